// Compiled once per instruction set, but not for AVX-512: a pack of boxes has 32 bytes a row.
// Nothing here may call an inline library function: see SG_INLINE.
#include "robot/lanes.hpp"

#include "math/packs.hpp"
#include "math/simd.hpp"

namespace sosgeom {
namespace {

typedef double Quad __attribute__((vector_size(32)));

template <class Pack, class Number> SG_INLINE Pack read(const Number* from) {
    Pack pack;
    __builtin_memcpy(&pack, from, sizeof pack);
    return pack;
}

// The sum over k of (-x)^k / (first + 2k)!, to eleven terms.
template <class T> SG_INLINE T alternating_series(T x, int first) {
    double c[11] = {1};
#pragma GCC unroll 10
    for (int k = 1; k < 11; ++k) c[k] = -c[k - 1] / ((first + 2 * k - 1) * (first + 2 * k));
    const T xx = x * x, xxxx = xx * xx;
    const auto pair = [&](int k) SG_UNROLLED { return c[k] + x * c[k + 1]; };
    return (pair(0) + xx * pair(2)) + xxxx * ((pair(4) + xx * pair(6)) + xxxx * (pair(8) + xx * c[10]));
}

// Good to a few kEpsilon up to kGreatestAngle. The high part of pi has 33 bits, so its multiples are exact, and within
// a quarter turn the series leave out less than 2e-17.
template <class T> SG_INLINE void sines(T angle, T& sine, T& cosine) {
    typedef unsigned long long Bits __attribute__((vector_size(sizeof(T))));
    constexpr double kShift = 0x1.8p52, kPiHigh = 0x1.921fb544p1, kPiLow = 0x1.0b4611a626331p-33;
    const T shifted = angle * 0.3183098861837907 + kShift, halves = shifted - kShift;
    const T rest = (angle - halves * kPiHigh) - halves * kPiLow, squared = rest * rest;
    const Bits flip = Bits(shifted) << 63;
    sine = T(Bits(rest * alternating_series(squared, 1)) ^ flip);
    cosine = T(Bits(alternating_series(squared, 0)) ^ flip);
}

void frames(const FoldedJoint* joints, size_t count, const double* values, Pose* out) {
    static constexpr Pose kWorld = kAtOrigin;
    for (size_t first = 0; first < count; first += 4) {
        Quad sine, cosine;
        sines(Quad{values[first], values[first + 1], values[first + 2], values[first + 3]}, sine, cosine);
        for (size_t i = first; i < lesser(first + 4, count); ++i) {
            const FoldedJoint& joint = joints[i];
            double c = cosine[i - first], s = sine[i - first];
            if (!joint.turns) {
                c = values[i], s = 0;
            } else if (magnitude(values[i]) > kGreatestAngle) {
                c = __builtin_cos(values[i]), s = __builtin_sin(values[i]);
            }
            const auto local = [&](int k) SG_UNROLLED {
                return read<Quad>(joint.terms[0][k]) + read<Quad>(joint.terms[1][k]) * c +
                       read<Quad>(joint.terms[2][k]) * s;
            };
            const Quad x = local(0), y = local(1), z = local(2);
            const Pose& above = i ? out[joint.parent] : kWorld;
            const auto row = [&](const Vec3& r) SG_UNROLLED { return x * r.x + y * r.y + z * r.z; };
            const Quad a = row(above.rotation.x), b = row(above.rotation.y), d = row(above.rotation.z);
            out[i] = {{{a[0], a[1], a[2]}, {b[0], b[1], b[2]}, {d[0], d[1], d[2]}},
                      above.translation + Vec3{a[3], b[3], d[3]}};
        }
    }
}

void row_frames(const FoldedJoint* joints, size_t count, const double* values, size_t rows, Pose* out) {
    for (size_t i = 0; i < count; ++i) {
        const FoldedJoint& joint = joints[i];
        for (size_t first = 0; first < rows; first += kLanes) {
            const auto start = [&](int lane) SG_UNROLLED { return count * lesser(first + lane, rows - 1); };
            Lanes value, s{};
            for (int lane = 0; lane < kLanes; ++lane) value[lane] = values[start(lane) + i];
            Lanes c = value;
            if (joint.turns) {
                sines(value, s, c);
                for (unsigned far = below(splat<Lanes>(kGreatestAngle), magnitude(value)); far; far &= far - 1) {
                    const int lane = __builtin_ctz(far);
                    c[lane] = __builtin_cos(value[lane]), s[lane] = __builtin_sin(value[lane]);
                }
            }
            const auto at = [&](int row, int k) SG_UNROLLED {
                return joint.terms[0][row][k] + joint.terms[1][row][k] * c + joint.terms[2][row][k] * s;
            };
            const auto row = [&](int k) SG_UNROLLED { return Vector<Lanes>{at(k, 0), at(k, 1), at(k, 2)}; };
            Affine<Lanes> frame{{row(0), row(1), row(2)}, {at(0, 3), at(1, 3), at(2, 3)}};
            if (i) {
                const auto above =
                    Affine<Lanes>::from([&](int lane) SG_UNROLLED { return numbers(out[start(lane) + joint.parent]); });
                frame = {above.matrix * frame.matrix, above.matrix * frame.vector + above.vector};
            }
            frame.to([&](int lane) SG_UNROLLED { return reinterpret_cast<double*>(out + start(lane) + i); });
        }
    }
}

void pack(const Pose* frames, const Vec3* halves, size_t count, const Vec3& origin, BoxPack* out) {
    for (size_t i = 0; i < count; ++i) out[i / BoxPack::kSize].set(i % BoxPack::kSize, {frames[i], halves[i], origin});
}

using F = FloatPack;
constexpr size_t kWide = sizeof(F) / sizeof(float);
using Column = float[BoxPack::kSize];

SG_INLINE F unsigned_part(F x) {
    typedef decltype(x < x) Bits;
    return F(Bits(x) & 0x7fffffff);
}
SG_INLINE Vector<F> unsigned_part(const Vector<F>& v) {
    return {unsigned_part(v.x), unsigned_part(v.y), unsigned_part(v.z)};
}
SG_INLINE F squared_excess(const Vector<F>& v) {
    const Vector<F> past{greater(v.x, F{}), greater(v.y, F{}), greater(v.z, F{})};
    return dot(past, past);
}

SG_INLINE Vector<F> from_lane(const Column* v, size_t lane) {
    return {read<F>(v[0] + lane), read<F>(v[1] + lane), read<F>(v[2] + lane)};
}
SG_INLINE void to_lane(const Vector<F>& v, Column* to, size_t lane) {
    for (int i = 0; i < 3; ++i) {
        const F one = v[i];
        __builtin_memcpy(to[i] + lane, &one, sizeof one);
    }
}

// As FloatBox does it. Rounding the sides once more is within its allowance.
void row_packs(const Pose* frames, const Vec3* halves, size_t count, size_t rows, Poses origins, BoxPack* out) {
    for (size_t first = 0; first < BoxPack::kSize; first += kWide) {
        const auto row = [&](int lane) SG_UNROLLED { return lesser(first + lane, rows - 1); };
        const auto origin = [&](int lane) SG_UNROLLED { return &origins[row(lane)]; };
        const F least =
            float(kChainRounding) *
                norm1(Affine<F>::from([&](int lane) SG_UNROLLED { return numbers(*origin(lane)); }).vector) +
            float(kLeastFloatBox);
        for (size_t i = 0; i < count; ++i) {
            const auto frame = [&](int lane) SG_UNROLLED { return frames + count * row(lane) + i; };
            const Matrix<F> axes =
                transpose(Affine<F>::from([&](int lane) SG_UNROLLED { return numbers(*frame(lane)); }).matrix);
            const Vector<F> middle = float_offsets(origin, frame);
            const Vector<F> sides{float_limit(halves[i].x) - F{}, float_limit(halves[i].y) - F{},
                                  float_limit(halves[i].z) - F{}};
            const F size = norm1(middle) + norm1(sides), pad = float(kFloatBoxRounding) * size + least;
            const auto fits = size + pad < float(kGreatestFloatBox);
            to_lane(choose(fits, middle, {F{}, F{}, F{}}), out[i].center, first);
            to_lane(choose(fits, sides + Vector<F>{pad, pad, pad}, splat<F>(Vec3{4, 4, 4} * kGreatestFloatBox)),
                    out[i].half, first);
            for (int k = 0; k < 3; ++k) to_lane(axes[k], out[i].axes[k], first);
            out[i].filled = (1u << rows) - 1;
        }
    }
}

// A box in each lane: the same one, or those of a pack.
struct LaneBoxes {
    Vector<F> center, sides;
    Matrix<F> axes;

