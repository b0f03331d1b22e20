// The distance between unions: the least over their pairs of pieces, most of which bounds rule out.
#pragma once

#include "narrowphase/cores.hpp"

namespace sosgeom {

// Solves one pair of pieces, unless the tables show that it is no nearer than `beat`.
bool solve_pieces(const OrderedPair& order, double beat, WarmStart* warm, bool recall, Distance& out);

inline double ball_gap(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    return norm(between_centers(a, b, pose_a, pose_b)) * (1 - kCenterRounding) - reach(a) - reach(b);
}

// Bounds the support of a posed solid that is bounded and no mesh, relative to the pose's origin. It is quickest if
// the `likely` piece reaches furthest.
double extent(const Solid& solid, const Pose& pose, const Vec3& direction, int likely = 0);

Distance union_distance(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, WarmStart* warm);
// The same for bounded solids over many rows, which are gathered so that each pair of pieces fills the SIMD lanes.
void union_distances(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Distance* out);

}  // namespace sosgeom
