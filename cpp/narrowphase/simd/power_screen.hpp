// Collision verdicts for two sums of powers, in single precision. An ellipsoid is a poor likeness of a polytope, so its
// plane and its meeting point often prove nothing. A few Newton steps on the same forms at a low power mend most.
#pragma once

#include "narrowphase/simd/prepare.hpp"

namespace sosgeom {
namespace {

// Whether single precision resolves a sum of powers, or a primitive, within the pair.
SG_INLINE bool fits_floats(const PiecePair& pair, const Convex& piece) {
    if (!piece.smooth) return true;
    return piece.smooth->gauge && piece.inner > greater(1e-3 * pair.size(), 1e-4) && pair.size() < 1e5;
}

// The greatest form at x, with the derivatives of the sum of the powers 2 + 2^Squarings in place of its own.
template <int Squarings> SG_INLINE LevelJet<Floats> soft_maximum(const PowerSumSurface& q, const Vector<Floats>& x) {
    Floats top{}, sums[9] = {};
    for (int k = 0; k < q.count; ++k) {
        const float* row = q.moments[k];
        const Floats value = greater(x.x * row[0] + x.y * row[1] + x.z * row[2], splat<Floats>(0.05));
        Floats weight = value;
        SG_WRITTEN_OUT
        for (int i = 0; i < Squarings; ++i) weight *= weight;
        top = greater(top, value);
        SG_WRITTEN_OUT
        for (int i = 0; i < 9; ++i) sums[i] += (i < 3 ? weight * value : weight) * row[i];
    }
    // The sum of the powers is x . sums.
    const Vector<Floats> slope{sums[0], sums[1], sums[2]};
    const Floats share = top / dot(slope, x), steep = splat<Floats>(1 + (1 << Squarings)), k = steep * share;
    const Vector<Floats> g = slope * share, h = g * (steep / top);
    return {top,
            g,
            sums[3] * k - h.x * g.x,
            sums[4] * k - h.x * g.y,
            sums[5] * k - h.x * g.z,
            sums[6] * k - h.y * g.y,
            sums[7] * k - h.y * g.z,
            sums[8] * k - h.z * g.z};
}

// One bit for each lane in which a ball of that radius around x is in the body. A lower power only makes the body
// smaller.
SG_INLINE unsigned holds_ball(const Convex& piece, const Vector<Floats>& x, Floats radius) {
    const PowerSumSurface& q = PowerSumCore{{piece}}.surface();
    const Vector<Floats> at = x * (1.0f + radius * float(2 / piece.inner));
    const Floats least = splat<Floats>(q.least_float);
    const int squarings = 31 - __builtin_clz(q.degree);
    Floats sum{};
    // The rows past the last are zero.
    for (int k = 0; k < q.count; k += 8) {
        Floats powers[8];
        SG_WRITTEN_OUT
        for (int j = 0; j < 8; ++j)
            powers[j] =
                greater(least, at.x * q.moments[k + j][0] + at.y * q.moments[k + j][1] + at.z * q.moments[k + j][2]);
        for (int i = 0; i < squarings; ++i) {
            SG_WRITTEN_OUT
            for (Floats& power : powers) power *= power;
        }
        sum +=
            ((powers[0] + powers[1]) + (powers[2] + powers[3])) + ((powers[4] + powers[5]) + (powers[6] + powers[7]));
    }
    return below(sum, splat<Floats>(0.999)) & below(radius, splat<Floats>(0.5 * piece.inner));
}

// A damped step of sequential quadratic programming towards the point where the greater of the two gauges is least.
template <int Squarings>
SG_INLINE void descend_together(const PiecePair& pair, const Affine<Floats>& place, const Matrix<Floats>& damping,
                                Vector<Floats>& point, Vector<Floats>& normal) {
    using T = Floats;
    const Matrix<T>&turn = place.matrix, back = transpose(turn);
    const LevelJet<T> a = soft_maximum<Squarings>(PowerSumCore{{pair.a}}.surface(), point);
    const LevelJet<T> b = soft_maximum<Squarings>(PowerSumCore{{pair.b}}.surface(), back * (point - place.vector));
    const Vector<T> slope_b = turn * b.gradient, difference = a.gradient - slope_b;
    const T share =
        lesser(greater(dot(slope_b, place.vector) / -dot(difference, place.vector), splat<T>(0.1)), splat<T>(0.9));
    const Matrix<T> curve_a = a.hessian(), curve_b = turn * b.hessian() * back;
    const auto row = [&](int i) SG_UNROLLED { return curve_a[i] * share + curve_b[i] * (1.0 - share) + damping[i]; };
    const Matrix<T> curve{row(0), row(1), row(2)}, adjugate = cofactors(curve);
    const T volume = dot(curve.x, adjugate.x);
    const Vector<T> across = adjugate * difference;
    const T multiplier = ((a.value - b.value) * volume - dot(across, slope_b)) / dot(across, difference);
    const Vector<T> step = (adjugate * slope_b + across * multiplier) * (-1.0 / volume);
    point = point + step;
    normal = (a.gradient + curve_a * step) * share - (slope_b + curve_b * step) * (1.0 - share);
}

enum class Effort { plane, point, descent };

// Settles what rows it can, and lists the others in `open`, which may be the list that it reads.
__attribute__((noinline)) size_t screen_pass(const PiecePair& pair, const PoseRows& rows, Effort effort, double margin,
                                             bool* hits, unsigned* open) {
    using T = Floats;
    const T lengths = splat<T>(pair.size() + norm1(pair.a.center) + norm1(pair.b.center) + margin);
    size_t left = 0;
    for (size_t first = 0; first < rows.count; first += kWidth<T>) {
        const auto item = [&](int i) SG_UNROLLED { return lesser(first + i, rows.count - 1); };
        T remoteness;
        const Affine<T> place = relative<T>(rows, item, pair.a.center, pair.b.center, &remoteness);
        const Matrix<T> back = transpose(place.matrix);
        const T rounding = splat<T>(kFloatRounding) * (lengths + remoteness);
        if (effort == Effort::plane) prefetch<T>(rows, item, 0);
        const ProxyGuess<T> guess(pair, place, margin == 0 || effort != Effort::plane);
        if (effort == Effort::plane) prefetch<T>(rows, item, 1);
        Vector<T> normal = guess.normal, point = guess.meeting;
        if (effort == Effort::descent) {
            const Matrix<T> a = splat<T>(pair.a.proxy),
                            sum{a.x + guess.proxy_b.x, a.y + guess.proxy_b.y, a.z + guess.proxy_b.z};
            const Matrix<T> adjugate = cofactors(sum);
            const T k = splat<T>(2) / dot(sum.x, adjugate.x);
            const Matrix<T> damping{adjugate.x * k, adjugate.y * k, adjugate.z * k};
            descend_together<2>(pair, place, damping, point, normal);
            descend_together<3>(pair, place, damping, point, normal);
            descend_together<4>(pair, place, damping, point, normal);
            normal = normal * inverse_root(dot(normal, normal));
        }
        unsigned apart = 0, common = 0;
        if (effort != Effort::point) apart = apart_along(pair, back, place.vector, normal, splat<T>(margin) + rounding);
        if (effort != Effort::plane)
            common = holds_ball(pair.a, point, rounding) & holds_ball(pair.b, back * (point - place.vector), rounding);
        for (size_t i = 0; i < lesser<size_t>(kWidth<T>, rows.count - first); ++i) {
            const unsigned row = open[left] = rows[first + i];
            hits[row] = common >> i & 1;
            left += !((apart | common) >> i & 1);
        }
    }
    return left;
}

size_t screen_powers(const PiecePair& pair, PoseRows rows, double margin, bool* hits, unsigned* open) {
    for (int effort = 0; effort <= int(Effort::descent); ++effort) {
        rows.count = screen_pass(pair, rows, Effort(effort), margin, hits, open), rows.listed = open;
    }
    return rows.count;
}

}  // namespace
}  // namespace sosgeom
