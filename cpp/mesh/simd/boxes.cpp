// The tests of boxes.hpp. They only prune, so floats will do wherever their rounding is small beside the tree.
#include "mesh/boxes.hpp"

#include "math/packs.hpp"
#include "math/rounding.hpp"

namespace sosgeom {
namespace {

// A pack of S, and as many floats and doubles.
template <class S, class P, class Stored, class Wide> struct Packs {
    static constexpr int kCount = sizeof(P) / sizeof(S);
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
    // A bit for each slot that is in use.
    static SG_INLINE uint64_t filled(const BoxNode& node, int first) {
        return lanes_below(Pack{}, read(node.half[0] + first));
    }
    static SG_INLINE Pack most(const Triple& v) { return greater(v.x, greater(v.y, v.z)); }
    // From the nearest point of a box about the origin to x.
    static SG_INLINE Triple beyond(const Triple& x, const Triple& half) {
        return x - Triple{clamp(x.x, half.x), clamp(x.y, half.y), clamp(x.z, half.z)};
    }
    // The gap along n between a point that is n past one set, and a set that reaches back `width` / |n| from it.
    static SG_INLINE Pack along(const Triple& n, Pack width) {
        const Pack square = dot(n, n);
        return square > S(0) ? (square - width) / roots(square) : all(-kInfinity);
    }

    // `bound(first)` gives the pack of bounds that starts at a slot.
    template <class Bound> static SG_INLINE void rank(const BoxNode& node, double limit, Ranking& out, Bound bound) {
        // Rounded up, so that no slot is lost.
        const Pack most = all(limit + magnitude(limit) * 2e-7 + 1e-37);
        unsigned kept = 0;
        for (int first = 0; first < kBranches; first += kCount) {
            const Pack bounds = bound(first);
            const Wide wide = __builtin_convertvector(bounds, Wide);
            __builtin_memcpy(out.bounds + first, &wide, sizeof wide);
            kept |= (lanes_below(bounds, most) & filled(node, first)) << first;
        }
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
    static SG_INLINE void gaps(const BoxNode& node, const Triple& center, const Matrix<Pack>& theirs,
                               const Triple& wide, bool round, Pack pad, double limit, Ranking& out) {
        rank(node, limit, out, [&](int first) SG_UNROLLED {
            const Matrix<Pack> mine = axes(node, first);
            const Triple half = read(node.half, first), apart = read(node.center, first) - center;
            const Triple here = mine * apart, there = theirs * apart;
            const Matrix<Pack> turn{theirs * mine.x, theirs * mine.y, theirs * mine.z};
            const Matrix<Pack> spread{abs(turn.x), abs(turn.y), abs(turn.z)};
            Triple from_box = beyond(there, wide);
            if (round) {
                const Pack radial = roots(there.x * there.x + there.y * there.y);
                const Pack share = radial > wide.x ? S(1) - wide.x / radial : Pack{};
                from_box.x = there.x * share, from_box.y = there.y * share;
            }
            const Triple from_node = beyond(here, half);
            const Pack exact = greater(most(abs(there) - wide - transpose(spread) * half),
                                       along(from_box, dot(abs(turn * from_box), half)));
            // These directions are made of stored axes, whose length is 1 only to a float's precision.
            const Pack rough = greater(most(abs(here) - half - spread * wide),
                                       along(from_node, dot(abs(transpose(turn) * from_node), wide)));
            return greater(exact, rough - abs(rough) * S(kBoxPadding)) - pad;
        });
    }
    static SG_INLINE void gaps(const BoxNode& node, const OrientedBox& box, double pad, double limit, Ranking& out) {
        const Matrix<Pack> sides{all(box.axes.x), all(box.axes.y), all(box.axes.z)};
        gaps(node, all(box.center), sides, all(box.half), box.round, all(pad), limit, out);
    }
};

using FloatPacks = Packs<float, FloatPack, FloatPack, TwoDoublePacks>;
using DoublePacks = Packs<double, DoublePack, HalfFloatPack, DoublePack>;

// A gap errs by under 32 roundings of the span. In doubles the padding of the boxes takes up most of that.
constexpr double kFloatRounding = 32 * 6e-8, kDoubleRounding = 8 * kEpsilon;

void gaps(const BoxNode& node, double radius, const OrientedBox& box, double limit, Ranking& out) {
    const double span = radius + norm1(box.center) + norm1(box.half);
    if (floats_serve(radius, span)) return FloatPacks::gaps(node, box, kFloatRounding * span, limit, out);
    DoublePacks::gaps(node, box, kDoubleRounding * span + 1e-300, limit, out);
}

SG_INLINE FloatPacks::Triple repeated(const float (&v)[3]) {
    return {v[0] - FloatPack{}, v[1] - FloatPack{}, v[2] - FloatPack{}};
}
SG_INLINE FloatPacks::Triple repeated(const float (&v)[3][kBranches], int i) {
    return repeated({v[0][i], v[1][i], v[2][i]});
}
SG_INLINE Matrix<FloatPack> rotation(const FloatPose& pose) {
    return {repeated(pose.rotation[0]), repeated(pose.rotation[1]), repeated(pose.rotation[2])};
}

void branch_gaps(const BoxNode& node, Branch other, const FloatPose& pose, double limit, Ranking& out) {
    const auto read = [&](const auto& v) SG_UNROLLED { return repeated(v, other.slot); };
    const BoxNode& own = *other.node;
    const Matrix<FloatPack> turn = rotation(pose);
    FloatPacks::gaps(node, turn * read(own.center) + repeated(pose.translation),
                     {turn * read(own.axes[0]), turn * read(own.axes[1]), turn * read(own.axes[2])}, read(own.half),
                     false, pose.span * FloatPacks::all(kFloatRounding), limit, out);
}

// A pack of triangles by their corners, or of boxes by their half sides, from their centres.
template <bool Triangles> struct Outlines {
    using P = FloatPacks;
    P::Triple center;
    Matrix<P::Pack> arms;

    template <class Read> static SG_INLINE Outlines of(const BoxNode& node, const Corners* corners, const Read& read) {
        if (Triangles)
            return {read(node.center),
                    {read(corners->offsets[0]), read(corners->offsets[1]), read(corners->offsets[2])}};
        const P::Triple half = read(node.half);
        return {read(node.center),
                {read(node.axes[0]) * half.x, read(node.axes[1]) * half.y, read(node.axes[2]) * half.z}};
    }
    static SG_INLINE Outlines from(const BoxNode& node, const Corners* corners, int first) {
        return of(node, corners, [first](const auto& v) SG_UNROLLED { return P::read(v, first); });
    }
    static SG_INLINE Outlines repeating(const BoxNode& node, const Corners* corners, int i) {
        return of(node, corners, [i](const auto& v) SG_UNROLLED { return repeated(v, i); });
    }
    SG_INLINE P::Pack reach(const P::Triple& n) const {
        if (Triangles) return P::most(arms * n);
        const P::Triple each = P::abs(arms * n);
        return each.x + each.y + each.z;
    }
};

template <bool Triangles> SG_INLINE int far_gaps(const FarPair& pair, double limit, BranchPair* out) {
    using P = FloatPacks;
    using Shapes = Outlines<Triangles>;
    const Matrix<P::Pack> turn = rotation(pair.pose);
    const P::Pack pad = P::all(kFloatRounding * pair.pose.span), most = P::all(limit) + pad;
    const P::Triple up = P::all(pair.normal);
    P::Pack tops[kBranches / P::kCount];
    for (int first = 0; first < kBranches; first += P::kCount) {
        const Shapes mine = Shapes::from(*pair.mine, pair.my_corners, first);
        tops[first / P::kCount] = dot(mine.center, up) + mine.reach(up) + pad;
    }
    int count = 0;
    for (int first = 0; first < kBranches; first += P::kCount) {
        const Shapes own = Shapes::from(*pair.theirs, pair.their_corners, first);
        const Shapes theirs{turn * own.center + repeated(pair.pose.translation),
                            {turn * own.arms.x, turn * own.arms.y, turn * own.arms.z}};
        const P::Pack bottoms = dot(theirs.center, up) - theirs.reach(-up);
        const uint64_t filled = P::filled(*pair.theirs, first);
        P::Pack bounds[kBranches];
        unsigned rows = 0;
        for (int i = 0; i < kBranches; ++i) {
            bounds[i] = bottoms - tops[i / P::kCount][i % P::kCount];
            rows |= unsigned(((lanes_below(bounds[i], most) & filled) != 0) & (pair.mine->child[i] != 0)) << i;
        }
        uint64_t kept = 0;
        for (; rows; rows &= rows - 1) {
            const int i = __builtin_ctz(rows);
            const Shapes mine = Shapes::repeating(*pair.mine, pair.my_corners, i);
            const P::Triple n = theirs.center - mine.center;
            bounds[i] = greater(bounds[i], P::along(n, mine.reach(n) + theirs.reach(-n)) - pad);
            kept |= (lanes_below(bounds[i], most) & filled) << kBranches * i;
        }
        for (; kept; kept &= kept - 1) {
            const int i = __builtin_ctzll(kept) / kBranches, j = __builtin_ctzll(kept) % kBranches;
            out[count++] = {bounds[i][j], {pair.mine, i}, {pair.theirs, first + j}};
        }
    }
    return count;
}

int far_gaps(const FarPair& pair, double limit, BranchPair* out) {
    return pair.my_corners ? far_gaps<true>(pair, limit, out) : far_gaps<false>(pair, limit, out);
}

void depths(const BoxNode& node, const Vec3& direction, double limit, Ranking& out) {
    using P = DoublePacks;
    P::rank(node, limit, out, [&](int first) SG_UNROLLED {
        const P::Triple n = P::all(direction);
        return -dot(P::read(node.center, first), n) - dot(P::abs(P::axes(node, first) * n), P::read(node.half, first));
    });
}

void entries(const BoxNode& node, const Vec3& origin, const Vec3& direction, double limit, Ranking& out) {
    using P = DoublePacks;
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

const BoxTests SG_BOX_TESTS{gaps, branch_gaps, far_gaps, depths, entries};

}  // namespace sosgeom
