// A hierarchy of oriented boxes over triangles, eight to a node, with a box for each triangle.
#pragma once

#include <array>
#include <vector>

#include "mesh/boxes.hpp"
#include "shapes/solid.hpp"

namespace sosgeom {

using Face = std::array<uint32_t, 3>;

// Relative. A search passes over what could beat its best by no more than this, which exceeds what the boxes allow.
constexpr double kTieRounding = 32 * kEpsilon;

// It may be a segment or a point.
struct Triangle {
    Vec3 corners[3];
    SG_INLINE const Vec3& operator[](int i) const { return corners[i]; }
    Vec3 normal() const { return unit(cross(corners[1] - corners[0], corners[2] - corners[0])); }
    Vec3 middle() const { return (corners[0] + corners[1] + corners[2]) * (1.0 / 3); }
    double height(const Vec3& n) const {
        return greater(dot(n, corners[0]), greater(dot(n, corners[1]), dot(n, corners[2])));
    }
    const Vec3& furthest(const Vec3& n) const {
        const double a = dot(n, corners[0]), b = dot(n, corners[1]), c = dot(n, corners[2]);
        return corners[c > greater(a, b) ? 2 : b > a];
    }
};

// `normal` points from `point` to the query, or is the triangle's if the two are as one.
struct NearestPoint {
    double distance;
    Vec3 point, normal;
    uint32_t triangle;
};

// All its coordinates are from `center`, so that a mesh far from its origin loses no digits.
class TriangleTree {
public:
    // There must be a face, with indices in range. Throws std::invalid_argument on a vertex that is not finite.
    TriangleTree(std::vector<Vec3> vertices, std::vector<Face> faces);

    std::vector<Vec3> vertices;
    std::vector<Face> faces;
    Vec3 center, half;  // of the box along the mesh's own axes
    double radius;

    Triangle triangle(uint32_t i) const {
        return {{vertices[faces[i][0]], vertices[faces[i][1]], vertices[faces[i][2]]}};
    }
    Branch root() const { return {&nodes_[0], 0}; }
    const BoxNode& below(Branch branch) const { return nodes_[branch.index()]; }

    // Null unless there are only triangles below it.
    const Corners* corners(Branch branch) const {
        return !branch.leaf() && Branch{&below(branch), 0}.leaf() ? &corners_[branch.index()] : nullptr;
    }

    // Only what is nearer than `limit` is found; otherwise the distance is infinite.
    NearestPoint nearest(const Vec3& point, double limit = kInfinity) const;
    // The vertex that lies furthest along a unit direction.
    Vec3 furthest(const Vec3& direction) const;

    // Calls visit(branch), least bound first, for the branches whose bound from rank(node, ranking) is below `limit`,
    // and goes below those for which it returns true. It may lower the limit; minus infinity ends the search.
    template <class Rank, class Visit> void search(const Rank& rank, const double& limit, const Visit& visit) const {
        descend(nodes_[1], rank, limit, visit);
    }

private:
    template <class Rank, class Visit>
    void descend(const BoxNode& node, const Rank& rank, const double& limit, const Visit& visit) const {
        Ranking ranking;
        rank(node, ranking);
        for (int k = 0; k < ranking.count && ranking.bounds[ranking.slots[k]] < limit; ++k) {
            const Branch branch{&node, ranking.slots[k]};
            if (visit(branch) && !branch.leaf()) descend(below(branch), rank, limit, visit);
        }
    }

    std::vector<BoxNode> nodes_;  // the first holds only the root's box
    std::vector<Corners> corners_;
};

}  // namespace sosgeom
