#include "mesh/exits.hpp"

namespace sosgeom {
namespace {

// How far clear a way out is pulled, per unit of the solids' size, so that it still has a good normal.
constexpr double kClearance = 1e-7;

// A way out that is longer than this share of the size is a rough measure in any case, so it is shortened only until
// so many nodes have been opened.
constexpr double kShallow = 1.0 / 32;
constexpr size_t kDeepSteps = 300;
// Each length that is tried first is so many times the last.
constexpr double kStride = 5;

// The shortest translation x with normal . x >= level for each wall, by Hildreth's method.
struct Walls {
    static constexpr int kMost = 6;
    Vec3 normals[kMost];
    double levels[kMost];
    int count = 0;

    Vec3 shortest() const {
        Vec3 x{0, 0, 0};
        double weights[kMost]{};
        for (int sweep = 0; sweep < (count > 1 ? 40 : 1); ++sweep) {
            for (int i = 0; i < count; ++i) {
                const double change = greater(levels[i] - dot(normals[i], x), -weights[i]);
                weights[i] += change, x = x + normals[i] * change;
            }
        }
        return x;
    }
};

struct ExitSearch {
    const MeshPair& pair;
    double clearance;
    Vec3 on_a;  // where they last met, or were nearest
    size_t steps = 0;

    bool affords(double length) const { return length < kShallow * pair.size || steps < kDeepSteps; }
    bool frees(const Vec3& shift) {
        SurfaceGap found;
        const bool meet = pair.shifted(shift).within(0, &found);
        if (found.upper < kInfinity) on_a = found.on_a;
        steps += found.steps;
        return !meet;
    }
    Vec3 bisected(Vec3 free, Vec3 blocked) {
        for (int halving = 0; halving < 4; ++halving) {
            const Vec3 middle = (free + blocked) * 0.5;
            (frees(middle) ? free : blocked) = middle;
        }
        return free;
    }
    Vec3 first(const SurfaceGap& found);
    Exit shorten(Vec3 free);
};

// Some translation that frees b. Short ones are tried first, across the triangles that were found to meet, so that a
// peg that just touches the wall of a bin is not lifted out of it.
Vec3 ExitSearch::first(const SurfaceGap& found) {
    const Mat3& turn = pair.pose.rotation;
    const Vec3 mine = pair.a.tree.triangle(found.triangle).normal();
    const Vec3 theirs = pair.b.mesh ? turn * pair.b.mesh->tree.triangle(found.other).normal() : found.normal;
    // Off the triangle, to the side where most of the smaller solid is.
    const Vec3 off = mine * sign(dot(mine, pair.b.radius < pair.a.tree.radius ? pair.pose.translation - on_a : on_a));
    const Tangents<double> across(mine);
    const Mat3 axes = pair.b.mesh ? pair.b.mesh->bounds.axes : kIdentity;
    // The boxes choose the side on which b gets wholly past a.
    const OrientedBox& box = pair.a.bounds;
    Vec3 best = unit(pair.pose.translation);
    double least = kInfinity;
    for (int i = 0; i < 6; ++i) {
        const Vec3 axis = unit(i < 3 ? box.axes[i] : turn * axes[i - 3]);
        const Vec3 n = axis * sign(dot(axis, pair.pose.translation - box.center));
        if (const double guess = pair.overhang(n, pair.b.mesh != nullptr); guess < least) least = guess, best = n;
    }
    const double length = greater(pair.overhang(best, false), 0.0) + clearance;
    double step = lesser(pair.a.tree.radius, pair.b.radius > 0 ? pair.b.radius : kInfinity) / 32;
    step = greater(greater(step, length / 1024), -2 * found.upper);
    for (; step < length; step *= kStride) {
        for (const Vec3& n : {off, -off, theirs, -theirs, best})
            if (frees(n * step)) return n * step;
        // Out of a corner, the way is aslant.
        for (int k = 0; k < 4 && affords(step) && 2 * step < length; ++k) {
            const Vec3 slant = (off + across.span(k & 1 ? -1 : 1, k & 2 ? -1 : 1)) * step;
            if (frees(slant)) return slant;
        }
    }
    return best * length;
}

// Shortens a free translation. Each round takes the plane between the nearest points for a wall, and aims at the
// shortest translation that the walls allow. Only translations that are proved free are kept.
Exit ExitSearch::shorten(Vec3 free) {
    Walls walls;
    if (!affords(norm(free))) free = bisected(free, free * (1 / kStride));
    for (int round = 0; round < Walls::kMost && affords(norm(free)); ++round) {
        const SurfaceGap near = pair.shifted(free).gap();
        const double level = dot(near.normal, free) - near.upper, length = norm(free);
        on_a = near.on_a, steps += near.steps;
        walls.normals[walls.count] = near.normal, walls.levels[walls.count++] = level + clearance;
        const Vec3 aim = walls.shortest();
        if (!(norm(aim) < length - clearance)) {
            if (walls.count == 1) return {near.normal, on_a, length, lesser(greater(level, 0.0), length), true};
            walls.count = 0;
            continue;
        }
        if (frees(aim)) {
            free = aim;
            if (walls.count > 1) break;
            walls.count = 0;
            continue;
        }
        free = bisected(free, aim);
    }
    return {unit(free), on_a, norm(free), norm(free), false};
}

}  // namespace

Exit find_exit(const MeshPair& pair, const SurfaceGap& found) {
    ExitSearch search{pair, kClearance * pair.size + 4 * pair.slack, found.on_a};
    return search.shorten(search.first(found));
}

}  // namespace sosgeom
