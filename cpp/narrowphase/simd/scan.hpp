// Looks over a fixed set of directions for other ways out of an overlap.
#pragma once

#include "narrowphase/engine.hpp"

namespace sosgeom {
namespace {

// The directions in which the overlap may be no deeper than `cutoff`, judged by b's proxy.
SG_INLINE int shortlist(const PiecePair& pair, const Trial& trial, double cutoff, double* depth, unsigned char* list) {
    const ScanDirections& all = scan_directions();
    const Mat3 shape = trial.turn * pair.b.proxy * transpose(trial.turn);
    const Vec3 center = trial.offset + trial.turn * pair.b.proxy_center;
    // A body reaches at least this much of its proxy; a primitive is cheap to ask exactly.
    const double shrink = pair.b.smooth ? 0.8 : 0;
    unsigned long long marks[(kScan + 63) / 64] = {};
    for (int k = 0; k < kScan; k += kLanes) {
        const auto pack = [k](const double* p) SG_UNROLLED { return *reinterpret_cast<const Lanes*>(p + k); };
        const Vector<Lanes> n{pack(all.x), pack(all.y), pack(all.z)};
        const Lanes left = cutoff - pack(pair.a.extents) + dot(n, center);
        marks[k / 64] |= (unsigned long long)below(dot(n, shape * n) * shrink, left * magnitude(left)) << k % 64;
        *reinterpret_cast<Lanes*>(depth + k) = splat<Lanes>(kInfinity);
    }
    int count = 0;
    for (int word = 0; word < (kScan + 63) / 64; ++word) {
        for (auto bits = marks[word]; bits; bits &= bits - 1) list[count++] = 64 * word + __builtin_ctzll(bits);
    }
    return count;
}

SG_INLINE bool thin(const Convex& piece) { return piece.smooth && piece.inner < 0.1 * piece.outer; }

// Looks among the sides of the first or the second piece, a sum of powers, for a way out shorter than `depth`.
SG_INLINE bool best_side(const PiecePair& pair, const Trial& trial, bool second, double& depth, Vec3& normal) {
    const Convex &own = second ? pair.b : pair.a, &other = second ? pair.a : pair.b;
    const PowerSumSurface& q = PowerSumCore{{own}}.surface();
    const Mat3 back = transpose(trial.turn), across = second ? trial.turn : back;
    const Vec3 offset = second ? back * -trial.offset : trial.offset;
    const Mat3 shape = transpose(across) * other.proxy * across;
    const Vec3 center = offset + transpose(across) * other.proxy_center;
    // A shortlist by the other's proxy, as above; a primitive's proxy stands further out.
    const double shrink = other.smooth ? 0.8 : 0.5;
    unsigned char list[kMaxTerms + kLanes];
    int listed = 0;
    for (int first = 0; first < q.count; first += kLanes) {
        const Four<Lanes> side = fetch(Lanes{}, [&](int i) SG_UNROLLED { return q.sides[first + i]; });
        const Vector<Lanes> n{side.a, side.b, side.c};
        const Lanes left = depth + other.radius - side.d + dot(n, center);
        const unsigned near = below(dot(n, shape * n) * shrink, left * magnitude(left));
        for (int i = 0; i < kLanes; ++i) list[listed] = first + i, listed += (near >> i & 1) & (first + i < q.count);
    }
    bool found = false;
    for (int first = 0; first < listed; first += kLanes) {
        const Four<Lanes> side =
            fetch(Lanes{}, [&](int i) SG_UNROLLED { return q.sides[list[lesser(first + i, listed - 1)]]; });
        const Vector<Lanes> n{side.a, side.b, side.c};
        const Lanes here = side.d + support_bound(other, across * -n) - dot(n, offset);
        for (unsigned bits = below(here, splat<Lanes>(depth)); bits; bits &= bits - 1) {
            const int i = __builtin_ctz(bits);
            if (here[i] < depth) depth = here[i], normal = lane(n, i), found = true;
        }
    }
    if (found && second) normal = trial.turn * -normal;
    return found;
}

int scan(const PiecePair& pair, const Trial& trial, WayOut* starts) {
    const ScanDirections& all = scan_directions();
    const bool solved = trial.error < kInfinity;
    // A valley's floor can lie this far below the nearest sample; further where sides are flat, unless they are
    // those of a sum of powers, which are all tried below.
    const bool sharp = !pair.b.smooth || thin(pair.a) || thin(pair.b), faceted = pair.a.kind == Kind::power_sum;
    const double beat = solved ? -trial.value : kInfinity;
    const double cutoff = beat + (faceted ? 0.08 : sharp ? 0.25 : 0.1) * pair.size();
    const double level = !sharp ? 0 : (faceted ? 0.01 : 0.02) * pair.size();
    alignas(64) double depth[kScan];
    unsigned char list[kScan];
    const int listed = shortlist(pair, trial, cutoff, depth, list);
    const Mat3 back = transpose(trial.turn);
    for (int first = 0; first < listed; first += kLanes) {
        const auto item = [&](int i) SG_UNROLLED { return list[lesser(first + i, listed - 1)]; };
        const Four<Lanes> row = fetch(Lanes{}, [&](int i) SG_UNROLLED { return all.rows[item(i)]; });
        const Vector<Lanes> n{row.a, row.b, row.c};
        const Lanes part = support_bound(pair.b, back * -n) - dot(n, trial.offset);
        for (int i = 0; i < kLanes; ++i) depth[item(i)] = pair.a.extents[item(i)] + part[i];
    }
    // Keep the lowest sample of each valley, but for the valley that is already solved.
    int valleys = 0;
    for (int i = 0; i < listed; ++i) {
        const int k = list[valleys] = list[i];
        double lowest = cutoff;
        for (const int j : all.neighbours[k]) lowest = lesser(lowest, depth[j] + level);
        const bool known = solved & (depth[k] >= -trial.value) & (dot(all[k], trial.normal) > 0.95);
        valleys += (depth[k] <= lowest) & !known;
    }
    int found = 0;
    for (; found < 4 && valleys > 0; ++found) {
        int best = 0;
        for (int i = 1; i < valleys; ++i) best = depth[list[i]] < depth[list[best]] ? i : best;
        starts[found] = {all[list[best]], depth[list[best]]};
        list[best] = list[--valleys];
    }
    // A face's valley is the narrowest, and its place is known.
    const auto try_normal = [&](const Vec3& n) SG_UNROLLED {
        const double here = support_bound(pair.a, n) + support_bound(pair.b, back * -n) - dot(n, trial.offset);
        const bool known = solved && dot(n, trial.normal) > 1 - 1e-9;
        if (found < kStarts && here < beat + (faceted ? 0.03 : 0.1) * pair.size() && !known)
            starts[found++] = {n, here};
    };
    const auto try_face = [&](const Vec3& axis) SG_UNROLLED {
        try_normal(axis * sign(dot(axis, trial.offset + trial.turn * pair.b.proxy_center - pair.a.proxy_center)));
    };
    if (thin(pair.a)) try_face(pair.a.thinnest);
    if (thin(pair.b)) try_face(trial.turn * pair.b.thinnest);
    for (int i = first_face_axis(pair.b); i < 3; ++i) try_face(back[i]);
    if (sharp && pair.a.smooth) {
        for (int i = 0; i < pair.a.smooth->flat_count; ++i) try_normal(pair.a.smooth->flats[i]);
    }
    for (const bool second : {false, true}) {
        if ((second ? pair.b : pair.a).kind != Kind::power_sum) continue;
        WayOut side{{}, beat + 0.005 * pair.size()};
        if (found == kStarts || !best_side(pair, trial, second, side.depth, side.normal)) continue;
        if (!solved || dot(side.normal, trial.normal) < 0.99) starts[found++] = side;
    }
    return found;
}

}  // namespace
}  // namespace sosgeom
