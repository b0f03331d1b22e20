// Distances between source meshes. They only inform warnings and ignored pairs, never a query's answer.
#include <cmath>

#include "mesh/triangle_mesh.hpp"

namespace sosgeom {
namespace {

using Triangle = TriangleMesh::Triangle;

double within_unit(double x) { return x > 0 ? lesser(x, 1.0) : 0; }

double between_segments(const Vec3& p, const Vec3& p_end, const Vec3& q, const Vec3& q_end) {
    const Vec3 u = p_end - p, v = q_end - q, w = p - q;
    const double uu = dot(u, u), uv = dot(u, v), vv = dot(v, v), uw = dot(u, w), vw = dot(v, w);
    const double skew = uu * vv - uv * uv;
    double s = skew > 0 ? within_unit((uv * vw - vv * uw) / skew) : 0;
    const double t = vv > 0 ? within_unit((uv * s + vw) / vv) : 0;
    s = uu > 0 ? within_unit((uv * t - uw) / uu) : 0;
    return norm(w + u * s - v * t);
}

// The least distance from a corner of `b` to the inside of `a`, or 0 if an edge of `b` pierces it.
double to_face(const Triangle& a, const Triangle& b) {
    const Vec3* c = a.corners;
    const Vec3 area = cross(c[1] - c[0], c[2] - c[0]);
    if (!(norm(area) > 1e-150)) return kInfinity;
    const Vec3 normal = unit(area);
    auto over = [&](const Vec3& x) {
        for (int i = 0; i < 3; ++i)
            if (dot(cross(c[(i + 1) % 3] - c[i], x - c[i]), normal) < 0) return false;
        return true;
    };
    double best = kInfinity;
    for (int i = 0; i < 3; ++i) {
        const Vec3 &p = b.corners[i], &q = b.corners[(i + 1) % 3];
        const double from = dot(p - c[0], normal), to = dot(q - c[0], normal);
        if (from * to < 0 && over(p + (q - p) * (from / (from - to)))) return 0;
        if (over(p)) best = lesser(best, magnitude(from));
    }
    return best;
}

double between_triangles(const Triangle& a, const Triangle& b) {
    double best = lesser(to_face(a, b), to_face(b, a));
    for (int i = 0; i < 3 && best > 0; ++i)
        for (int j = 0; j < 3; ++j)
            best = lesser(best,
                          between_segments(a.corners[i], a.corners[(i + 1) % 3], b.corners[j], b.corners[(j + 1) % 3]));
    return best;
}

}  // namespace

TriangleMesh::TriangleMesh(std::vector<Triangle> triangles) : triangles_(std::move(triangles)) {
    std::vector<BoxTree::Leaf> items;
    for (const Triangle& triangle : triangles_) {
        const Vec3* c = triangle.corners;
        items.emplace_back(Aabb{c[0], c[0]}.joined({c[1], c[1]}).joined({c[2], c[2]}), items.size());
    }
    tree_ = BoxTree(std::move(items));
}

// By the winding number, which a small hole or a flipped mesh does not upset.
bool TriangleMesh::holds(const Vec3& point) const {
    if (gap(tree_.nodes[0].box, {point, point}) > 0) return false;
    double half_angle = 0;
    for (const Triangle& t : triangles_) {
        const Vec3 a = unit(t.corners[0] - point), b = unit(t.corners[1] - point), c = unit(t.corners[2] - point);
        half_angle += std::atan2(dot(a, cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a));
    }
    return magnitude(half_angle) > 1.5 * M_PI;
}

void TriangleMesh::approach(size_t mine, const TriangleMesh& other, size_t theirs, const Pose& pose,
                            double& best) const {
    const BoxTree::Node &a = tree_.nodes[mine], &b = other.tree_.nodes[theirs];
    if (!a.second && !b.second) {
        const Vec3* c = other.triangles_[b.item].corners;
        best = lesser(best, between_triangles(triangles_[a.item], {{pose * c[0], pose * c[1], pose * c[2]}}));
        return;
    }
    IndexPair next[2] = {{mine, theirs + 1}, {mine, b.second}};
    if (!b.second || (a.second && norm1(a.box.half()) > norm1(b.box.half())))
        next[0] = {mine + 1, theirs}, next[1] = {a.second, theirs};
    double gaps[2];
    for (int i = 0; i < 2; ++i)
        gaps[i] = gap(tree_.nodes[next[i].first].box, other.tree_.nodes[next[i].second].box.moved(pose));
    const int first = gaps[1] < gaps[0];
    for (int i : {first, 1 - first})
        if (best > 0 && gaps[i] < best) approach(next[i].first, other, next[i].second, pose, best);
}

double TriangleMesh::gap_to(const TriangleMesh& other, const Pose& pose, double limit) const {
    approach(0, other, 0, pose, limit);
    if (limit == 0) return 0;
    return holds(pose * other.triangles_[0].corners[0]) || other.holds(pose.to_body(triangles_[0].corners[0])) ? 0
                                                                                                               : limit;
}

}  // namespace sosgeom
