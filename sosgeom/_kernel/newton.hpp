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

// The longest steps over which the quadratic models are trusted: in units of a body's radius in u, and in radians.
constexpr double kStride = 0.3, kTurn = 0.3;

// `side` is 1 for a, whose outward normal is the trial's, and -1 for b.
template <class T>
SG_INLINE Patch<T> patch_of(const Convex& piece, const Jet<T>& jet, const Matrix<T>& into, const Tangents<T>& plane,
                            const Vector<T>& normal, double side) {
    const Polynomial& q = *piece.polynomial;
    return Patch<T>(jet, into, plane, normal * side, side * q.unscale, piece.outer, q.outer);
}

template <class T>
SG_INLINE void both_patches(const Couple& pair, const Placement<T>& place, const Contact<T>& now,
                            const Tangents<T>& plane, Patch<T>& a, Patch<T>& b) {
    const Matrix<T> into_a = splat<T>(pair.a.frame);
    const Jet<T> jet_a = evaluate<2>(*pair.a.polynomial, into_a * now.on_a);
    const Jet<T> jet_b = evaluate<2>(*pair.b.polynomial, place.into_b * now.on_b);
    a = patch_of(pair.a, jet_a, into_a, plane, now.normal, 1);
    b = patch_of(pair.b, jet_b, place.into_b, plane, now.normal, -1);
}

SG_INLINE Vector<Duo> join(const Vec3& a, const Vec3& b) { return {Duo{a.x, b.x}, Duo{a.y, b.y}, Duo{a.z, b.z}}; }

// A single query has lanes to spare, and gives one to each body.
SG_INLINE void both_patches(const Couple& pair, const Placement<double>& place, const Contact<double>& now,
                            const Tangents<double>& plane, Patch<double>& a, Patch<double>& b) {
    const Mat3 &p = pair.a.frame, &q = place.into_b;
    const Matrix<Duo> into{join(p.x, q.x), join(p.y, q.y), join(p.z, q.z)};
    const Jet<Duo> jet = evaluate(*pair.a.polynomial, *pair.b.polynomial, into * join(now.on_a, now.on_b));
    const Patch<Duo> both(jet, into, Tangents<Duo>(splat<Duo>(plane.first), splat<Duo>(plane.second)),
                          join(now.normal, -now.normal), Duo{pair.a.polynomial->unscale, -pair.b.polynomial->unscale},
                          Duo{pair.a.outer, pair.b.outer}, Duo{pair.a.polynomial->outer, pair.b.polynomial->outer});
    const auto take = [&](int i, Patch<double>& one) SG_UNROLLED {
        one.radii = {both.radii.xx[i], both.radii.xy[i], both.radii.yy[i]};
        one.metric = {both.metric.xx[i], both.metric.xy[i], both.metric.yy[i]};
        one.tilt = {both.tilt.x[i], both.tilt.y[i]}, one.shear = {both.shear.x[i], both.shear.y[i]};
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
    const Polynomial& q = *pair.a.polynomial;
    const Matrix<T> into_a = splat<T>(pair.a.frame);
    T stride_a = splat<T>(kStride * kStride * q.outer * q.outer);
    Patch<T> a, b{};
    Step<T> out;
    if constexpr (!Smooth) {
        const Vector<T> local = place.into_b * -n;
        b.error = dot(primitive_support(pair.b, local), local) + dot(n, now.on_b);
    }
    if constexpr (goal == Goal::growth) {
        // The point of a is the point of b, on whichever level set passes through it.
        if constexpr (Smooth) {
            b = patch_of(pair.b, evaluate<2>(*pair.b.polynomial, place.into_b * now.on_b), place.into_b, plane, n, -1);
        }
        const Vector<T> u = into_a * now.on_a;
        const Jet<T> jet = evaluate<2>(q, u);
        const T lift = -b.rise;
        a = Patch<T>(jet, into_a, plane, n, q.unscale, pair.a.outer, q.outer, &lift);
        // The tilt acts across the whole of b.
        a.error += 2 * pair.b.outer * a.tilt.norm1();
        stride_a = greater(stride_a, kStride * kStride * dot(u, u));
        out.value = jet.value + lift * dot(jet.gradient, into_a * n);
    } else if constexpr (Smooth) {
        both_patches(pair, place, now, plane, a, b);
    } else {
        a = patch_of(pair.a, evaluate<2>(q, into_a * now.on_a), into_a, plane, n, 1);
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

    const Planar<T> pull = a.radii * a.tilt + a.shear * a.rise;
    Planar<T> turn, step_b{};
    Vector<T> target{};
    if constexpr (Smooth) {
        Form<T> stiffness = (a.radii + b.radii).shifted(gap);
        if (goal == Goal::distance && worth_it(gap, T{})) stiffness = stiffness.mirrored(1e-12 * pair.size());
        turn = stiffness.inverse() * (apart + pull - b.radii * b.tilt - b.shear * b.rise);
        step_b = b.radii * (Planar<T>{} - turn - b.tilt);
    } else {
        const Planar<T> residual = project(plane, offset - now.on_a) + pull;
        const Touch<T> touch =
            Flats<T>{plane, n, residual, pair.size()}.solve(pair.b, place.into_b, now.on_b, a.radii.shifted(gap));
        turn = touch.turn, target = touch.point;
    }
    const Planar<T> step_a = a.radii * (turn - a.tilt);

    T excess = greater(step_a.dot(a.metric * step_a) * inverse(stride_a), turn.dot(turn) * (1 / (kTurn * kTurn)));
    // A thin body's normals crowd into a narrow band, which a turn must approach but not jump.
    const T crowding = greater(greater(a.shear.dot(turn), -b.shear.dot(turn)), T{}) * (1 / 0.7);
    excess = greater(excess, crowding * crowding);
    if constexpr (Smooth) {
        const double stride = kStride * pair.b.polynomial->outer;
        excess = greater(excess, step_b.dot(b.metric * step_b) * (1 / (stride * stride)));
    }
    T part = splat<T>(1);
    if (worth_it(trust * trust, excess)) part = lesser(trust * rough_inverse_root(excess), part);

    const Vector<T> turned = n + plane.span(turn.x * part, turn.y * part);
    out.next.normal = turned * inverse_root(dot(turned, turned));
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
