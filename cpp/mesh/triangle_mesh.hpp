// The solid of a triangle mesh: its triangles, and what they enclose.
#pragma once

#include "math/bvh.hpp"
#include "mesh/tree.hpp"

namespace sosgeom {

// Points are from the tree's centre.
class TriangleMesh {
public:
    // The mesh must be welded. Unless `solid`, it is only its triangles. It is `sealed` if its holes have been capped.
    // Throws std::invalid_argument on a vertex that is too far away.
    TriangleMesh(std::vector<Vec3> vertices, std::vector<Face> faces, bool solid, bool sealed);

    TriangleTree tree;
    OrientedBox bounds;

    // Some vertices of one connected component, far apart. If it touches no triangle of another mesh, then it lies
    // wholly inside or wholly outside that mesh.
    using Landmarks = std::array<uint32_t, 6>;
    std::vector<Landmarks> components;
    BoxTree component_tree;  // over the first landmark of each

    bool hollow() const { return shells_.empty(); }
    // False only for points that are outside. It is quick.
    bool may_hold(const Vec3& point) const {
        const Vec3 past = absolute(bounds.axes * (point - bounds.center)) - bounds.half;
        return past.x <= 0 && past.y <= 0 && past.z <= 0;
    }
    // Whether the triangles enclose a point. Within rounding of a triangle, the answer may be either.
    bool encloses(const Vec3& point) const;
    // NaN unless it is hollow or has just one closed shell.
    double volume() const;

private:
    static constexpr int32_t kWall = INT32_MAX;
    bool in_closed_shell(const Vec3& point) const;
    bool walled_in(Vec3 point) const;
    // For each triangle: its signed closed shell, or else kWall, or 0 if it is a segment or a point.
    std::vector<int32_t> shells_;
    bool sealed_, has_shells_ = false, has_walls_ = false;
};

Solid make_mesh(std::shared_ptr<const TriangleMesh> mesh);

}  // namespace sosgeom
