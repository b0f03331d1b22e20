#include "mesh/rays.hpp"

namespace sosgeom {

Crossing Ray::meet(const Triangle& t) const {
    const Vec3 seen[3]{frame_ * (t[0] - origin_), frame_ * (t[1] - origin_), frame_ * (t[2] - origin_)};
    double weights[3], first = kInfinity, last = -kInfinity;
    int sides = 0;
    for (int i = 0; i < 3; ++i) {
        const Vec3 &p = seen[i], edge = seen[(i + 1) % 3] - p;
        const double width = root(edge.x * edge.x + edge.y * edge.y);
        const double weight = weights[(i + 2) % 3] = p.x * edge.y - p.y * edge.x;
        if (magnitude(weight) > thickness_ * width) {
            sides += weight > 0 ? 1 : -1;
            continue;
        }
        // The stretch of this edge that lies in the ray.
        double from = 0, to = 1;
        if (width > thickness_) {
            const double at = -(p.x * edge.x + p.y * edge.y) / (width * width), spread = thickness_ / width;
            from = greater(at - spread, 0.0), to = lesser(at + spread, 1.0);
        } else if (magnitude(p.x) + magnitude(p.y) > 3 * thickness_) {
            continue;
        }
        if (from > to) continue;
        for (const double z : {p.z + from * edge.z, p.z + to * edge.z})
            first = lesser(first, z), last = greater(last, z);
    }
    if (sides == 3 || sides == -3) {
        first = last = (weights[0] * seen[0].z + weights[1] * seen[1].z + weights[2] * seen[2].z) /
                       (weights[0] + weights[1] + weights[2]);
    }
    if (last < -thickness_) return {kInfinity, 0};
    return {first > thickness_ ? first : 0, sides / 3};
}

RayHit first_hit(const TriangleTree& tree, const Vec3& origin, const Vec3& direction, double limit) {
    // Skip to the bounding ball, so that the boxes' padding covers the rounding.
    const double nearest = -dot(origin, direction), skipped = greater(nearest - 2 * tree.radius, 0.0);
    const Vec3 from = origin + direction * skipped;
    if (skipped > limit || !(norm(from) <= 4 * tree.radius + kProductRounding * skipped)) return kMiss;
    double length = limit - skipped;
    RayHit out = kMiss;
    Ray(tree, from, direction)
        .trace(
            length, [](uint32_t) { return true; },
            [&](uint32_t i, Crossing found) {
                const Vec3 normal = tree.triangle(i).normal();
                const double facing = dot(normal, direction);
                length = found.length;
                out = {skipped + length,
                       skipped + length == 0 || magnitude(facing) < 1e-12 ? -direction : normal * -sign(facing)};
            });
    return out;
}

}  // namespace sosgeom
