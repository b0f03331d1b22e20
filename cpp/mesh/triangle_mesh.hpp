// Distances between triangle meshes.
#pragma once

#include "math/bvh.hpp"

namespace sosgeom {

// A closed or open triangle mesh, to tell real contact from a loose fit.
class TriangleMesh {
public:
    struct Triangle {
        Vec3 corners[3];
    };
    // There must be at least one triangle, and all must be finite.
    explicit TriangleMesh(std::vector<Triangle> triangles);
    // The distance to `other`, posed in this mesh's frame, or `limit` if that is less.
    // It is 0 where the surfaces cross or one mesh holds the other.
    double gap_to(const TriangleMesh& other, const Pose& pose, double limit) const;

private:
    void approach(size_t mine, const TriangleMesh& other, size_t theirs, const Pose& pose, double& best) const;
    bool holds(const Vec3& point) const;
    std::vector<Triangle> triangles_;
    BoxTree tree_;
};

}  // namespace sosgeom
