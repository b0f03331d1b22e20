// Evaluates a sum of powers over the few terms that matter in a direction, and finds its support points.
#pragma once

#include "shapes/power_sum.hpp"

namespace sosgeom {
namespace {

// The terms at a point, or at each point of a pack. One point spreads its terms over the lanes; a pack gives a lane to
// each point, and pads the shorter lists with zeros.
template <class T> class ActiveTerms {
public:
    // The gauge, with its derivatives up to order Wanted. Bases are divided by the greatest, so nothing overflows.
    template <int Wanted> SG_INLINE LevelJet<T> evaluate(const PowerSumSurface& q, const Vector<T>& u) {
        const T top = gather(q, u), unscale = 1.0 / top;
        Lanes sum{}, xx{}, xy{}, xz{}, yy{}, yz{}, zz{};
        Vector<Lanes> slope{Lanes{}, Lanes{}, Lanes{}};
        const Lanes factor = spread(unscale), least = splat<Lanes>(q.least);
        for (int j = 0; j < size_; ++j) {
            const Lanes base = greater(weights_[j] * factor, least), power = raised(q, base);
            sum += power;
            if constexpr (Wanted > 0) {
                const Vector<Lanes>& a = forms_[j];
                const Lanes inverse = 1.0 / base, first = power * inverse;
                const Vector<Lanes> b = a * (weights_[j] = first * inverse);
                slope = slope + a * first;
                xx += b.x * a.x, xy += b.x * a.y, xz += b.x * a.z, yy += b.y * a.y, yz += b.y * a.z, zz += b.z * a.z;
            }
        }
        const T total = greater(collect(sum), splat<T>(0.5)), ratio = root_of(q, total);
        if constexpr (Wanted == 0) return {top * ratio, {T{}, T{}, T{}}, T{}, T{}, T{}, T{}, T{}, T{}};
        const T share = ratio / total, k = (q.degree - 1) * unscale * share, m = (q.degree - 1) * unscale / ratio;
        const Vector<T> g = Vector<T>{collect(slope.x), collect(slope.y), collect(slope.z)} * share, h = g * m;
        // On a flat side the two parts cancel, and what rounding leaves must not be negative.
        const T floor = 16 * kEpsilon * dot(g, h);
        scale_ = k, floor_ = floor;
        return {top * ratio,
                g,
                collect(xx) * k - h.x * g.x + floor,
                collect(xy) * k - h.x * g.y,
                collect(xz) * k - h.x * g.z,
                collect(yy) * k - h.y * g.y + floor,
                collect(yz) * k - h.y * g.z,
                collect(zz) * k - h.z * g.z + floor};
    }

    // The Hessian over the tangents e and f, averaged along a step. Where the linear model multiplies a power by 1 + z,
    // with z = a . growth, the exponential takes log(1 + z) to do so. So the term's curvature is multiplied by about
    // z / log(1 + z), and a term that is about to vanish stops holding the point back.
    SG_INLINE Symmetric2<T> secant(const Vector<T>& e, const Vector<T>& f, const Vector<T>& growth) const {
        const Vector<Lanes> first = spread(e), second = spread(f);
        const Vector<Lanes> step = spread(growth);
        Lanes sum{}, x{}, y{}, xx{}, xy{}, yy{};
        for (int j = 0; j < size_; ++j) {
            const Vector<Lanes>& a = forms_[j];
            const Lanes p = dot(a, first), r = dot(a, second), z = lesser(dot(a, step), splat<Lanes>(10)),
                        fall = lesser(z, Lanes{});
            const Lanes w = weights_[j] * greater(1.0 + 0.5 * z - 0.3 * fall * fall, splat<Lanes>(0.1));
            const Lanes wp = w * p, wr = w * r;
            sum += w, x += wp, y += wr, xx += wp * p, xy += wp * r, yy += wr * r;
        }
        const Vector2<T> mean{collect(x), collect(y)};
        const Symmetric2<T> out =
            (Symmetric2<T>{collect(xx), collect(xy), collect(yy)} + Symmetric2<T>::along(mean, -inverse(collect(sum))))
                .times(scale_);
        return (out + Symmetric2<T>{dot(e, e), dot(e, f), dot(f, f)}.times(floor_)).shifted(1e-13 * (out.xx + out.yy));
    }

private:
    static constexpr bool kSingle = kWidth<T> == 1;

    static SG_INLINE Lanes spread(T x) { return x - Lanes{}; }
    static SG_INLINE Vector<Lanes> spread(const Vector<T>& v) { return {spread(v.x), spread(v.y), spread(v.z)}; }
    static SG_INLINE T collect(Lanes x) {
        if constexpr (kSingle) {
            return sum_of(x);
        } else {
            return x;
        }
    }

    // Reads the forms, leaves their values in the weights, and returns the greatest.
    SG_INLINE T gather(const PowerSumSurface& q, const Vector<T>& u) {
        const CubeCell<T> cell(u);
        const auto index = [](T x) SG_UNROLLED {
            return CubeCell<T>::nearest(x * (double(kTermCells) / kCells) - 0.5, kTermCells - 1);
        };
        const T shifted = (cell.first * (double(kTermCells * kTermCells) / (kNodes * kNodes)) + cell.kShift) +
                          (index(cell.s) * double(kTermCells) + index(cell.t));
        unsigned long long bits[kWidth<T>];
        __builtin_memcpy(bits, &shifted, sizeof bits);
        const unsigned char* lists[kWidth<T>];
        int longest = 0;
        for (int i = 0; i < kWidth<T>; ++i)
            lists[i] = q.lists + unsigned(bits[i]) * q.stride, longest = greater<int>(longest, *lists[i]);
        size_ = kSingle ? (longest + kLanes - 1) / kLanes : longest;
        const Vector<Lanes> at = spread(u);
        Lanes top = splat<Lanes>(1e-150);
        for (int j = 0; j < size_; ++j) {
            const Four<Lanes> a = fetch(Lanes{}, [&](int i) SG_UNROLLED {
                return q.forms[kSingle ? lists[0][1 + kLanes * j + i] : lists[i % kWidth<T>][1 + j]];
            });
            forms_[j] = {a.a, a.b, a.c};
            top = greater(top, weights_[j] = dot(forms_[j], at));
        }
        if constexpr (kSingle) {
            return greatest_of(top);
        } else {
            return top;
        }
    }

    static SG_INLINE Lanes raised(const PowerSumSurface& q, Lanes base) {
        Lanes power = base;
        for (int rest = q.odd >> 1; rest; rest >>= 1) {
            base *= base;
            if (rest & 1) power *= base;
        }
        for (int i = 0; i < q.squarings; ++i) power *= power;
        return power;
    }

    // x^(1/d) for x up to kMaxTerms. The exponential's argument is at most 0.08 from degree 64, where 10 terms of its
    // series reach rounding. A lower degree divides it by 16, and squares the result four times.
    static SG_INLINE T root_of(const PowerSumSurface& q, T x) {
        const bool low = q.degree < 64;
        const T y = Binary<T>(x).log() * ((low ? 0.0625 : 1.0) / q.degree), yy = y * y, yyyy = yy * yy;
        T less_one = y + yy * (((1.0 / 2 + y * (1.0 / 6)) + yy * (1.0 / 24 + y * (1.0 / 120))) +
                               yyyy * ((1.0 / 720 + y * (1.0 / 5040)) + yy * (1.0 / 40320 + y * (1.0 / 362880))));
        for (int i = 0; low && i < 4; ++i) less_one *= 2.0 + less_one;
        return 1.0 + less_one;
    }

    int size_;
    T scale_, floor_;
    Vector<Lanes> forms_[kSingle ? kMaxTerms / kLanes : kMaxTerms];
    Lanes weights_[kSingle ? kMaxTerms / kLanes : kMaxTerms];
};

template <int Wanted, class T>
__attribute__((noinline)) LevelJet<T> evaluate(const PowerSumSurface& q, const Vector<T>& u) {
    ActiveTerms<T> terms;
    return terms.template evaluate<Wanted>(q, u);
}

// The ratio test. A quadratic model cannot see the edge of a flat side coming, so a tangent step from the surface point
// u is cut where some term first reaches the weight at which it would push back with `force`. A term that is already
// heavier may still grow by exp(leeway). Returns how many times too long the step is.
template <class T>
__attribute__((noinline)) T overshoot(const PowerSumSurface& q, const Vector<T>& u, const Vector<T>& step, T force,
                                      T leeway) {
    const T half = lesser(Binary<T>(force + 1e-300).rough_log() + 1.5, 0.5 * leeway) * (0.5 / q.degree);
    const T near = inverse(1.0 - half), level = near * near, least = leeway * (1.0 / q.degree);
    constexpr int width = 2 * kLanes;
    T out{};
    for (int i = 0; i < kWidth<T>; ++i) {
        const auto one = [i](const T& x) SG_UNROLLED { return float(lane(x, i)) - Floats{}; };
        const Vector<Floats> at{one(u.x), one(u.y), one(u.z)}, along{one(step.x), one(step.y), one(step.z)};
        const Floats ceiling = one(level), room = one(least);
        Floats most{};
        for (int k = 0; k < q.count; k += width) {
            const auto pack = [k](const float* p) SG_UNROLLED { return *reinterpret_cast<const Floats*>(p + k); };
            const Vector<Floats> a{pack(q.x), pack(q.y), pack(q.z)};
            most = greater(most, dot(a, along) / greater(ceiling - dot(a, at), room));
        }
        set_lane(out, i, greatest_of(most));
    }
    return out;
}

// Newton's method on g in the plane normal to the direction, with the ratio test. A step that loses height is
// shortened, so the height only rises; and the body lies behind the tangent plane at every point tried.
template <class T>
SG_INLINE Four<T> find_support(const PowerSumSurface& q, const Vector<T>& direction, const Vector<T>& guess,
                               double tolerance, int limit) {
    const T length = root(dot(direction, direction));
    const Vector<T> m = direction * (1.0 / length);
    const Tangents<T> plane(m);
    Vector<T> u = choose(dot(guess, m) > 0, guess, m), step{T{}, T{}, T{}}, best = step;
    T height{}, bound = splat<T>(q.outer), least = splat<T>(kInfinity), stalls{};
    constexpr unsigned all = (1u << kWidth<T>)-1;
    for (int i = 0; i < limit; ++i) {
        const LevelJet<T> jet = evaluate<2>(q, u + step);
        const Vector<T> point = (u + step) * (1.0 / jet.value);
        const Vector2<T> lean = project(plane, jet.gradient);
        const T facing = dot(jet.gradient, m), reached = dot(m, point);
        const T plane_bound = facing > 0 ? (1.0 + lean.norm1() * q.outer) / facing : splat<T>(kInfinity),
                error = plane_bound - reached;
        // Near the rounding floor, stop once the error no longer falls.
        stalls = error < 0.9 * least ? T{} : least < 100 * q.degree * kEpsilon * q.outer ? stalls + 1.0 : stalls;
        bound = lesser(plane_bound, bound);
        best = choose(error <= least, point, best), least = lesser(error, least);
        if ((below(least, splat<T>(tolerance * q.outer)) | below(splat<T>(2.5), stalls)) == all) break;

        const Vector<T> he = jet.hessian() * plane.first, hf = jet.hessian() * plane.second;
        const Symmetric2<T> curve{dot(he, plane.first), dot(he, plane.second), dot(hf, plane.second)};
        const Vector2<T> newton = curve.times(jet.value).shifted(1e-2 / q.outer * lean.norm1()).inverse() * lean;
        const T gain = newton.dot(lean);
        const Vector<T> next = plane.span(-newton.x, -newton.y) + point * gain;
        const T excess = overshoot(q, point, next, gain * rough_inverse_root(dot(next, next) + 1e-300), splat<T>(1.5));
        const auto better = reached > height * (1 - 64 * kEpsilon);
        step = choose(better, next * inverse(greater(excess, splat<T>(1))), step * 0.3);
        u = choose(better, point, u), height = better ? reached : height;
    }
    return {best.x, best.y, best.z, bound * length};
}

void find_supports(const PowerSumSurface& q, const Vec3* directions, Support* supports, size_t count, double tolerance,
                   int limit) {
    in_packs(count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const auto at = [&](int i) SG_UNROLLED { return reinterpret_cast<double*>(supports + item(i)); };
        const Four<T> guess = fetch(T{}, at);
        Vector<T> direction;
        for (int i = 0; i < kWidth<T>; ++i) set_lane(direction, i, directions[item(i)]);
        put(find_support<T>(q, direction, {guess.a, guess.b, guess.c}, tolerance, limit), at);
    });
}

}  // namespace
}  // namespace sosgeom
