// Making a mesh's solid, and telling its inside by rays.
#include "mesh/triangle_mesh.hpp"

#include "mesh/rays.hpp"
#include "mesh/shells.hpp"

namespace sosgeom {
namespace {

// Successive ones are far apart, and none is along an axis.
Vec3 trial_direction(int k) { return scan_directions()[(37 * k + 11) % kScan]; }

}  // namespace

TriangleMesh::TriangleMesh(std::vector<Vec3> vertices, std::vector<Face> faces, bool solid, bool sealed)
    : tree(std::move(vertices), std::move(faces)), bounds(tree.root().box()) {
    Shells shells = find_shells(tree.vertices.size(), tree.faces);
    std::vector<uint32_t> places(tree.vertices.size(), UINT32_MAX);
    for (const Face& face : tree.faces) {
        uint32_t& place = places[shells.components[face[0]]];
        if (place == UINT32_MAX) place = uint32_t(components.size()), components.emplace_back().fill(face[0]);
        for (const uint32_t corner : face) {
            for (int k = 0; k < 6; ++k) {
                uint32_t& mark = components[place][k];
                if (dot(bounds.axes[k / 2], tree.vertices[corner] - tree.vertices[mark]) * (k % 2 ? -1 : 1) > 0)
                    mark = corner;
            }
        }
    }
    std::vector<BoxTree::Leaf> firsts;
    for (const Landmarks& marks : components)
        firsts.emplace_back(Aabb{tree.vertices[marks[0]], tree.vertices[marks[0]]}, firsts.size());
    component_tree = BoxTree(std::move(firsts));

    sealed_ = sealed || !shells.torn;
    if (!solid) return;
    for (size_t i = 0; i < tree.faces.size(); ++i) {
        const Face& face = tree.faces[i];
        if (shells.closed[i]) {
            has_shells_ = true;
        } else if (face[0] != face[1] && face[1] != face[2]) {
            shells.closed[i] = kWall, has_walls_ = true;
        }
    }
    if (has_shells_ || has_walls_) shells_ = std::move(shells.closed);
}

bool TriangleMesh::encloses(const Vec3& point) const {
    return may_hold(point) && ((has_shells_ && in_closed_shell(point)) || (has_walls_ && walled_in(point)));
}

// By each shell's own winding number, so shells may overlap, nest or cross themselves.
bool TriangleMesh::in_closed_shell(const Vec3& point) const {
    thread_local std::vector<int32_t> crossed;
    for (int k = 0; k < kScan; ++k) {
        crossed.clear();
        double limit = kInfinity;
        Ray(tree, point, trial_direction(k))
            .trace(
                limit, [&](uint32_t i) { return shells_[i] && shells_[i] != kWall; },
                [&](uint32_t i, Crossing found) {
                    crossed.push_back(shells_[i] * found.side);
                    if (!found.side) limit = -kInfinity;
                });
        if (limit < 0) continue;
        // The crossings cancel if the list is its own negative.
        std::sort(crossed.begin(), crossed.end());
        return !std::equal(crossed.begin(), crossed.end(), crossed.rbegin(),
                           [](int32_t a, int32_t b) { return a == -b; });
    }
    return true;
}

// Where no winding can be trusted, a point is outside only if a free path leads away from it. The path follows the
// longest view, and so finds its way out of a pocket.
bool TriangleMesh::walled_in(Vec3 point) const {
    constexpr int kLegs = 6, kViews = kScan / 3, kVotes = 6;
    const auto wall = [&](uint32_t i) { return shells_[i] == kWall; };
    // Without holes, most points inside are behind an odd number of walls whichever way they look, and need no search.
    for (int k = 0; sealed_; ++k) {
        if (k == kVotes) return true;
        int count = 0;
        Ray(tree, point, trial_direction(k)).trace(kInfinity, wall, [&](uint32_t, Crossing) { ++count; });
        if (!count) return false;
        if (count % 2 == 0) break;
    }
    for (int leg = 0; leg < kLegs; ++leg) {
        double longest = 0;
        Vec3 stride{0, 0, 0};
        for (int k = 0; k < kViews; ++k) {
            const Vec3 direction = scan_directions()[3 * (13 * k % kViews) + leg % 3];
            double free = kInfinity;
            Ray(tree, point, direction).trace(free, wall, [&](uint32_t, Crossing found) { free = found.length; });
            if (free == kInfinity) return false;
            if (free > longest) longest = free, stride = direction * (0.6 * free);
        }
        point = point + stride;
    }
    return true;
}

double TriangleMesh::volume() const {
    double sum = 0;
    int32_t only = 0;
    for (uint32_t i = 0; i < shells_.size(); ++i) {
        if (!shells_[i]) continue;
        if (shells_[i] == kWall || (only && std::abs(shells_[i]) != only))
            return std::numeric_limits<double>::quiet_NaN();
        const Triangle t = tree.triangle(i);
        only = std::abs(shells_[i]), sum += dot(t[0], cross(t[1], t[2])) * sign(double(shells_[i]));
    }
    return magnitude(sum) / 6;
}

Support mesh_support(const TriangleMesh& mesh, const Vec3& direction) {
    const TriangleTree& tree = mesh.tree;
    const Vec3 top = tree.center + tree.furthest(direction);
    return {top, dot(top, direction) + kSupportRounding * tree.radius + kProductRounding * norm1(tree.center)};
}

RayHit mesh_raycast(const TriangleMesh& mesh, const Vec3& origin, const Vec3& direction, double limit) {
    const Vec3 from = origin - mesh.tree.center;
    return mesh.encloses(from) ? RayHit{0, -direction} : first_hit(mesh.tree, from, direction, limit);
}

Solid make_mesh(std::shared_ptr<const TriangleMesh> mesh) {
    Convex box = make_primitive(Kind::box, mesh->tree.half, 0).pieces[0];
    box.center = mesh->tree.center;
    Solid solid = finish_solid(box);
    solid.radius = mesh->tree.radius + solid.pieces[0].slack, solid.mesh = mesh;
    return solid;
}

}  // namespace sosgeom
