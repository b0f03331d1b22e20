#include "robot/lanes.hpp"
#include "shapes/shapes.hpp"

namespace sosgeom {

double gap_to_plane(const Pose& pose, const Vec3& half, const Pose& plane) {
    const Vec3 up = transpose(plane.rotation).z;
    return dot(up, pose.translation - plane.translation) - dot(absolute(transpose(pose.rotation) * up), half) -
           kChainRounding * (norm1(pose.translation) + norm1(plane.translation) + norm1(half));
}

RoughGap rough_gap(const PlacedSolid& a, const PlacedSolid& b, double margin, double far, const Vec3* start) {
    RoughGap out;
    if (a.solid->mesh || b.solid->mesh) return out;
    const Convex& mine = a.solid->pieces[0];
    if (b.solid->pieces.size() == 1 && b.solid->radius < kInfinity) {
        robot_lanes().rough(mine, b.solid->pieces[0], a, b, start, margin, far, out);
        return out;
    }
    const Pose pose_a = a.pose(), pose_b = b.pose(), place = seen_from(pose_a, pose_b);
    const double rounding = kChainRounding * (norm1(pose_a.translation) + norm1(pose_b.translation) +
                                              norm1(mine.center) + reach(mine) + norm1(b.solid->center));
    if (b.solid->radius == kInfinity) {
        const Vec3 down = -transpose(place.rotation).z;
        const Support found = rough_support(mine, down);
        const double level = dot(down, place.translation - mine.center) - mine.radius;
        out.lower = level - found.bound - mine.slack - rounding;
        out.upper = level - dot(down, found.point), out.within = out.upper <= margin;
        return out;
    }
    out.lower = kInfinity;
    for (const Convex& piece : b.solid->pieces) {
        const Vec3 line = pose_a.rotation * (place * piece.center - mine.center);
        const double enough = lesser(far, out.upper);
        double lower = norm(line) - reach(mine) - reach(piece) - rounding - kChainRounding * b.solid->radius;
        if (!(lower > enough)) {
            RoughGap found;
            robot_lanes().rough(mine, piece, a, b, &line, margin, enough, found);
            if (found.within) return found.lower = -kInfinity, found;
            lower = greater(lower, found.lower), out.upper = lesser(out.upper, found.upper);
        }
        out.lower = lesser(out.lower, lower);
    }
    return out;
}

}  // namespace sosgeom
