// The approach of one query between two sums of powers. Such a query waits on latency, so this is the step of
// power_newton.hpp cut to its bones, with the terms across single-precision lanes. Nothing rests on the result, which
// is only a start.
#pragma once

#include "narrowphase/simd/power_newton.hpp"

namespace sosgeom {
namespace {

// A body near a point that is close to its surface, as a height over a plane. `fit` takes its vectors in u.
class SingleModel {
public:
    double level;  // of the point
    Vector2<double> tilt;

    SG_INLINE explicit SingleModel(const Convex& piece) : q_(PowerSumCore{{piece}}.surface()), outer_(piece.outer) {}

    SG_INLINE void fit(const Vec3& point, const Vec3& first, const Vec3& second, const Vec3& outward) {
        const unsigned char* list = q_.short_lists.data + cell_index(point)[0] * q_.short_lists.stride;
        blocks_ = (*list++ + kWidth<Floats> - 1) / kWidth<Floats>;
        const Vector<Floats> x = point_ = splat<Floats>(point), e = splat<Floats>(first), f = splat<Floats>(second),
                             n = splat<Floats>(outward);
        const Floats least = splat<Floats>(q_.least_float), most = splat<Floats>(1 + 30.0 / q_.degree);
        Floats sum{}, along_e{}, along_f{}, along_n{};
        for (int j = 0; j < blocks_; ++j) {
            const Four<Floats> row =
                fetch_floats(Floats{}, [&](int i) SG_UNROLLED { return q_.float_forms[list[kWidth<Floats> * j + i]]; });
            const Vector<Floats> a{row.a, row.b, row.c};
            const Floats base = lesser(greater(values_[j] = dot(a, x), least), most), inverse = 1.0f / base;
            Floats power = base;
            for (int i = 0; i < q_.squarings; ++i) power *= power;
            const Floats slope = power * inverse;
            sum += power, weights_[j] = slope * inverse;
            along_e += slope * (first_[j] = dot(a, e)), along_f += slope * (second_[j] = dot(a, f));
            along_n += slope * (heights_[j] = dot(a, n));
        }
        const float total = sum_of(sum), ge = sum_of(along_e), gf = sum_of(along_f), gn = sum_of(along_n);
        const float unslope = 1 / greater(gn, 0.25f * (__builtin_fabsf(ge) + __builtin_fabsf(gf))), te = ge * unslope,
                    tf = gf * unslope;
        // Where the tilt is cut short, a move along the ray keeps the tangents on the surface.
        const float re = (ge - te * gn) / total, rf = (gf - tf * gn) / total;
        for (int j = 0; j < blocks_; ++j)
            first_[j] -= heights_[j] * te + values_[j] * re, second_[j] -= heights_[j] * tf + values_[j] * rf;
        along_first_ = e - n * te - x * re, along_second_ = f - n * tf - x * rf;
        const double y = Binary<Floats>(total - Floats{}).log()[0] * (1.0 / q_.degree);
        level = 1 + y + y * y * (0.5 + y * (1.0 / 6));
        tilt = {te, tf}, radial_ = {re, rf}, scale_ = (q_.degree - 1) * unslope, unheight_ = 1 / (total * unslope);
    }

    // At the point, or with `step` averaged along it.
    SG_INLINE Symmetric2<double> curvature(const Vector2<double>* step, double damping) const {
        Floats sum{}, x{}, y{}, xx{}, xy{}, yy{};
        for (int j = 0; j < blocks_; ++j) {
            const Floats p = first_[j], r = second_[j];
            const Floats w =
                step ? weights_[j] * secant_factor(p * float(step->x * q_.degree) + r * float(step->y * q_.degree))
                     : weights_[j];
            sum += w, x += w * p, y += w * r, xx += w * p * p, xy += w * p * r, yy += w * r * r;
        }
        Symmetric2<double> out{sum_of(xx), sum_of(xy), sum_of(yy)};
        const double floor = 1e-6 * (out.xx + out.yy) * scale_;
        if (step) out = out + Symmetric2<double>::along({sum_of(x), sum_of(y)}, -1 / sum_of(sum));
        return out.times(scale_).shifted(floor + damping);
    }

