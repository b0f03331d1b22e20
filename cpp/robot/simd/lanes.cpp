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

// What multiplies the last two terms of a folded joint.
SG_INLINE void joint_factors(const FoldedJoint& joint, Lanes value, Lanes& c, Lanes& s) {
    c = value, s = Lanes{};
    if (!joint.turns) return;
    sines(value, s, c);
    for (unsigned far = below(splat<Lanes>(kGreatestAngle), magnitude(value)); far; far &= far - 1) {
        const int lane = __builtin_ctz(far);
        set_lane(c, lane, __builtin_cos(value[lane])), set_lane(s, lane, __builtin_sin(value[lane]));
    }
}

SG_INLINE Affine<Lanes> local_frames(const FoldedJoint& joint, Lanes c, Lanes s) {
    const auto at = [&](int row, int k) SG_UNROLLED {
        return joint.terms[0][row][k] + joint.terms[1][row][k] * c + joint.terms[2][row][k] * s;
    };
    const auto row = [&](int k) SG_UNROLLED { return Vector<Lanes>{at(k, 0), at(k, 1), at(k, 2)}; };
    return {{row(0), row(1), row(2)}, {at(0, 3), at(1, 3), at(2, 3)}};
}

// As FloatBox does it, into the lanes of a pack from `first` on.
SG_INLINE void put_boxes(const Affine<Lanes>& frame, const Vec3& half, const Vector<Lanes>& origin, size_t first,
                         BoxPack& pack) {
    const auto put = [first](const Vector<Lanes>& v, float (*to)[BoxPack::kSize]) SG_UNROLLED {
        const auto one = [&](Lanes x, int i) SG_UNROLLED {
            const HalfFloatPack narrow = __builtin_convertvector(x, HalfFloatPack);
            __builtin_memcpy(to[i] + first, &narrow, sizeof narrow);
        };
        one(v.x, 0), one(v.y, 1), one(v.z, 2);
    };
    const Vector<Lanes> middle = frame.vector - origin;
    const Lanes size = norm1(middle) + norm1(half),
                pad = kFloatBoxRounding * size + kChainRounding * norm1(origin) + kLeastFloatBox;
    const auto fits = size + pad < kGreatestFloatBox;
    put(choose(fits, middle, {Lanes{}, Lanes{}, Lanes{}}), pack.center);
    put(choose(fits, splat<Lanes>(half) + Vector<Lanes>{pad, pad, pad},
               splat<Lanes>(Vec3{4, 4, 4} * kGreatestFloatBox)),
        pack.half);
    const Matrix<Lanes> axes = transpose(frame.matrix);
    put(axes.x, pack.axes[0]), put(axes.y, pack.axes[1]), put(axes.z, pack.axes[2]);
}

