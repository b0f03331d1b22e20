// Compiled once per instruction set, but not for AVX-512: a pack of boxes has 32 bytes a row.
// Nothing here may call an inline library function: see SG_INLINE.
#include "robot/lanes.hpp"

#include "math/packs.hpp"

namespace sosgeom {
namespace {

typedef double Quad __attribute__((vector_size(32)));

template <class Pack, class Number> SG_INLINE Pack read(const Number* from) {
    Pack pack;
    __builtin_memcpy(&pack, from, sizeof pack);
    return pack;
}

// The sum over k of (-x)^k / (first + 2k)!, to eleven terms.
SG_INLINE Quad alternating_series(Quad x, int first) {
    double c[11] = {1};
#pragma GCC unroll 10
    for (int k = 1; k < 11; ++k) c[k] = -c[k - 1] / ((first + 2 * k - 1) * (first + 2 * k));
    const Quad xx = x * x, xxxx = xx * xx;
    const auto pair = [&](int k) SG_UNROLLED { return c[k] + x * c[k + 1]; };
    return (pair(0) + xx * pair(2)) + xxxx * ((pair(4) + xx * pair(6)) + xxxx * (pair(8) + xx * c[10]));
}

// Good to a few kEpsilon up to kGreatestAngle. The high part of pi has 33 bits, so its multiples are exact, and within
// a quarter turn the series leave out less than 2e-17.
SG_INLINE void sines(Quad angle, Quad& sine, Quad& cosine) {
    typedef unsigned long long Bits __attribute__((vector_size(32)));
    constexpr double kShift = 0x1.8p52, kPiHigh = 0x1.921fb544p1, kPiLow = 0x1.0b4611a626331p-33;
    const Quad shifted = angle * 0.3183098861837907 + kShift, halves = shifted - kShift;
    const Quad rest = (angle - halves * kPiHigh) - halves * kPiLow, squared = rest * rest;
    const Bits flip = Bits(shifted) << 63;
    sine = Quad(Bits(rest * alternating_series(squared, 1)) ^ flip);
    cosine = Quad(Bits(alternating_series(squared, 0)) ^ flip);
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

void pack(const Pose* frames, const Vec3* halves, size_t count, const Vec3& origin, BoxPack* out) {
    for (size_t i = 0; i < count; ++i) out[i / BoxPack::kSize].set(i % BoxPack::kSize, {frames[i], halves[i], origin});
}

SG_INLINE FloatPack unsigned_part(FloatPack x) {
    typedef decltype(x < x) Bits;
    return FloatPack(Bits(x) & 0x7fffffff);
}

// Each box lies within an upright box in the other's axes, and the distance to that is a bound.
uint64_t gaps(const Pose& pose, const Vec3& half, const Vec3& origin, const BoxPack* packs, size_t count, double limit,
              float* out) {
    using F = FloatPack;
    constexpr size_t kWide = sizeof(F) / sizeof(float);
    const FloatBox box(pose, half, origin);
    const F most = float(lesser(greater(limit, -kGreatestFloatBox), 1e30)) - F{};
    const auto mine = [&](const float* v) SG_UNROLLED { return Vector<F>{v[0] - F{}, v[1] - F{}, v[2] - F{}}; };
    const auto positive = [](const Vector<F>& v) SG_UNROLLED {
        return Vector<F>{unsigned_part(v.x), unsigned_part(v.y), unsigned_part(v.z)};
    };
    const auto widest = [](const Vector<F>& v) SG_UNROLLED { return greater(v.x, greater(v.y, v.z)); };
    const auto squared = [](const Vector<F>& v) SG_UNROLLED {
        const Vector<F> past{greater(v.x, F{}), greater(v.y, F{}), greater(v.z, F{})};
        return dot(past, past);
    };
    const Matrix<F> axes{mine(box.axes[0]), mine(box.axes[1]), mine(box.axes[2])};
    const Vector<F> center = mine(box.center), sides = mine(box.half);
    uint64_t near = 0;
    for (size_t p = 0; p < count; ++p) {
        const BoxPack& pack = packs[p];
        unsigned far = 0;
        for (size_t lane = 0; lane < BoxPack::kSize; lane += kWide) {
            const auto theirs = [&](const float (&v)[3][BoxPack::kSize]) SG_UNROLLED {
                return Vector<F>{read<F>(v[0] + lane), read<F>(v[1] + lane), read<F>(v[2] + lane)};
            };
            const Vector<F> apart = theirs(pack.center) - center;
            Vector<F> here = positive(axes * apart) - sides;
            const auto along = [&](int i) SG_UNROLLED {
                const Vector<F> axis = theirs(pack.axes[i]), cosines = positive(axes * axis);
                const F side = read<F>(pack.half[i] + lane);
                here = here - cosines * side;
                return unsigned_part(dot(axis, apart)) - side - dot(cosines, sides);
            };
            const Vector<F> there{along(0), along(1), along(2)};
            const F gap =
                roots(greater(squared(here), squared(there))) + lesser(greater(widest(here), widest(there)), F{});
            __builtin_memcpy(out + p * BoxPack::kSize + lane, &gap, sizeof gap);
            far |= lanes_below(most, gap) << lane;
        }
        near |= uint64_t(pack.filled & ~far) << p * BoxPack::kSize;
    }
    return near;
}

}  // namespace

#define SG_JOINED(engine, suffix) engine##suffix
#define SG_ROBOT_LANES(engine) SG_JOINED(engine, Robot)
const RobotLanes SG_ROBOT_LANES(SG_ENGINE){frames, pack, gaps};

}  // namespace sosgeom
