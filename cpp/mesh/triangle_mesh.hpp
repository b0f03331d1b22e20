// The solid of a triangle mesh: its triangles, and what they enclose.
#pragma once

#include "math/bvh.hpp"
#include "mesh/tree.hpp"

namespace sosgeom {

// What belongs to the solid besides the triangles.
enum class Filling {
    none,
    closed,  // what a component without free edges encloses, and the inside of each closed shell
    all      // what any triangles enclose, for a mesh whose holes have been capped
};

// Points are from the tree's centre.
class TriangleMesh {
public:
    // The mesh must be welded. Throws std::invalid_argument on a vertex that is too far away.
    TriangleMesh(std::vector<Vec3> vertices, std::vector<Face> faces, Filling filling);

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
    // For each triangle: its signed closed shell, or kWall if it shuts space off in some other way, or else 0.
    std::vector<int32_t> shells_;
    bool has_shells_ = false, has_walls_ = false;
};

Solid make_mesh(std::shared_ptr<const TriangleMesh> mesh);

}  // namespace sosgeom
