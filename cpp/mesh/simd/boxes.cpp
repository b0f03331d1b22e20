// The tests of boxes.hpp. They only prune, so floats will do wherever their rounding is small beside the tree.
#include "mesh/boxes.hpp"

#include "math/rounding.hpp"

namespace sosgeom {
namespace {

#if defined(__AVX2__)
constexpr int kBytes = 32;
#else
constexpr int kBytes = 16;
#endif

// Floats serve up to this many radii from a tree, and for radii whose squares they can hold.
constexpr double kFloatReach = 300, kLeastRadius = 1e-9, kGreatestRadius = 1e12;

typedef float FloatPack __attribute__((vector_size(kBytes)));
typedef float HalfFloatPack __attribute__((vector_size(kBytes / 2)));
typedef double DoublePack __attribute__((vector_size(kBytes)));
typedef double TwoDoublePacks __attribute__((vector_size(2 * kBytes)));

// A pack of S, and as many floats and doubles.
template <class S, class P, class Stored, class Wide> struct Packs {
    static constexpr int kCount = kBytes / sizeof(S);
    using Pack = P;
    using Triple = Vector<Pack>;

    static SG_INLINE Pack all(double x) { return S(x) - Pack{}; }
    static SG_INLINE Triple all(const Vec3& v) { return {all(v.x), all(v.y), all(v.z)}; }
    static SG_INLINE Pack read(const float* from) {
        Stored stored;
        __builtin_memcpy(&stored, from, sizeof stored);
        return __builtin_convertvector(stored, Pack);
    }
    static SG_INLINE Triple read(const float (&v)[3][kBranches], int first) {
        return {read(v[0] + first), read(v[1] + first), read(v[2] + first)};
    }
    static SG_INLINE Matrix<Pack> axes(const BoxNode& node, int first) {
        return {read(node.axes[0], first), read(node.axes[1], first), read(node.axes[2], first)};
    }
    static SG_INLINE Pack abs(Pack x) {
        typedef decltype(x < x) Bits;
        return Pack(Bits(x) & ~Bits(-Pack{}));
    }
    static SG_INLINE Triple abs(const Triple& v) { return {abs(v.x), abs(v.y), abs(v.z)}; }
    static SG_INLINE Pack sqrt(Pack x) {
        for (int i = 0; i < kCount; ++i) x[i] = sizeof(S) == 4 ? __builtin_sqrtf(x[i]) : __builtin_sqrt(x[i]);
        return x;
    }
    static SG_INLINE Pack most(const Triple& v) { return greater(v.x, greater(v.y, v.z)); }
    // From the nearest point of a box about the origin to x.
    static SG_INLINE Triple beyond(const Triple& x, const Triple& half) {
        return x - Triple{clamp(x.x, half.x), clamp(x.y, half.y), clamp(x.z, half.z)};
    }
    // The gap along n between a point that is n past one set, and a set that reaches back `width` / |n| from it.
    static SG_INLINE Pack along(const Triple& n, Pack width) {
        const Pack square = dot(n, n);
        return square > S(0) ? (square - width) / sqrt(square) : all(-kInfinity);
    }

    // `bound(first)` gives the pack of bounds that starts at a slot.
    template <class Bound> static SG_INLINE void rank(const BoxNode& node, double limit, Ranking& out, Bound bound) {
        for (int first = 0; first < kBranches; first += kCount) {
            const Wide wide = __builtin_convertvector(bound(first), Wide);
            __builtin_memcpy(out.bounds + first, &wide, sizeof wide);
        }
        unsigned kept = 0;
        for (int i = 0; i < kBranches; ++i) kept |= unsigned((out.bounds[i] < limit) & (node.child[i] != 0)) << i;
        int count = 0;
        for (; kept; kept &= kept - 1) {
            const int slot = __builtin_ctz(kept);
            int at = count++;
            for (; at && out.bounds[out.slots[at - 1]] > out.bounds[slot]; --at) out.slots[at] = out.slots[at - 1];
            out.slots[at] = slot;
        }
        out.count = count;
    }

    // The widest gap along eight directions: the sides of both boxes, and from each box to the other's centre.
    // The last two err only to second order in a small patch of surface, which is what keeps distances quick.
    static SG_INLINE void gaps(const BoxNode& node, const OrientedBox& box, double pad, double limit, Ranking& out) {
        rank(node, limit, out, [&](int first) SG_UNROLLED {
            const Matrix<Pack> mine = axes(node, first), theirs{all(box.axes.x), all(box.axes.y), all(box.axes.z)};
            const Triple half = read(node.half, first), wide = all(box.half);
            const Triple apart = read(node.center, first) - all(box.center), here = mine * apart,
                         there = theirs * apart;
            const Matrix<Pack> turn{theirs * mine.x, theirs * mine.y, theirs * mine.z};
            const Matrix<Pack> spread{abs(turn.x), abs(turn.y), abs(turn.z)};
            Triple from_box = beyond(there, wide);
            if (box.round) {
                const Pack radial = sqrt(there.x * there.x + there.y * there.y);
                const Pack share = radial > wide.x ? S(1) - wide.x / radial : Pack{};
                from_box.x = there.x * share, from_box.y = there.y * share;
            }
            const Triple from_node = beyond(here, half);
            const Pack exact = greater(most(abs(there) - wide - transpose(spread) * half),
                                       along(from_box, dot(abs(turn * from_box), half)));
            // These directions are made of stored axes, whose length is 1 only to a float's precision.
            const Pack rough = greater(most(abs(here) - half - spread * wide),
                                       along(from_node, dot(abs(transpose(turn) * from_node), wide)));
            return greater(exact, rough - abs(rough) * S(kBoxPadding)) - S(pad);
        });
    }
};

using Floats = Packs<float, FloatPack, FloatPack, TwoDoublePacks>;
using Doubles = Packs<double, DoublePack, HalfFloatPack, DoublePack>;

SG_INLINE double span(double radius, const OrientedBox& box) { return radius + norm1(box.center) + norm1(box.half); }

SG_INLINE bool floats_serve(double radius, double span) {
    return span < kFloatReach * radius && radius > kLeastRadius && radius < kGreatestRadius;
}

// A gap passes through under 16 roundings of lengths that are at most the span.
constexpr double kFloatRounding = 16 * 6e-8, kDoubleRounding = 8 * kEpsilon;

void gaps_in_doubles(const BoxNode& node, double span, const OrientedBox& box, double limit, Ranking& out) {
    Doubles::gaps(node, box, kDoubleRounding * span + 1e-300, limit, out);
}

void gaps(const BoxNode& node, double radius, const OrientedBox& box, double limit, Ranking& out) {
    const double whole = span(radius, box);
    if (!floats_serve(radius, whole)) return gaps_in_doubles(node, whole, box, limit, out);
    Floats::gaps(node, box, kFloatRounding * whole, limit, out);
}

void branch_gaps(const BoxNode& node, double radius, Branch other, const Pose& pose, double limit, Ranking& out) {
    const OrientedBox own = other.box();
    const Mat3& r = pose.rotation;
    const OrientedBox box{pose * own.center, {r * own.axes.x, r * own.axes.y, r * own.axes.z}, own.half};
    const double whole = span(radius, box) + norm1(own.center);
    if (floats_serve(radius, whole)) return Floats::gaps(node, box, kFloatRounding * whole, limit, out);
    // From afar, axes that are not quite square would misjudge the whole distance.
    const Vec3 x = unit(box.axes.x), z = unit(cross(x, box.axes.y));
    gaps_in_doubles(node, whole, {box.center, {x, cross(z, x), z}, box.half}, limit, out);
}

void depths(const BoxNode& node, const Vec3& direction, double limit, Ranking& out) {
    using P = Doubles;
    P::rank(node, limit, out, [&](int first) SG_UNROLLED {
        const P::Triple n = P::all(direction);
        return -dot(P::read(node.center, first), n) - dot(P::abs(P::axes(node, first) * n), P::read(node.half, first));
    });
}

void entries(const BoxNode& node, const Vec3& origin, const Vec3& direction, double limit, Ranking& out) {
    using P = Doubles;
    P::rank(node, limit, out, [&](int first) SG_UNROLLED {
        const Matrix<P::Pack> axes = P::axes(node, first);
        const P::Triple ahead = axes * (P::read(node.center, first) - P::all(origin)), rate = axes * P::all(direction);
        const P::Triple half = P::read(node.half, first);
        P::Pack near = P::all(-1e-300), far = P::all(kInfinity);
        for (int i = 0; i < 3; ++i) {
            const P::Pack slowness = 1.0 / (P::abs(rate[i]) > 1e-100 ? rate[i] : P::all(1e-100));
            const P::Pack s = (ahead[i] - half[i]) * slowness, t = (ahead[i] + half[i]) * slowness;
            near = greater(near, lesser(s, t)), far = lesser(far, greater(s, t));
        }
        return near <= far ? near : P::all(kInfinity);
    });
}

}  // namespace

const BoxTests SG_BOX_TESTS{gaps, branch_gaps, depths, entries};

}  // namespace sosgeom
