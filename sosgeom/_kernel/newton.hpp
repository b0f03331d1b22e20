// One Newton step on (normal, point on a, point on b), for one query or a pack of them.
// It solves (Ra + Rb + gap I) turn = tangential residual, with Ra, Rb the radii of curvature.
#pragma once

#include "engine.hpp"
#include "flats.hpp"
#include "horner.hpp"
#include "table.hpp"

namespace sosgeom {
namespace {

template <class T> struct Contact {
    Vector<T> normal, on_a, on_b;
};

template <class T> struct Placement {
    Matrix<T> into_b;  // from a's axes to b's u
    Vector<T> offset;
};

// `value` and `error` describe the contact that the step started from.
template <class T> struct Step {
    Contact<T> next;
    T value, error;
};

template <class T>
SG_INLINE Patch<T> patch_of(const Convex& piece, const Matrix<T>& into, const Vector<T>& point,
                            const Tangents<T>& plane, const Vector<T>& outward) {
    const Jet<T> jet = evaluate<2>(*piece.polynomial, into * point);
    return Patch<T>(jet, into, plane, outward, splat<T>(piece.outer), splat<T>(piece.polynomial->stride));
}

template <class T>
SG_INLINE void both_patches(const Couple& pair, const Placement<T>& place, const Contact<T>& now,
                            const Tangents<T>& plane, Patch<T>& a, Patch<T>& b) {
    const Matrix<T> into_a = splat<T>(pair.a.frame);
    const Jet<T> jet_a = evaluate<2>(*pair.a.polynomial, into_a * now.on_a);
    const Jet<T> jet_b = evaluate<2>(*pair.b.polynomial, place.into_b * now.on_b);
    a = Patch<T>(jet_a, into_a, plane, now.normal, splat<T>(pair.a.outer), splat<T>(pair.a.polynomial->stride));
    b = Patch<T>(jet_b, place.into_b, plane, -now.normal, splat<T>(pair.b.outer), splat<T>(pair.b.polynomial->stride));
}

SG_INLINE Vector<Duo> join(const Vec3& a, const Vec3& b) { return {Duo{a.x, b.x}, Duo{a.y, b.y}, Duo{a.z, b.z}}; }

// A single query has lanes to spare, and gives one to each body.
SG_INLINE void both_patches(const Couple& pair, const Placement<double>& place, const Contact<double>& now,
                            const Tangents<double>& plane, Patch<double>& a, Patch<double>& b) {
    const Mat3 &p = pair.a.frame, &q = place.into_b;
    const Matrix<Duo> into{join(p.x, q.x), join(p.y, q.y), join(p.z, q.z)};
    const Jet<Duo> jet = evaluate(*pair.a.polynomial, *pair.b.polynomial, into * join(now.on_a, now.on_b));
    const Patch<Duo> both(jet, into, Tangents<Duo>(splat<Duo>(plane.first), splat<Duo>(plane.second)),
                          join(now.normal, -now.normal), Duo{pair.a.outer, pair.b.outer},
                          Duo{pair.a.polynomial->stride, pair.b.polynomial->stride});
    const auto take = [&](int i, Patch<double>& one) SG_UNROLLED {
        one.radii = {both.radii.xx[i], both.radii.xy[i], both.radii.yy[i]};
        one.metric = {both.metric.xx[i], both.metric.xy[i], both.metric.yy[i]};
        one.tilt = {both.tilt.x[i], both.tilt.y[i]};
        one.rise = both.rise[i], one.error = both.error[i];
    };
    take(0, a), take(1, b);
}

// Steps are cut to the fraction `trust` of the usual limits. Smooth: b is a polynomial too.
template <Goal goal, bool Smooth, class T>
SG_INLINE Step<T> newton_step(const Couple& pair, const Placement<T>& place, const Contact<T>& now, T trust) {
    const Vector<T>& n = now.normal;
    const Tangents<T> plane(n);
    const double radius = pair.b.radius;
    Patch<T> a, b{};
    Step<T> out;
    if constexpr (!Smooth) {
        const Vector<T> local = place.into_b * -n;
        b.error = dot(primitive_support(pair.b, local), local) + dot(n, now.on_b);
    }
    if constexpr (goal == Goal::growth) {
        // The point of a is the point of b, on whichever level set passes through it.
        if constexpr (Smooth) b = patch_of(pair.b, place.into_b, now.on_b, plane, -n);
        const Matrix<T> into = splat<T>(pair.a.frame);
        const Vector<T> u = into * now.on_a;
        const Jet<T> jet = evaluate<2>(*pair.a.polynomial, u);
        const T lift = -b.rise, stride = pair.a.polynomial->stride * greater(root(dot(u, u)) / pair.a.polynomial->outer, splat<T>(1));
        a = Patch<T>(jet, into, plane, n, splat<T>(pair.size()), stride, &lift);
        out.value = jet.value + lift * dot(jet.gradient, into * n);
    } else if constexpr (Smooth) {
        both_patches(pair, place, now, plane, a, b);
    } else {
        a = patch_of(pair.a, splat<T>(pair.a.frame), now.on_a, plane, n);
    }

    Vector<T> offset = place.offset;
    T gap = splat<T>(radius);
    const T width = dot(n, now.on_a - now.on_b) + a.rise + b.rise;
    if constexpr (goal == Goal::distance) out.value = gap = dot(n, offset) - width;
    if constexpr (goal == Goal::scale) {
        // Growing both bodies is the same as drawing their centres together until they touch.
        out.value = (width + radius) / dot(n, offset);
        offset = offset * out.value;
    }
    const Planar<T> apart = project(plane, offset + now.on_b - now.on_a);
    out.error = a.error + b.error + apart.norm1();
    if constexpr (goal == Goal::scale) out.error = out.value > 0 ? out.error : splat<T>(kInfinity);

    Form<T> stiffness = (Smooth ? a.radii + b.radii : a.radii).shifted(gap);
    if (goal == Goal::distance && below(gap, T{})) {
        // Deep in an overlap the matrix can be indefinite; mirroring it walks away from saddles.
        stiffness = stiffness.shifted(greater(1e-12 * pair.size() - 2.0 * stiffness.least_eigenvalue(), T{}));
    }

    Planar<T> turn, step_b{};
    Vector<T> target{};
    if constexpr (Smooth) {
        turn = stiffness.inverse() * (apart + a.radii * a.tilt - b.radii * b.tilt);
        step_b = b.radii * (Planar<T>{} - turn - b.tilt);
    } else {
        const Planar<T> residual = project(plane, offset - now.on_a) + a.radii * a.tilt;
        const Touch<T> touch = Flats<T>{plane, n, residual}.solve(pair.b, place.into_b, stiffness);
        turn = touch.turn, target = touch.point;
    }
    const Planar<T> step_a = a.radii * (turn - a.tilt);

    T excess = greater(step_a.dot(a.metric * step_a), turn.dot(turn) * 4.0);
    if constexpr (Smooth) excess = greater(excess, step_b.dot(b.metric * step_b));
    T part = splat<T>(1);
    if (below(trust * trust, excess)) part = lesser(trust / root(excess), part);

    const Vector<T> turned = n + plane.span(turn.x * part, turn.y * part);
    out.next.normal = turned * (1.0 / root(dot(turned, turned)));
    if constexpr (Smooth) {
        out.next.on_b = now.on_b + b.move(plane, -n, step_b, Planar<T>{} - turn, part);
    } else {
        out.next.on_b = now.on_b + (target - now.on_b) * part;
    }
    if constexpr (goal == Goal::growth) {
        out.next.on_a = offset + out.next.on_b - out.next.normal * radius;
    } else {
        out.next.on_a = now.on_a + a.move(plane, n, step_a, turn, part);
    }
    return out;
}

}  // namespace
}  // namespace sosgeom
