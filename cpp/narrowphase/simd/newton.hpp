// One Newton step on (normal, point on a, point on b), for one query or a pack of them.
// It solves (Ra + Rb + gap I) turn = tangential residual, with Ra, Rb the radii of curvature.
#pragma once

#include "narrowphase/engine.hpp"
#include "narrowphase/simd/features.hpp"
#include "shapes/horner.hpp"
#include "shapes/patch.hpp"

namespace sosgeom {
namespace {

template <class T> struct Witnesses {
    Vector<T> normal, on_a, on_b;
};

template <class T> struct RelativePose {
    Matrix<T> into_b;  // from a's axes to b's u
    Vector<T> offset;
};

// `value` and `error` describe the contact that the step started from.
template <class T> struct NewtonStep {
    Witnesses<T> next;
    T value, error;
};

// The longest steps over which the quadratic models are trusted: in units of a body's radius in u, and in radians.
constexpr double kStride = 0.3, kTurn = 0.3;

// Shrinking the trusted step breaks the cycles that full steps can fall into.
template <class T> SG_INLINE T trust_after(T steps) {
    return lesser(splat<T>(1), greater(splat<T>(1.8) - splat<T>(0.1) * steps, splat<T>(0.3) - splat<T>(0.005) * steps));
}

SG_INLINE const PolynomialSurface& polynomial(const Convex& piece) { return PolynomialCore{{piece}}.surface(); }

// `side` is 1 for a, whose outward normal is the trial's, and -1 for b.
template <class T>
SG_INLINE RadiiPatch<T> patch_of(const Convex& piece, const LevelJet<T>& jet, const Matrix<T>& into,
                                 const Tangents<T>& plane, const Vector<T>& normal, double side) {
    const SmoothSurface& q = *piece.smooth;
    return RadiiPatch<T>(jet, into, plane, normal * side, side * piece.unscale, piece.outer, q.outer);
}

template <class T>
SG_INLINE void both_patches(const PiecePair& pair, const RelativePose<T>& place, const Witnesses<T>& now,
                            const Tangents<T>& plane, RadiiPatch<T>& a, RadiiPatch<T>& b) {
    const Matrix<T> into_a = splat<T>(pair.a.frame);
    const LevelJet<T> jet_a = evaluate<2>(polynomial(pair.a), into_a * now.on_a);
    const LevelJet<T> jet_b = evaluate<2>(polynomial(pair.b), place.into_b * now.on_b);
    a = patch_of(pair.a, jet_a, into_a, plane, now.normal, 1);
    b = patch_of(pair.b, jet_b, place.into_b, plane, now.normal, -1);
}

SG_INLINE Vector<Duo> join(const Vec3& a, const Vec3& b) { return {Duo{a.x, b.x}, Duo{a.y, b.y}, Duo{a.z, b.z}}; }

// A single query has lanes to spare, and gives one to each body.
SG_INLINE void both_patches(const PiecePair& pair, const RelativePose<double>& place, const Witnesses<double>& now,
                            const Tangents<double>& plane, RadiiPatch<double>& a, RadiiPatch<double>& b) {
    const Mat3 &p = pair.a.frame, &q = place.into_b;
    const Matrix<Duo> into{join(p.x, q.x), join(p.y, q.y), join(p.z, q.z)};
    const LevelJet<Duo> jet = evaluate(polynomial(pair.a), polynomial(pair.b), into * join(now.on_a, now.on_b));
    const RadiiPatch<Duo> both(jet, into, Tangents<Duo>(splat<Duo>(plane.first), splat<Duo>(plane.second)),
                               join(now.normal, -now.normal), Duo{pair.a.unscale, -pair.b.unscale},
                               Duo{pair.a.outer, pair.b.outer}, Duo{pair.a.smooth->outer, pair.b.smooth->outer});
    const auto take = [&](int i, RadiiPatch<double>& one) SG_UNROLLED {
        one.radii = {both.radii.xx[i], both.radii.xy[i], both.radii.yy[i]};
        one.metric = {both.metric.xx[i], both.metric.xy[i], both.metric.yy[i]};
        one.tilt = {both.tilt.x[i], both.tilt.y[i]}, one.shear = {both.shear.x[i], both.shear.y[i]};
        one.rise = both.rise[i], one.error = both.error[i];
    };
    take(0, a), take(1, b);
}

// Steps are cut to the fraction `trust` of the usual limits. Smooth: b is a polynomial too.
template <bool Smooth, class T>
SG_INLINE NewtonStep<T> newton_step(const PiecePair& pair, Goal goal, const RelativePose<T>& place,
                                    const Witnesses<T>& now, T trust) {
    const Vector<T>& n = now.normal;
    const Tangents<T> plane(n);
    const double radius = pair.b.radius;
    const SmoothSurface& q = *pair.a.smooth;
    const Matrix<T> into_a = splat<T>(pair.a.frame);
    T stride_a = splat<T>(kStride * kStride * q.outer * q.outer);
    RadiiPatch<T> a, b{};
    NewtonStep<T> out;
    if constexpr (!Smooth) {
        const Vector<T> local = place.into_b * -n;
        b.error = dot(primitive_support(pair.b, local), local) + dot(n, now.on_b);
    }
    if (goal == Goal::growth) {
        // The point of a is the point of b, on whichever level set passes through it.
        if constexpr (Smooth) {
            b = patch_of(pair.b, evaluate<2>(polynomial(pair.b), place.into_b * now.on_b), place.into_b, plane, n, -1);
        }
        const Vector<T> u = into_a * now.on_a;
        const LevelJet<T> jet = evaluate<2>(polynomial(pair.a), u);
        const T lift = -b.rise;
        a = RadiiPatch<T>(jet, into_a, plane, n, pair.a.unscale, pair.a.outer, q.outer, &lift);
        // The tilt acts across the whole of b.
        a.error += 2 * pair.b.outer * a.tilt.norm1();
        stride_a = greater(stride_a, kStride * kStride * dot(u, u));
        out.value = jet.value + lift * dot(jet.gradient, into_a * n);
    } else if constexpr (Smooth) {
        both_patches(pair, place, now, plane, a, b);
    } else {
        a = patch_of(pair.a, evaluate<2>(polynomial(pair.a), into_a * now.on_a), into_a, plane, n, 1);
    }

    Vector<T> offset = place.offset;
    T gap = splat<T>(radius);
    const T width = dot(n, now.on_a - now.on_b) + a.rise + b.rise;
    if (goal == Goal::distance) out.value = gap = dot(n, offset) - width;
    if (goal == Goal::scale) {
        // Growing both bodies is the same as drawing their centres together until they touch.
        out.value = (width + radius) / dot(n, offset);
        offset = offset * out.value;
    }
    const Vector2<T> apart = project(plane, offset + now.on_b - now.on_a);
    out.error = a.error + b.error + apart.norm1();
    if (goal == Goal::scale) out.error = out.value > 0 ? out.error : splat<T>(kInfinity);

    const Vector2<T> pull = a.radii * a.tilt + a.shear * a.rise;
    Vector2<T> turn, step_b{};
    Vector<T> target{};
    if constexpr (Smooth) {
        Symmetric2<T> stiffness = (a.radii + b.radii).shifted(gap);
        if (goal == Goal::distance && any_may_be_below(gap, T{})) stiffness = stiffness.mirrored(1e-12 * pair.size());
        turn = stiffness.inverse() * (apart + pull - b.radii * b.tilt - b.shear * b.rise);
        step_b = b.radii * (Vector2<T>{} - turn - b.tilt);
    } else {
        const Vector2<T> residual = project(plane, offset - now.on_a) + pull;
        const FeatureStep<T, RadiiStiffness<T>> step{plane, n, residual, pair.size()};
        const FeaturePoint<T> touch = visit_known<false, FeaturePoint<T>>(pair.b, [&](auto core) SG_UNROLLED {
            return step.solve(core, place.into_b, now.on_b, {a.radii.shifted(gap)});
        });
        turn = touch.turn, target = touch.point;
    }
    const Vector2<T> step_a = a.radii * (turn - a.tilt);

    T excess = greater(step_a.dot(a.metric * step_a) * inverse(stride_a), turn.dot(turn) * (1 / (kTurn * kTurn)));
    // A thin body's normals crowd into a narrow band, which a turn must approach but not jump.
    const T crowding = greater(greater(a.shear.dot(turn), -b.shear.dot(turn)), T{}) * (1 / 0.7);
    excess = greater(excess, crowding * crowding);
    if constexpr (Smooth) {
        const double stride = kStride * pair.b.smooth->outer;
        excess = greater(excess, step_b.dot(b.metric * step_b) * (1 / (stride * stride)));
    }
    T part = splat<T>(1);
    if (any_may_be_below(trust * trust, excess)) part = lesser(trust * rough_inverse_root(excess), part);

    const Vector<T> turned = n + plane.span(turn.x * part, turn.y * part);
    out.next.normal = turned * inverse_root(dot(turned, turned));
    if constexpr (Smooth) {
        out.next.on_b = now.on_b + b.move(plane, -n, step_b, Vector2<T>{} - turn, part);
    } else {
        out.next.on_b = now.on_b + (target - now.on_b) * part;
    }
    if (goal == Goal::growth) {
        out.next.on_a = offset + out.next.on_b - out.next.normal * radius;
    } else {
        out.next.on_a = now.on_a + a.move(plane, n, step_a, turn, part);
    }
    return out;
}

}  // namespace
}  // namespace sosgeom