    SG_INLINE explicit LaneBoxes(const FloatBox& box) {
        const auto all = [](const float* v) SG_UNROLLED { return Vector<F>{v[0] - F{}, v[1] - F{}, v[2] - F{}}; };
        center = all(box.center), sides = all(box.half), axes = {all(box.axes[0]), all(box.axes[1]), all(box.axes[2])};
    }
    SG_INLINE LaneBoxes(const BoxPack* run, size_t index) {
        const BoxPack& pack = run[index / BoxPack::kSize];
        const size_t lane = index % BoxPack::kSize;
        const auto all = [&](const Column* v)
                             SG_UNROLLED { return Vector<F>{v[0][lane] - F{}, v[1][lane] - F{}, v[2][lane] - F{}}; };
        center = all(pack.center), sides = all(pack.half);
        axes = {all(pack.axes[0]), all(pack.axes[1]), all(pack.axes[2])};
    }
    SG_INLINE LaneBoxes(const BoxPack& pack, size_t lane)
        : center(from_lane(pack.center, lane)),
          sides(from_lane(pack.half, lane)),
          axes{from_lane(pack.axes[0], lane), from_lane(pack.axes[1], lane), from_lane(pack.axes[2], lane)} {}
};

// Each box lies within an upright box in the other's axes, and the distance to that is a bound.
SG_INLINE F gap_between(const LaneBoxes& box, const BoxPack& pack, size_t lane) {
    const auto widest = [](const Vector<F>& v) SG_UNROLLED { return greater(v.x, greater(v.y, v.z)); };
    const Vector<F> apart = from_lane(pack.center, lane) - box.center;
    Vector<F> here = unsigned_part(box.axes * apart) - box.sides;
    const auto along = [&](int i) SG_UNROLLED {
        const Vector<F> axis = from_lane(pack.axes[i], lane), cosines = unsigned_part(box.axes * axis);
        const F side = read<F>(pack.half[i] + lane);
        here = here - cosines * side;
        return unsigned_part(dot(axis, apart)) - side - dot(cosines, box.sides);
    };
    const Vector<F> there{along(0), along(1), along(2)};
    return roots(greater(squared_excess(here), squared_excess(there))) +
           lesser(greater(widest(here), widest(there)), F{});
}

uint64_t gaps(const Pose& pose, const Vec3& half, const Vec3& origin, const BoxPack* packs, size_t count, double limit,
              float* out) {
    const LaneBoxes box(FloatBox(pose, half, origin));
    const F most = box_limit(limit) - F{};
    uint64_t near = 0;
    for (size_t p = 0; p < count; ++p) {
        unsigned far = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
            const F gap = gap_between(box, packs[p], lane);
            __builtin_memcpy(out + p * BoxPack::kSize + lane, &gap, sizeof gap);
            far |= lanes_below(most, gap) << lane;
        }
        near |= uint64_t(packs[p].filled & ~far) << p * BoxPack::kSize;
    }
    return near;
}

void row_gaps(const BoxPack& a, const BoxPack& b, double limit, NearLanes& out) {
    unsigned far = 0;
    for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
        const F gap = gap_between(LaneBoxes(a, lane), b, lane);
        __builtin_memcpy(out.gaps + lane, &gap, sizeof gap);
        far |= lanes_below(box_limit(limit) - F{}, gap) << lane;
    }
    out.near = a.filled & ~far;
}

