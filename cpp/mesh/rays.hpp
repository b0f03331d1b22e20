// Rays through triangles.
#pragma once

#include "mesh/tree.hpp"

namespace sosgeom {

// `side` is the sign of the triangle's normal along the ray, and 0 for a graze. A miss has infinite length.
struct Crossing {
    double length;
    int side;
};

// A ray that starts within a few radii of a tree. It is as thick as its rounding, so it cannot slip between triangles.
class Ray {
public:
    Ray(const TriangleTree& tree, const Vec3& origin, const Vec3& direction)
        : tree_(tree), origin_(origin), thickness_(kPoseRounding * (tree.radius + norm1(origin))) {
        const Tangents<double> across(direction);
        frame_ = {across.first, across.second, direction};
    }

    // Calls visit(triangle, crossing) for those that are wanted and are met before `limit`, which it may lower.
    template <class Wanted, class Visit>
    void trace(const double& limit, const Wanted& wanted, const Visit& visit) const {
        const BoxTests& tests = box_tests();
        tree_.search([&](const BoxNode& node, Ranking& out) { tests.entries(node, origin_, frame_.z, limit, out); },
                     limit,
                     [&](Branch branch) {
                         if (!branch.leaf()) return true;
                         if (!wanted(branch.index())) return false;
                         const Crossing found = meet(tree_.triangle(branch.index()));
                         if (found.length < kInfinity && found.length <= limit) visit(branch.index(), found);
                         return false;
                     });
    }

private:
    Crossing meet(const Triangle& t) const;

    const TriangleTree& tree_;
    Vec3 origin_;
    double thickness_;
    Mat3 frame_;
};

// The first triangle along a unit direction, from anywhere. A graze is a hit.
RayHit first_hit(const TriangleTree& tree, const Vec3& origin, const Vec3& direction, double limit);

}  // namespace sosgeom
