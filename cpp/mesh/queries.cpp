// Distance and collision where a solid is a mesh, and the way out of an overlap.
#include "narrowphase/queries.hpp"

#include "mesh/proximity.hpp"

namespace sosgeom {
namespace {

// How far clear a way out is pulled, per unit of the solids' size, so that it still has a good normal.
constexpr double kClearance = 1e-7;

// A way out that is longer than this share of the size is a rough measure in any case, so it is shortened only until
// so many nodes have been opened.
constexpr double kShallow = 1.0 / 32;
constexpr size_t kDeepSteps = 100;

// Moving b by `length` along `normal` is proved to free it. They touch at `depth`, at the point `on_a`.
struct Exit {
    Vec3 normal, on_a;
    double length, depth;
    bool converged;
};

// Some translation that frees b. Short ones are tried first, across the triangles that were found to meet, so that a
// peg that just touches the wall of a bin is not lifted out of it.
Vec3 first_exit(const MeshPair& pair, const SurfaceGap& found, double clearance) {
    const Mat3& turn = pair.pose.rotation;
    const Vec3 mine = pair.a.tree.triangle(found.triangle).normal();
    const Vec3 theirs = pair.b.mesh ? turn * pair.b.mesh->tree.triangle(found.other).normal() : found.normal;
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
    for (; step < length; step *= 5) {
        for (const Vec3& n : {mine, -mine, theirs, -theirs, best})
            if (!pair.shifted(n * step).within(0)) return n * step;
        // Out of a corner, the way is aslant.
        for (int k = 0; k < 8 && step < 4 * kShallow * pair.size && 2 * step < length; ++k) {
            const Vec3 slant = (mine * (k & 1 ? -1 : 1) + across.span(k & 2 ? -1 : 1, k & 4 ? -1 : 1)) * step;
            if (!pair.shifted(slant).within(0)) return slant;
        }
    }
    return best * length;
}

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

// Shortens a free translation. Each round takes the plane between the nearest points for a wall, and aims at the
// shortest translation that the walls allow. Only translations that are proved free are kept.
Exit shorten(const MeshPair& pair, Vec3 free, double clearance) {
    Walls walls;
    Vec3 on_a{0, 0, 0};
    for (size_t round = 0, steps = 0; round < Walls::kMost; ++round) {
        if (steps > kDeepSteps && norm(free) > kShallow * pair.size) break;
        const SurfaceGap near = pair.shifted(free).gap();
        const double level = dot(near.normal, free) - near.upper, length = norm(free);
        on_a = near.on_a, steps += near.steps;
        walls.normals[walls.count] = near.normal, walls.levels[walls.count++] = level + clearance;
        Vec3 aim = walls.shortest();
        if (!(norm(aim) < length - clearance)) {
            if (walls.count == 1) return {near.normal, on_a, length, lesser(greater(level, 0.0), length), true};
            walls.count = 0;
            continue;
        }
        if (!pair.shifted(aim).within(0)) {
            free = aim;
            if (walls.count == 1)
                walls.count = 0;
            else
                break;
            continue;
        }
        for (int halving = 0; halving < 4; ++halving) {
            const Vec3 middle = (free + aim) * 0.5;
            (pair.shifted(middle).within(0) ? aim : free) = middle;
        }
    }
    return {unit(free), on_a, norm(free), norm(free), false};
}

// In the mesh's frame, with `point_a` from its centre.
Distance solve(const MeshPair& pair) {
    const SurfaceGap found = pair.gap();
    const double slack = pair.slack, accuracy = 2e-10 * pair.size + 4 * slack;
    double radius;
    const bool nested = pair.nested(&radius);
    if (!nested && found.lower > slack) {
        return {found.upper,
                found.lower - slack,
                found.upper + slack,
                found.on_a,
                {},
                found.normal,
                0,
                0,
                found.upper - found.lower < accuracy};
    }
    // What is inside stays inside until the surfaces meet.
    const double depth = nested ? greater(found.lower + radius, 0.0) + radius : -found.upper;
    const double proved = greater(depth, -found.upper), length = greater(proved, 0.0) + 4 * slack;
    // The nearest triangle is the way out for most points and spheres, and then the answer is exact.
    if (proved > slack || !pair.b.mesh) {
        for (const Vec3& n : {nested ? -found.normal : found.normal, nested ? found.normal : -found.normal})
            if (!pair.shifted(n * length).within(0))
                return {-proved, -length, slack - proved, found.on_a, {}, n, 0, 0, true};
    }
    const double clearance = kClearance * pair.size + 4 * slack;
    const Exit exit = shorten(pair, first_exit(pair, found, clearance), clearance);
    const double upper = slack - proved;
    return {lesser(-exit.depth, upper), -exit.length, upper, exit.on_a, {}, exit.normal, 0, 0, exit.converged};
}

// The half-space is z <= 0 in its own axes.
Distance against_plane(const Solid& mesh, const Pose& pose, const Pose& plane) {
    const Vec3 n = -transpose(plane.rotation).z, apart = plane.translation - pose.translation;
    const Vec3 local = transpose(pose.rotation) * n;
    const Support top = mesh_support(*mesh.mesh, local);
    const double gap = dot(n, apart) - dot(local, top.point);
    const double room = top.bound - dot(local, top.point) + kOffsetRounding * (norm1(apart) + norm1(mesh.center));
    return {gap, gap - room, gap + room, pose * top.point, {}, n, 0, 0, true};
}

}  // namespace

Distance mesh_distance(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b) {
    Distance out;
    if (!a.mesh) {
        out = mesh_distance(b, a, pose_b, pose_a);
        std::swap(out.point_a, out.point_b), out.normal = -out.normal;
        return out;
    }
    if (b.radius == kInfinity) {
        out = against_plane(a, pose_a, pose_b);
    } else {
        out = solve(MeshPair(a, b, pose_a, pose_b));
        out.point_a = pose_a * (a.center + out.point_a), out.normal = pose_a.rotation * out.normal;
    }
    out.point_b = out.point_a + out.normal * out.distance;
    return out;
}

void mesh_collide(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin, bool* out) {
    if (!a.mesh) return mesh_collide(b, a, pose_b, pose_a, count, margin, out);
    for (size_t i = 0; i < count; ++i) {
        if (b.radius == kInfinity) {
            out[i] = !(against_plane(a, pose_a[i], pose_b[i]).lower > margin);
        } else {
            out[i] = !(gap(moved({a.center, a.radius}, pose_a[i]), moved({b.center, b.radius}, pose_b[i])) > margin) &&
                     MeshPair(a, b, pose_a[i], pose_b[i]).within(margin);
        }
    }
}

}  // namespace sosgeom