// Balls around the lanes' boxes go first, at a quarter of the cost. Their test has fewer roundings than the boxes'.
uint64_t cross_gaps(const BoxPack* run, uint64_t chosen, const BoxPack& pack, const float* limits, NearLanes* rows) {
    uint64_t open = 0, found = 0;
    for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
        const Vector<F> centers = from_lane(pack.center, lane), sides = from_lane(pack.half, lane);
        const F limit = read<F>(limits + lane), reach = roots(dot(sides, sides)) + limit;
        const F squared = limit < 0 ? -1.0f - F{} : reach * reach;
        for (uint64_t left = chosen; left; left &= left - 1) {
            const int i = __builtin_ctzll(left);
            const LaneBoxes box(run, i);
            const F away = squared_excess(unsigned_part(box.axes * (centers - box.center)) - box.sides);
            open |= uint64_t(lanes_below(squared, away) != (1u << kWide) - 1) << i;
        }
    }
    for (; open; open &= open - 1) {
        const int i = __builtin_ctzll(open);
        const LaneBoxes box(run, i);
        unsigned near = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
            const F gap = gap_between(box, pack, lane), limit = read<F>(limits + lane);
            __builtin_memcpy(rows[i].gaps + lane, &gap, sizeof gap);
            near |= (~lanes_below(limit, gap) & ~lanes_below(limit, F{}) & ((1u << kWide) - 1)) << lane;
        }
        rows[i].near = near, found |= uint64_t(near != 0) << i;
    }
    return found;
}

}  // namespace

#define SG_JOINED(engine, suffix) engine##suffix
#define SG_ROBOT_LANES(engine) SG_JOINED(engine, Robot)
const RobotLanes SG_ROBOT_LANES(SG_ENGINE){frames, pack, gaps, cross_gaps, row_frames, row_packs, row_gaps};

}  // namespace sosgeom