void row_frames(const FoldedJoint* joints, size_t count, const double* values, size_t rows, Pose* out,
                const RowBoxes* boxes) {
    // Spare lanes repeat the last row, to the end of its pack.
    for (size_t first = 0; first < (boxes ? packs_for(rows) * BoxPack::kSize : rows); first += kLanes) {
        size_t starts[kLanes];
        for (int lane = 0; lane < kLanes; ++lane) starts[lane] = count * lesser(first + lane, rows - 1);
        Affine<Lanes> frame;
        Lanes cosine[8], sine[8];
        Vector<Lanes> origin = splat<Lanes>(boxes && boxes->origin ? *boxes->origin : Vec3{0, 0, 0});
        for (size_t i = 0; i < count; ++i) {
            const size_t parent = joints[i].parent;
            // Eight sines at a time, since each waits on a long chain.
            for (size_t k = i; i % 8 == 0 && k < lesser(i + 8, count); ++k) {
                Lanes value;
                for (int lane = 0; lane < kLanes; ++lane) value[lane] = values[starts[lane] + k];
                joint_factors(joints[k], value, cosine[k - i], sine[k - i]);
            }
            const Affine<Lanes> local = local_frames(joints[i], cosine[i % 8], sine[i % 8]);
            if (parent + 1 < i)
                frame = Affine<Lanes>::from([&](int lane) SG_UNROLLED { return numbers(out[starts[lane] + parent]); });
            frame = i ? Affine<Lanes>{frame.matrix * local.matrix, frame.matrix * local.vector + frame.vector} : local;
            frame.to([&](int lane) SG_UNROLLED { return reinterpret_cast<double*>(out + starts[lane] + i); });
            if (!boxes) continue;
            if (!boxes->origin && i == boxes->anchor) origin = frame.vector;
            BoxPack& pack = boxes->packs[first / BoxPack::kSize * count + i];
            put_boxes(frame, boxes->halves[i], origin, first % BoxPack::kSize, pack);
            pack.filled = (1u << lesser(rows - first / BoxPack::kSize * BoxPack::kSize, BoxPack::kSize)) - 1;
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

void row_gaps(const BoxPack* a, const BoxPack* b, size_t count, size_t stride, double limit, NearLanes* out) {
    const F most = box_limit(limit) - F{};
    for (; count--; a += stride, b += stride, ++out) {
        unsigned far = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
            const F gap = gap_between(LaneBoxes(*a, lane), *b, lane);
            __builtin_memcpy(out->gaps + lane, &gap, sizeof gap);
            far |= lanes_below(most, gap) << lane;
        }
        out->near = a->filled & ~far;
    }
}

void nearest_boxes(Poses frames, size_t rows, const PosedBox& box, const Vec3& origin, const BoxPack* run,
                   uint64_t chosen, NearestLanes& out) {
    BoxPack pack;
    for (size_t first = 0; first < BoxPack::kSize; first += kLanes) {
        const auto frame =
            Affine<Lanes>::from([&](int lane) SG_UNROLLED { return numbers(frames[lesser(first + lane, rows - 1)]); });
        put_boxes({frame.matrix * box.pose.rotation, frame.matrix * box.pose.translation + frame.vector}, box.half,
                  splat<Lanes>(origin), first, pack);
    }
    for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
        F least = splat<F>(kInfinity), next = least, index{};
        for (uint64_t left = chosen; left; left &= left - 1) {
            const int i = __builtin_ctzll(left);
            const F gap = gap_between(LaneBoxes(run, i), pack, lane);
            index = gap < least ? float(i) - F{} : index, next = lesser(next, greater(gap, least)),
            least = lesser(gap, least);
        }
        __builtin_memcpy(out.least + lane, &least, sizeof least), __builtin_memcpy(out.next + lane, &next, sizeof next);
        __builtin_memcpy(out.index + lane, &index, sizeof index);
    }
}

uint64_t within_reach(const BoxPack* packs, size_t count, size_t stride, const BoxPack* run, size_t length,
                      double limit) {
    Vector<F> low = splat<F>(Vec3{1, 1, 1} * kInfinity), high = -low;
    for (const BoxPack* pack = packs; count--; pack += stride) {
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
            const LaneBoxes box(*pack, lane);
            const Vector<F> reach = unsigned_part(box.axes.x) * box.sides.x + unsigned_part(box.axes.y) * box.sides.y +
                                    unsigned_part(box.axes.z) * box.sides.z;
            const Vector<F> from = box.center - reach, to = box.center + reach;
            low = {lesser(low.x, from.x), lesser(low.y, from.y), lesser(low.z, from.z)};
            high = {greater(high.x, to.x), greater(high.y, to.y), greater(high.z, to.z)};
        }
    }
    const auto most = [](const Vector<F>& v)
                          SG_UNROLLED { return Vec3{greatest_of(v.x), greatest_of(v.y), greatest_of(v.z)}; };
    const Vec3 top = most(high), bottom = -most(-low);
    // For the rounding of the corners.
    const double pad = kFloatBoxRounding * (norm1(top) + norm1(bottom));
    float found[kPackRun * BoxPack::kSize];
    return gaps({kIdentity, (top + bottom) * 0.5}, (top - bottom) * 0.5 + Vec3{pad, pad, pad}, {0, 0, 0}, run, length,
                limit, found);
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
const RobotLanes SG_ROBOT_LANES(SG_ENGINE){frames,     pack,     gaps,          cross_gaps,
                                           row_frames, row_gaps, nearest_boxes, within_reach};

}  // namespace sosgeom
