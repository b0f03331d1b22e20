// A mesh against another bounded solid, in the mesh's frame: how near their surfaces are, and whether one holds the
// other.
#pragma once

#include "mesh/triangle_mesh.hpp"

namespace sosgeom {

// Of the mesh's triangles and the other solid's triangles or pieces. Where they meet, the bounds are about minus a
// piece's radius, and the points mean little.
struct SurfaceGap {
    double lower = kInfinity, upper = kInfinity;
    Vec3 on_a{0, 0, 0}, normal{0, 0, 1};  // from the mesh to the other
    uint32_t triangle = 0, other = 0;     // a triangle or a piece
    size_t steps = 0;                     // nodes opened
};

class MeshPair {
public:
    // `a` must be a mesh.
    MeshPair(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b);

    const TriangleMesh& a;
    const Solid& b;
    Pose pose;     // of b's centre, from a's
    double size;   // of both
    double slack;  // what rounding can add to a gap

    MeshPair shifted(const Vec3& by) const {
        MeshPair moved = *this;
        moved.pose.translation = pose.translation + by;
        return moved;
    }
    // False only if the solids are proved to be more than `margin` apart, which must not be negative.
    bool within(double margin, SurfaceGap* found = nullptr) const {
        const double limit = margin + slack;
        if (plainly_beyond(limit)) return false;
        const SurfaceGap surfaces = search(limit, true);
        if (found) *found = surfaces;
        return !(surfaces.lower > limit) || nested();
    }
    // The bounds leave out the slack.
    SurfaceGap gap() const { return search(kInfinity, false); }
    // Whether a component or a piece of one has its landmark inside the other. If so, gives the radius of the piece.
    bool nested(double* radius = nullptr) const;
    // How far b must move along a unit direction to lie wholly beyond a; or `roughly`, for two meshes, their boxes.
    double overhang(const Vec3& direction, bool roughly) const;

private:
    bool plainly_beyond(double limit) const;
    SurfaceGap search(double limit, bool any) const;
};

}  // namespace sosgeom
