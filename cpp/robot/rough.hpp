// Bounds on a distance from the support tables alone. They stop a percent or so of the solids' size short of meeting.
#pragma once

#include "scene/box_pack.hpp"
#include "shapes/solid.hpp"

namespace sosgeom {

// A solid in the frame of a box that holds it. A half-space's box means nothing.
struct PlacedSolid {
    const Solid* solid;
    const Pose* offset;  // solid to box
    Pose frame;          // box to world
    Vec3 half;
    SG_INLINE Pose pose() const { return frame * *offset; }
};

// lower <= signed distance <= upper, the latter to rounding. Nothing is known of a mesh.
struct RoughGap {
    double lower = -kInfinity, upper = kInfinity;
    // Of two single pieces: the direction from a to b and the nearest points of the cores, each from its own centre,
    // all in a's axes.
    Vec3 normal{0, 0, 1}, on_a{0, 0, 0}, on_b{0, 0, 0};
    // Whether no proof that they are more than `margin` apart can exist.
    bool within = false;
};

// `a` is one bounded piece or a mesh. It stops once the gap is proved above `far`, or is within `margin`.
// `start` is a guess at the direction from a to b.
RoughGap rough_gap(const PlacedSolid& a, const PlacedSolid& b, double margin, double far, const Vec3* start = nullptr);

// A lower bound on the signed distance from a box to the half-space z <= 0 of `plane`.
double gap_to_plane(const Pose& pose, const Vec3& half, const Pose& plane);

// The pose of b in the frame of a.
SG_INLINE Pose seen_from(const Pose& a, const Pose& b) {
    const Mat3 back = transpose(a.rotation);
    return {back * b.rotation, back * (b.translation - a.translation)};
}

}  // namespace sosgeom
