// Evaluates a sum of powers over the few terms that matter in a direction, and finds its support points.
#pragma once

#include "shapes/power_sum.hpp"

namespace sosgeom {
namespace {

// Where the linear model multiplies a power by 1 + z, the exponential takes log(1 + z) to do so. So over that step the
// term's curvature is multiplied by about z / log(1 + z), and a term that is about to vanish stops holding the point
// back.
template <class T> SG_INLINE T secant_factor(T growth) {
    const T z = lesser(growth, splat<T>(10)), fall = lesser(z, T{});
    return greater(1.0 + 0.5 * z - splat<T>(0.3) * fall * fall, splat<T>(0.1));
}

// About the base at which a term's power is a few times `force`, and at most exp(leeway / 2).
template <class T> SG_INLINE T ceiling_of(const PowerSumSurface& q, T force, T leeway) {
    const T half = lesser(Binary<T>(force + tiny<T>()).rough_log() + 1.5, 0.5 * leeway) * splat<T>(0.5 / q.degree);
    return inverse((1.0 - half) * (1.0 - half));
}

// Which list of terms serves each direction.
template <class T> SG_INLINE Whole<T> cell_index(const Vector<T>& u) {
    const CubeCell<T> cell(u);
    return Whole<T>(cell.first * splat<T>(double(kCells * kCells) / (kNodes * kNodes)) +
                    (cell.floor(cell.s) * double(kCells) + cell.floor(cell.t)));
}

// The terms at a point, or at each point of a pack. One point spreads its terms over the lanes; a pack gives a lane to
// each point, and pads the shorter lists with zeros.
template <class T> class ActiveTerms {
    static constexpr bool kOnePoint = kWidth<T> == 1;
    using Pack = std::conditional_t<kOnePoint, Lanes, T>;

public:
    // The gauge, with its derivatives up to order Wanted. Bases are divided by the greatest, so nothing overflows.
    template <int Wanted> SG_INLINE LevelJet<T> evaluate(const PowerSumSurface& q, const Vector<T>& u) {
        const T top = gather(q, u), unscale = 1.0 / top;
        Pack powers[kMost];
        const T total = greater(collect(raise(q, spread(unscale), powers)), splat<T>(0.5)), ratio = root_of(q, total);
        if constexpr (Wanted == 0) return {top * ratio, {T{}, T{}, T{}}, T{}, T{}, T{}, T{}, T{}, T{}};
        Pack xx{}, xy{}, xz{}, yy{}, yz{}, zz{};
        Vector<Pack> slope{Pack{}, Pack{}, Pack{}};
        for (int j = 0; j < size_; ++j) {
            const Vector<Pack>& a = forms_[j];
            const Pack inverse = 1.0 / weights_[j], first = powers[j] * inverse;
            const Vector<Pack> b = a * (weights_[j] = first * inverse);
            slope = slope + a * first;
            xx += b.x * a.x, xy += b.x * a.y, xz += b.x * a.z, yy += b.y * a.y, yz += b.y * a.z, zz += b.z * a.z;
        }
        const T share = ratio / total, steep = splat<T>(q.degree - 1) * unscale, k = scale_ = steep * share;
        const Vector<T> g = Vector<T>{collect(slope.x), collect(slope.y), collect(slope.z)} * share,
                        h = g * (steep / ratio);
        // On a flat side the two parts cancel, and what rounding leaves must not be negative.
        const T floor = floor_ = splat<T>(16 * kEpsilon, 1e-6) * dot(g, h);
        return {top * ratio,
                g,
                collect(xx) * k - h.x * g.x + floor,
                collect(xy) * k - h.x * g.y,
                collect(xz) * k - h.x * g.z,
                collect(yy) * k - h.y * g.y + floor,
                collect(yz) * k - h.y * g.z,
                collect(zz) * k - h.z * g.z + floor};
    }

    // The Hessian over the tangents e and f, averaged along a step. `growth` is that step times the degree.
    SG_INLINE Symmetric2<T> secant(const Vector<T>& e, const Vector<T>& f, const Vector2<T>& growth) const {
        const Vector<Pack> first = spread(e), second = spread(f);
        const Pack along_first = spread(growth.x), along_second = spread(growth.y);
        Pack sum{}, x{}, y{}, xx{}, xy{}, yy{};
        for (int j = 0; j < size_; ++j) {
            const Pack p = dot(forms_[j], first), r = dot(forms_[j], second);
            const Pack w = weights_[j] * secant_factor(p * along_first + r * along_second);
            const Pack wp = w * p, wr = w * r;
            sum += w, x += wp, y += wr, xx += wp * p, xy += wp * r, yy += wr * r;
        }
        const Symmetric2<T> moments{collect(xx), collect(xy), collect(yy)};
        const Symmetric2<T> out =
            (moments + Symmetric2<T>::along({collect(x), collect(y)}, -1.0 / collect(sum))).times(scale_);
        return (out + Symmetric2<T>{dot(e, e), dot(e, f), dot(f, f)}.times(floor_))
            .shifted(splat<T>(1e-13, 1e-6) * (out.xx + out.yy));
    }

private:
    static constexpr int kChains = 4;  // powers that are raised side by side, to hide the multiplier's latency
    static constexpr int kMost = (kOnePoint ? kMaxTerms / kLanes : kMaxTerms) + kChains;

    static SG_INLINE Pack spread(T x) { return x - Pack{}; }
    static SG_INLINE Vector<Pack> spread(const Vector<T>& v) { return {spread(v.x), spread(v.y), spread(v.z)}; }
    static SG_INLINE T collect(Pack x) {
        if constexpr (kOnePoint) {
            return sum_of(x);
        } else {
            return x;
        }
    }

    // Reads the forms, leaves their values in the weights, and returns the greatest.
    SG_INLINE T gather(const PowerSumSurface& q, const Vector<T>& u) {
        const TermLists& table = kFloat<T> ? q.short_lists : q.lists;
        const Whole<T> index = cell_index(u);
        const unsigned char* lists[kWidth<T>];
        int longest = 0;
        for (int i = 0; i < kWidth<T>; ++i)
            lists[i] = table.data + index[i] * table.stride, longest = greater<int>(longest, *lists[i]);
        const int size = size_ = kOnePoint ? (longest + kLanes - 1) / kLanes : longest;
        const Vector<Pack> at = spread(u);
        Pack top = splat<Pack>(1e-150, 1e-18);
        for (int j = 0; j < size; ++j) {
            const auto row = [&](int i) SG_UNROLLED {
                return kOnePoint ? lists[0][1 + kLanes * j + i] : lists[i % kWidth<T>][1 + j];
            };
            Four<Pack> a;
            if constexpr (kFloat<T>) {
                a = fetch_floats(Pack{}, [&](int i) SG_UNROLLED { return q.float_forms[row(i)]; });
            } else {
                a = fetch(Pack{}, [&](int i) SG_UNROLLED { return q.forms[row(i)]; });
            }
            const Vector<Pack> form{a.a, a.b, a.c};
            forms_[j].x = form.x, forms_[j].y = form.y, forms_[j].z = form.z;
            top = greater(top, weights_[j] = dot(form, at));
        }
        for (int j = 0; j < kChains - 1; ++j) weights_[size + j] = Pack{};
        if constexpr (kOnePoint) {
            return greatest_of(top);
        } else {
            return top;
        }
    }

    // Scales the weights into the bases, and returns the sum of their powers.
    SG_INLINE Pack raise(const PowerSumSurface& q, Pack factor, Pack* powers) {
        const Pack least = splat<Pack>(q.least, q.least_float);
        const int size = size_, odd = q.odd, squarings = q.squarings;
        Pack sum{};
        for (int j = 0; j < size; j += kChains) {
            const auto base = [&](int k)
                                  SG_UNROLLED { return weights_[j + k] = greater(weights_[j + k] * factor, least); };
            Pack a = base(0), b = base(1), c = base(2), d = base(3);
            Pack p = a, r = b, s = c, t = d;
            for (int rest = odd >> 1; rest; rest >>= 1) {
                a *= a, b *= b, c *= c, d *= d;
                if (rest & 1) p *= a, r *= b, s *= c, t *= d;
            }
            for (int i = 0; i < squarings; ++i) p *= p, r *= r, s *= s, t *= t;
            powers[j] = p, powers[j + 1] = r, powers[j + 2] = s, powers[j + 3] = t;
            sum += (p + r) + (s + t);
        }
        return sum;
    }

    // x^(1/d) for x up to kMaxTerms. The exponential's argument is at most 0.08 from degree 64, where 10 terms of its
    // series reach rounding. A lower degree divides it by 16, and squares the result four times.
    static SG_INLINE T root_of(const PowerSumSurface& q, T x) {
        const bool low = q.degree < 64;
        const T y = Binary<T>(x).log() * splat<T>((low ? 0.0625 : 1.0) / q.degree), yy = y * y;
        const auto pair = [&](double factorial, int k)
                              SG_UNROLLED { return splat<T>(1 / factorial) + y * splat<T>(1 / (factorial * (k + 1))); };
        T series = pair(2, 2) + yy * pair(24, 4);
        if constexpr (!kFloat<T>) series += yy * yy * (pair(720, 6) + yy * pair(40320, 8));
        T less_one = y + yy * series;
        for (int i = 0; low && i < 4; ++i) less_one *= 2.0 + less_one;
        return 1.0 + less_one;
    }

    int size_;
    T scale_, floor_;
    Vector<Pack> forms_[kMost];
    Pack weights_[kMost];
};

template <int Wanted, class T>
__attribute__((noinline)) LevelJet<T> evaluate(const PowerSumSurface& q, const Vector<T>& u) {
    ActiveTerms<T> terms;
    return terms.template evaluate<Wanted>(q, u);
}

// A term's rise along a step, over the room that it has below the ceiling.
SG_INLINE Floats term_ratio(const Vector<Floats>& a, const Vector<Floats>& at, const Vector<Floats>& along,
                            Floats ceiling, Floats room) {
    return dot(a, along) * rough_inverse(greater(ceiling - a.x * at.x - a.y * at.y - a.z * at.z, room));
}

// Over all the terms, for one point that is in every lane.
SG_INLINE float greatest_ratio(const PowerSumSurface& q, const Vector<Floats>& at, const Vector<Floats>& along,
                               Floats ceiling, Floats room) {
    Floats most{};
    for (int k = 0; k < q.count; k += kWidth<Floats>) {
        const auto pack = [k](const float* p) SG_UNROLLED { return *reinterpret_cast<const Floats*>(p + k); };
        most = greater(most, term_ratio({pack(q.x), pack(q.y), pack(q.z)}, at, along, ceiling, room));
    }
    return greatest_of(most);
}

// The ratio test. A quadratic model cannot see the edge of a flat side coming, so a tangent step from the surface point
// u is cut where some term first reaches the weight at which it would push back with `force`. A term that is already
// heavier may still grow by exp(leeway). Returns how many times too long the step is.
template <class T>
__attribute__((noinline)) T overshoot(const PowerSumSurface& q, const Vector<T>& u, const Vector<T>& step, T force,
                                      T leeway) {
    const T level = ceiling_of(q, force, leeway), least = leeway * splat<T>(1.0 / q.degree);
    const int count = q.count;
    T out{};
    if constexpr (kFloat<T>) {
        const Vector<T> at = u, along = step;
        for (int k = 0; k < count; ++k)
            out = greater(out, term_ratio({q.x[k] - T{}, q.y[k] - T{}, q.z[k] - T{}}, at, along, level, least));
    } else {
        for (int i = 0; i < kWidth<T>; ++i) {
            const auto one = [i](const T& x) SG_UNROLLED { return splat<Floats>(lane(x, i)); };
            const Vector<Floats> at{one(u.x), one(u.y), one(u.z)}, along{one(step.x), one(step.y), one(step.z)};
            set_lane(out, i, greatest_ratio(q, at, along, one(level), one(least)));
        }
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
