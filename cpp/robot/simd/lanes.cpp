// Compiled once per instruction set, but not for AVX-512: a pack of boxes has 32 bytes a row.
// Nothing here may call an inline library function: see SG_INLINE.
#include "robot/lanes.hpp"

#include "narrowphase/simd/box_gaps.hpp"

namespace sosgeom {
namespace {

typedef double Quad __attribute__((vector_size(32)));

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
            const Affine<Lanes> local = local_frame(joints[i], cosine[i % 8], sine[i % 8]);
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

uint64_t gaps(const Pose& pose, const Vec3& half, const Vec3& origin, const BoxPack* packs, size_t count, double limit,
              float* out) {
    const LaneBoxes box(FloatBox(pose, half, origin));
    const Floats most = box_limit(limit) - Floats{};
    uint64_t near = 0;
    for (size_t p = 0; p < count; ++p) {
        unsigned far = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWidth<Floats>) {
            const Floats gap = gap_between(box, packs[p], lane);
            __builtin_memcpy(out + p * BoxPack::kSize + lane, &gap, sizeof gap);
            far |= below(most, gap) << lane;
        }
        near |= uint64_t(packs[p].filled & ~far) << p * BoxPack::kSize;
    }
    return near;
}

void row_gaps(const BoxPack* a, const BoxPack* b, size_t count, size_t stride, double limit, NearLanes* out) {
    const Floats most = box_limit(limit) - Floats{};
    for (; count--; a += stride, b += stride, ++out) {
        unsigned far = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWidth<Floats>) {
            const Floats gap = gap_between(LaneBoxes(*a, lane), *b, lane);
            __builtin_memcpy(out->gaps + lane, &gap, sizeof gap);
            far |= below(most, gap) << lane;
        }
        out->near = a->filled & ~far;
    }
}

PosedBox row_bounds(const BoxPack* packs, size_t count, size_t stride, const Vec3& origin) {
    Vector<Floats> low = splat<Floats>(Vec3{1, 1, 1} * kInfinity), high = -low;
    for (const BoxPack* pack = packs; count--; pack += stride) {
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWidth<Floats>) {
            const LaneBoxes box(*pack, lane);
            const Vector<Floats> reach = absolute(box.axes.x) * box.sides.x + absolute(box.axes.y) * box.sides.y +
                                         absolute(box.axes.z) * box.sides.z;
            const Vector<Floats> from = box.center - reach, to = box.center + reach;
            low = {lesser(low.x, from.x), lesser(low.y, from.y), lesser(low.z, from.z)};
            high = {greater(high.x, to.x), greater(high.y, to.y), greater(high.z, to.z)};
        }
    }
    const auto most = [](const Vector<Floats>& v)
                          SG_UNROLLED { return Vec3{greatest_of(v.x), greatest_of(v.y), greatest_of(v.z)}; };
    const Vec3 top = most(high), bottom = -most(-low);
    // For the rounding of the corners.
    const double pad = kFloatBoxRounding * (norm1(top) + norm1(bottom)) + kChainRounding * norm1(origin);
    return {{kIdentity, origin + (top + bottom) * 0.5}, (top - bottom) * 0.5 + Vec3{pad, pad, pad}};
}

// Balls around the lanes' boxes go first, at a quarter of the cost. Their test has fewer roundings than the boxes'.
uint64_t cross_gaps(const BoxPack* run, uint64_t chosen, const BoxPack& pack, const float* limits, NearLanes* rows) {
    uint64_t open = 0, found = 0;
    for (size_t lane = 0; lane < BoxPack::kSize; lane += kWidth<Floats>) {
        const Vector<Floats> centers = from_lane(pack.center, lane), sides = from_lane(pack.half, lane);
        const Floats limit = read<Floats>(limits + lane), reach = root(dot(sides, sides)) + limit;
        const Floats squared = limit < 0 ? -1.0f - Floats{} : reach * reach;
        for (uint64_t left = chosen; left; left &= left - 1) {
            const int i = __builtin_ctzll(left);
            const LaneBoxes box(run, i);
            const Floats away = squared_excess(absolute(box.axes * (centers - box.center)) - box.sides);
            open |= uint64_t(below(squared, away) != (1u << kWidth<Floats>)-1) << i;
        }
    }
    for (; open; open &= open - 1) {
        const int i = __builtin_ctzll(open);
        const LaneBoxes box(run, i);
        unsigned near = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWidth<Floats>) {
            const Floats gap = gap_between(box, pack, lane), limit = read<Floats>(limits + lane);
            __builtin_memcpy(rows[i].gaps + lane, &gap, sizeof gap);
            near |= (~below(limit, gap) & ~below(limit, Floats{}) & ((1u << kWidth<Floats>)-1)) << lane;
        }
        rows[i].near = near, found |= uint64_t(near != 0) << i;
    }
    return found;
}

}  // namespace

#define SG_JOINED(engine, suffix) engine##suffix
#define SG_ROBOT_LANES(engine) SG_JOINED(engine, Robot)
const RobotLanes SG_ROBOT_LANES(SG_ENGINE){frames, pack, gaps, cross_gaps, row_frames, row_gaps, row_bounds};

}  // namespace sosgeom
