// Ray casts. A piece's field is convex along a ray, so Newton's method from outside never steps past a hit.
#include "shapes/shapes.hpp"

namespace sosgeom {

RayHit cast_on_field(const Convex& piece, double ball, const Vec3& origin, const Vec3& direction, double limit) {
    // Skip to the bounding ball in u, and measure from there so that a far origin costs no digits.
    const Vec3 start = piece.frame * origin, along = piece.frame * direction;
    const double speed = dot(along, along), nearest = -dot(start, along) / speed;
    const double stretch = norm(piece.frame.x) + norm(piece.frame.y) + norm(piece.frame.z);
    ball += stretch * (piece.slack + kProductRounding * norm1(origin));
    const Vec3 aside = start + along * nearest;
    if (dot(aside, aside) > ball * ball) return kMiss;
    const double chord = root((ball * ball - dot(aside, aside)) / speed),
                 skipped = greater(nearest - 1.001 * chord, 0.0);
    const Vec3 from = origin + direction * skipped;
    RayHit out{0, -direction};
    for (int i = 0; i < 400; ++i) {
        if (skipped + out.distance > lesser(limit, nearest + chord)) return kMiss;
        const Field field = core_field(piece, from + direction * out.distance);
        const double excess = field.value - piece.radius, rate = -dot(field.gradient, direction);
        if (excess <= 0 && skipped + out.distance == 0) break;
        out.normal = unit(field.gradient);
        if (excess <= piece.slack * norm(field.gradient)) break;
        if (!(rate > 0)) return kMiss;
        out.distance += excess / rate;
    }
    out.distance += skipped;
    return out;
}

RayHit raycast(const Solid& solid, const Pose& pose, const Vec3& origin, const Vec3& unit_direction, double reach) {
    const Vec3 from = pose.to_body(origin), direction = transpose(pose.rotation) * unit_direction;
    if (solid.mesh) {
        const RayHit hit = mesh_raycast(*solid.mesh, from, direction, reach);
        return {hit.distance, pose.rotation * hit.normal};
    }
    RayHit best = kMiss;
    for (const Convex& piece : solid.pieces) {
        const RayHit hit = visit_core(
            piece, [&](auto core) { return core.ray(from - piece.center, direction, lesser(reach, best.distance)); });
        if (hit.distance < best.distance && hit.distance <= reach) best = hit;
    }
    return {best.distance, pose.rotation * best.normal};
}

}  // namespace sosgeom