    // See the function of this name.
    SG_INLINE double overshoot(const Vector2<double>& step, double work, double leeway) const {
        const double force = work * unheight_ * outer_ / (step.norm1() + 1e-30);
        const Floats ceiling = splat<Floats>(ceiling_of(q_, force, leeway) * level),
                     room = splat<Floats>(leeway / q_.degree);
        const Vector<Floats> along = along_first_ * float(step.x) + along_second_ * float(step.y);
        return greatest_ratio(q_, point_, along, ceiling, room);
    }

    SG_INLINE Vec3 moved(const Vec3& point, const Tangents<double>& plane, const Vec3& outward,
                         const Vector2<double>& step, const Vector2<double>& turn, double part) const {
        const double height = step.dot(tilt + (turn - tilt) * (0.3 * part));
        return point + (plane.span(step.x, step.y) - outward * height - point * step.dot(radial_)) * part;
    }

private:
    static constexpr int kMost = kMaxTerms / kWidth<Floats>;
    const PowerSumSurface& q_;
    int blocks_;
    double outer_, scale_, unheight_;
    Vector2<double> radial_;
    Vector<Floats> point_, along_first_, along_second_;
    Floats values_[kMost], weights_[kMost], first_[kMost], second_[kMost], heights_[kMost];
};

// Two bodies that are not thin, with degrees that are high powers of two.
SG_INLINE bool suits_single(const PiecePair& pair) {
    const auto suits = [&](const Convex& piece) SG_UNROLLED {
        if (piece.kind != Kind::power_sum) return false;
        const PowerSumSurface& q = PowerSumCore{{piece}}.surface();
        return q.odd == 1 && q.degree >= 32 && piece.inner > greater(0.04 * piece.outer, 1e-6) && piece.outer < 1e6;
    };
    return suits(pair.a) && suits(pair.b);
}

void approach_alone(const PiecePair& pair, Trial& trial) {
    SingleModel a(pair.a), b(pair.b);
    const Mat3 into_a = pair.a.frame, into_b = pair.b.frame * transpose(trial.turn);
    const double size = pair.size(), unit_damping = kDamping / (size * size);
    Vec3 n = trial.normal, on_a = trial.on_a, on_b = trial.on_b;
    for (int steps = 0; steps < lesser(kApproachSteps, iteration_limit); ++steps) {
        const Tangents<double> plane(n);
        a.fit(into_a * on_a, into_a * plane.first, into_a * plane.second, into_a * n);
        b.fit(into_b * on_b, into_b * plane.first, into_b * plane.second, into_b * -n);
        on_a = on_a * (1 / a.level), on_b = on_b * (1 / b.level);
        const Vec3 between = trial.offset + on_b - on_a;
        const Vector2<double> apart = project(plane, between);
        const double gap = dot(n, between), error = apart.norm1() + (a.tilt.norm1() + b.tilt.norm1()) * size;
        const double damping = (lesser(error, size) + 1e-3 * size) * unit_damping, trust = trust_after(double(steps));
        const NewtonDirection<double> guess = between_surfaces(a.curvature(nullptr, damping), a.tilt,
                                                               b.curvature(nullptr, damping), b.tilt, apart, gap, size);
        const Symmetric2<double> p = a.curvature(&guess.step_a, damping), q = b.curvature(&guess.step_b, damping);
        const NewtonDirection<double> d = between_surfaces(p, a.tilt, q, b.tilt, apart, gap, size);
        const double turning = d.turn.dot(d.turn);
        const double work = d.step_a.dot(p * d.step_a) + d.step_b.dot(q * d.step_b) + magnitude(gap) * turning;
        const double excess =
            greater(a.overshoot(d.step_a, work, kLeeway * trust), b.overshoot(d.step_b, work, kLeeway * trust));
        const double part = 1 / greater(greater(excess, root(turning) / (kPowerTurn * trust)), 1.0);
        on_a = a.moved(on_a, plane, n, d.step_a, d.turn, part);
        on_b = b.moved(on_b, plane, -n, d.step_b, Vector2<double>{} - d.turn, part);
        n = unit(n + plane.span(d.turn.x * part, d.turn.y * part));
        if (!(error > kApproached * size)) break;
    }
    if (norm1(on_a) + norm1(on_b) < kInfinity) trial.normal = n, trial.on_a = on_a, trial.on_b = on_b;
}

}  // namespace
}  // namespace sosgeom
