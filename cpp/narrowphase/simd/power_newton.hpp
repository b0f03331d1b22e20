// Newton's step where a body is a sum of powers. The equations are those of newton.hpp, but such a body is flat over
// most of its surface. So they are solved in curvatures, which vanish there, and not in radii, which blow up; and a
// ratio test stops each point at the edge of its side.
#pragma once

#include <new>

#include "narrowphase/simd/newton.hpp"
#include "shapes/power_terms.hpp"

namespace sosgeom {
namespace {

constexpr double kLeeway = 2;       // a step may always raise a power by the exponential of this
constexpr double kPowerTurn = 0.5;  // radians in a step, at most
constexpr double kSlight = 0.3;     // a step that changes no power by the exponential of this needs no safeguard
// Curvature added per unit of error, in units of the pair's size, so that parallel sides slide a finite way.
constexpr double kDamping = 0.02;

// Single precision hands over after this many steps, or after a step from this error, in units of the pair's size.
constexpr int kApproachSteps = 20;
constexpr double kApproached = 0.005;
// Against a primitive it pays to get nearer first, which saves steps in double precision.
constexpr double kApproachedPrimitive = 0.001;

// One smooth body near its point. In single precision it is always a sum of powers.
template <class T> struct SurfaceModel {
    Patch<T> patch;
    LevelJet<T> jet;
    Vector<T> u;                 // for a sum of powers, scaled to level 1
    T shrink;                    // the same for steps
    T stiffen;                   // from the terms' Hessian over such steps to curvature
    const PowerSumSurface* sum;  // null for a polynomial
    ActiveTerms<T> terms;

    // Without `lift`, a sum of powers first puts the point on its surface. See Patch.
    __attribute__((noinline)) void fit(const Convex& piece, const Matrix<T>& into, Vector<T>& point,
                                       const Tangents<T>& plane, const Vector<T>& normal, double side, const T* lift) {
        u = into * point;
        sum = piece.kind == Kind::power_sum ? &PowerSumCore{{piece}}.surface() : nullptr;
        if (sum) {
            jet = terms.template evaluate<2>(*sum, u);
            const T g = jet.value;
            shrink = 1.0 / g, stiffen = g * g;
            u = u * shrink;
            if (!lift) {
                point = point * shrink, shrink = splat<T>(1), stiffen = g;
                jet = {shrink, jet.gradient, jet.xx * g, jet.xy * g, jet.xz * g, jet.yy * g, jet.yz * g, jet.zz * g};
            }
        } else if constexpr (!kFloat<T>) {
            jet = evaluate<2>(polynomial(piece), u);
        }
        new (&patch) Patch<T>(jet, into, plane, normal * splat<T>(side), splat<T>(side * piece.unscale),
                              splat<T>(piece.outer), splat<T>(piece.smooth->outer), lift);
    }

    // A step along the surface, in u and at level 1.
    SG_INLINE Vector<T> tangent(const Vector<T>& step) const { return (step - u * dot(jet.gradient, step)) * shrink; }

    // Bounds the logarithm of the factor by which a step changes any power.
    SG_INLINE T swing(const Vector2<T>& step) const {
        return sum ? norm1(tangent(patch.first * step.x + patch.second * step.y)) * splat<T>(sum->degree * sum->longest)
                   : T{};
    }

    template <class Mask> SG_INLINE void correct(const Vector2<T>& step, Mask wanted) {
        if (!sum) return;
        const Symmetric2<T> found =
            terms.secant(tangent(patch.first), tangent(patch.second), step * splat<T>(sum->degree))
                .times(stiffen * patch.height_per_level);
        patch.curvature = choose(wanted, found, patch.curvature);
    }

    // How many times too long a step is. `work` is the whole step's Newton decrement.
    SG_INLINE T excess(const Convex& piece, const Vector2<T>& step, T work, T trust, bool long_step) const {
        if (!sum) {
            const T radius = greater(dot(u, u), splat<T>(piece.smooth->outer * piece.smooth->outer));
            return root(step.dot(patch.metric * step) / radius) / (splat<T>(kStride) * trust);
        }
        if (!long_step) return T{};
        const Vector<T> along = tangent(patch.first * step.x + patch.second * step.y);
        const T force =
            work * shrink * inverse(patch.height_per_level) * rough_inverse_root(dot(along, along) + tiny<T>());
        return overshoot(*sum, u, along, force, kLeeway * trust);
    }
};

// K = C^-1 + D against a primitive, from the first body's curvature C and tilt. C is never inverted.
template <class T> struct CurvatureStiffness {
    Symmetric2<T> curvature;
    Vector2<T> tilt;
    Symmetric2<T> added;  // D is this, which is not negative, plus the gap
    T gap;

    struct Inverse {
        Symmetric2<T> matrix, rest;
        Vector2<T> tilt, moved;
        SG_INLINE FeaturePoint<T> at(const Vector<T>& y, const Vector2<T>& apart) const {
            const Vector2<T> turn = tilt + matrix * (apart - moved);
            return {y, turn, apart - rest * turn};
        }
    };
    SG_INLINE Symmetric2<T> inverse_with(const Symmetric2<T>& d) const {
        const Symmetric2<T>& c = curvature;
        const T volume = c.determinant();
        return (c + d.adjugate().times(volume))
            .times(1.0 / (1.0 + c.xx * d.xx + 2.0 * c.xy * d.xy + c.yy * d.yy + volume * d.determinant()));
    }
    SG_INLINE T least_eigenvalue() const { return gap + sosgeom::inverse(inverse_with(added).greatest_eigenvalue()); }
    SG_INLINE bool plainly_above(T least) const { return below(least, gap) == (1u << kWidth<T>)-1; }
    SG_INLINE T sliding(double) const { return -3.0 * gap; }
    SG_INLINE CurvatureStiffness operator+(const Symmetric2<T>& more) const {
        return {curvature, tilt, added + more, gap};
    }
    SG_INLINE CurvatureStiffness mirrored(double least) const {
        return {curvature, tilt, added, gap + greater(splat<T>(least) - 2.0 * least_eigenvalue(), T{})};
    }
    SG_INLINE Inverse inverse() const {
        const Symmetric2<T> d = added.shifted(gap);
        return {inverse_with(d), d, tilt, d * tilt};
    }
};

template <class T> struct NewtonDirection {
    Vector2<T> turn, step_a, step_b;
    Vector<T> target;  // of a primitive's point
};

// Solves turn = tilt_a + Ca step_a = -(tilt_b + Cb step_b) and step_a - step_b + gap turn = apart.
template <class T>
SG_INLINE NewtonDirection<T> between_surfaces(const Symmetric2<T>& p, const Vector2<T>& tilt_a, const Symmetric2<T>& q,
                                              const Vector2<T>& tilt_b, const Vector2<T>& apart, T gap, double size) {
    const Symmetric2<T> sum = p + q;
    if (below(gap, T{})) {
        // The least eigenvalue of Ca^-1 + Cb^-1.
        const T radius =
            sum.determinant() * inverse((p.times(q.determinant()) + q.times(p.determinant())).greatest_eigenvalue());
        gap += greater(splat<T>(1e-12 * size) - 2.0 * (radius + gap), T{});
    }
    const T xx = sum.xx + gap * (q.xx * p.xx + q.xy * p.xy), xy = sum.xy + gap * (q.xx * p.xy + q.xy * p.yy);
    const T yx = sum.xy + gap * (q.xy * p.xx + q.yy * p.xy), yy = sum.yy + gap * (q.xy * p.xy + q.yy * p.yy);
    const Vector2<T> force = q * (apart - tilt_a * gap) - tilt_a - tilt_b;
    const Vector2<T> step =
        Vector2<T>{yy * force.x - xy * force.y, xx * force.y - yx * force.x} * (1.0 / (xx * yy - xy * yx));
    const Vector2<T> turn = tilt_a + p * step;
    return {turn, step, step + turn * gap - apart, {T{}, T{}, T{}}};
}

template <class T> struct PowerStep : NewtonStep<T> {
    T aside;  // the part of the error that lies between the points, across the normal
};

// Moves the points of `now` onto the surfaces. Takes no step if every error is below `enough`.
template <class T>
SG_INLINE PowerStep<T> power_step(const PiecePair& pair, Goal goal, const RelativePose<T>& place, Witnesses<T>& now,
                                  T trust, T enough) {
    const Vector<T>& n = now.normal;
    const Tangents<T> plane(n);
    const T radius = splat<T>(pair.b.radius);
    const bool smooth = pair.b.smooth, growing = goal == Goal::growth;
    SurfaceModel<T> model_a, model_b;
    Patch<T>&a = model_a.patch, &b = model_b.patch;
    PowerStep<T> out;
    if (smooth) {
        model_b.fit(pair.b, place.into_b, now.on_b, plane, n, -1, nullptr);
    } else {
        const Vector<T> local = place.into_b * -n;
        b.error = dot(primitive_support(pair.b, local), local) + dot(n, now.on_b);
        b.rise = T{}, b.shear = {T{}, T{}}, model_b.sum = nullptr;
    }
    Vector<T> offset = place.offset;
    const Matrix<T> into_a = splat<T>(pair.a.frame);
    const T lift = -b.rise;
    if (growing) now.on_a = offset + now.on_b - n * radius;
    model_a.fit(pair.a, into_a, now.on_a, plane, n, 1, growing ? &lift : nullptr);

    T gap = radius;
    const T width = dot(n, now.on_a - now.on_b) + a.rise + b.rise;
    if (goal == Goal::distance) {
        out.value = gap = dot(n, offset) - width;
    } else if (growing) {
        a.error += splat<T>(2 * pair.b.outer) * a.tilt.norm1();
        out.value = model_a.jet.value + lift * dot(model_a.jet.gradient, into_a * n);
    } else {
        out.value = (width + radius) / dot(n, offset);
        offset = offset * out.value;
    }
    const Vector2<T> apart = project(plane, offset + now.on_b - now.on_a);
    out.aside = apart.norm1(), out.error = a.error + b.error + out.aside;
    if (goal == Goal::scale) out.error = out.value > 0 ? out.error : splat<T>(kInfinity);
    if (below(out.error, enough) == (1u << kWidth<T>)-1) return out.next = now, out;

    // The first pass predicts the step. If it is long, the second corrects it by the curvature along its way.
    const T damping = lesser(out.error, splat<T>(pair.size())) * splat<T>(kDamping / (pair.size() * pair.size()));
    NewtonDirection<T> d;
    bool long_step = false;
    for (int pass = 0; pass < 2; ++pass) {
        const Symmetric2<T> curvature = a.curvature.shifted(damping);
        if (smooth) {
            d = between_surfaces(curvature, a.tilt, b.curvature.shifted(damping), b.tilt,
                                 apart + a.shear * a.rise - b.shear * b.rise, gap, pair.size());
        } else {
            const Vector2<T> residual = project(plane, offset - now.on_a) + a.shear * a.rise;
            const FeatureStep<T, CurvatureStiffness<T>> step{plane, n, residual, pair.size()};
            const FeaturePoint<T> found = visit_known<false, FeaturePoint<T>>(pair.b, [&](auto core) SG_UNROLLED {
                return step.solve(core, place.into_b, now.on_b, {curvature, a.tilt, {T{}, T{}, T{}}, gap});
            });
            d = {found.turn, found.slide, {T{}, T{}}, found.point};
        }
        if (pass == 1) break;
        const T swing = kFloat<T> ? splat<T>(1) : greater(model_a.swing(d.step_a), model_b.swing(d.step_b)),
                slight = splat<T>(kSlight);
        if (!(long_step = below(slight, swing))) break;
        model_a.correct(d.step_a, swing > slight), model_b.correct(d.step_b, swing > slight);
    }

    const T turning = d.turn.dot(d.turn) + tiny<T>();
    T work = d.step_a.dot(a.curvature * d.step_a) + (d.step_a.dot(d.step_a) + d.step_b.dot(d.step_b)) * damping +
             magnitude(gap) * turning;
    if (smooth) work += d.step_b.dot(b.curvature * d.step_b);
    // A thin body's normals crowd into a narrow band, which a turn must approach but not jump.
    const T crowding = greater(a.shear.dot(d.turn), -b.shear.dot(d.turn)) * splat<T>(1 / 0.7);
    T excess = greater(turning * rough_inverse_root(turning) * (1 / kPowerTurn), crowding) * inverse(trust);
    excess = greater(excess, model_a.excess(pair.a, d.step_a, work, trust, long_step));
    if (smooth) excess = greater(excess, model_b.excess(pair.b, d.step_b, work, trust, long_step));
    const T part = 1.0 / greater(excess, splat<T>(1));

    const Vector<T> turned = n + plane.span(d.turn.x * part, d.turn.y * part);
    out.next.normal = turned * inverse_root(dot(turned, turned));
    out.next.on_a = now.on_a + a.move(plane, n, d.step_a, d.turn, part);
    out.next.on_b =
        now.on_b + (smooth ? b.move(plane, -n, d.step_b, Vector2<T>{} - d.turn, part) : (d.target - now.on_b) * part);
    return out;
}

}  // namespace
}  // namespace sosgeom
