// Distance and collision where a solid is a mesh.
#include "narrowphase/queries.hpp"

#include "mesh/exits.hpp"

namespace sosgeom {
namespace {

// In the mesh's frame, with `point_a` from its centre.
Distance solve(const MeshPair& pair) {
    // Two meshes that cross have no nearest points, and the search for any contact is the quicker.
    SurfaceGap found;
    if (pair.b.mesh) pair.within(0, &found);
    if (!(found.upper <= pair.slack)) found = pair.gap();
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
    const Exit exit = find_exit(pair, found);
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
