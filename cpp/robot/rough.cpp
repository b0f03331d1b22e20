// GJK cut down for speed. No proof rests on its simplex: any unit normal gives a lower bound, and any weights that are
// not negative give an upper one.
#include "robot/rough.hpp"

#include "shapes/shapes.hpp"

namespace sosgeom {
namespace {

constexpr int kRoughSteps = 12;
// A step that could shorten the distance by less than this share of the smaller piece is not taken.
constexpr double kRoughProgress = 2e-3;

// Points of b less points of a, and the weights of the combination that is nearest to the origin.
struct RoughSimplex {
    Vec3 points[4], on_a[4];
    double weights[4];
    int size = 0;

    // Tries each face that has the new point, and keeps the best. Returns its nearest point.
    SG_INLINE Vec3 add(const Vec3& point, const Vec3& mine) {
        Vec3 edges[3];
        double pull[3], length[3], best[3] = {0, 0, 0}, gain = 0;
        for (int i = 0; i < size; ++i) {
            edges[i] = points[i] - point, pull[i] = -dot(point, edges[i]), length[i] = dot(edges[i], edges[i]);
            const double t = lesser(pull[i] / length[i], 1.0), found = t * (2 * pull[i] - t * length[i]);
            if (pull[i] > 0 && found > gain) gain = found, best[0] = best[1] = best[2] = 0, best[i] = t;
        }
        bool enclosed = false;
        if (size == 3) {
            const Mat3 faces = cofactors(Mat3{edges[0], edges[1], edges[2]});
            const Vec3 t = (faces * point) * (-1 / dot(edges[0], faces.x));
            enclosed = (t.x >= 0) & (t.y >= 0) & (t.z >= 0) & (t.x + t.y + t.z <= 1);
            if (enclosed) best[0] = t.x, best[1] = t.y, best[2] = t.z;
        }
        for (int j = 1; j < size && !enclosed; ++j) {
            for (int i = 0; i < j; ++i) {
                const double mixed = dot(edges[i], edges[j]), scale = 1 / (length[i] * length[j] - mixed * mixed);
                const double s = (pull[i] * length[j] - pull[j] * mixed) * scale;
                const double t = (pull[j] * length[i] - pull[i] * mixed) * scale, found = s * pull[i] + t * pull[j];
                if ((s > 0) & (t > 0) & (s + t <= 1) & (found > gain))
                    gain = found, best[0] = best[1] = best[2] = 0, best[i] = s, best[j] = t;
            }
        }
        Vec3 nearest = point;
        int kept = 0;
        for (int i = 0; i < size; ++i) {
            nearest = nearest + edges[i] * best[i];
            points[kept] = points[i], on_a[kept] = on_a[i], weights[kept] = best[i];
            kept += best[i] > 0;
        }
        points[kept] = point, on_a[kept] = mine, weights[kept] = 1 - best[0] - best[1] - best[2];
        size = kept + 1;
        return nearest;
    }
};

// `place` is b's centre and axes from a's.
RoughGap between_pieces(const Convex& a, const Convex& b, const Pose& place, Vec3 normal, double rounding,
                        double margin, double far) {
    const Mat3 back = transpose(place.rotation);
    const double radius = a.radius + b.radius, slack = a.slack + b.slack;
    const double progress = kRoughProgress * lesser(a.outer + a.radius, b.outer + b.radius);
    RoughGap out;
    RoughSimplex simplex;
    Vec3 nearest{0, 0, 0};
    double length = kInfinity;
    for (int step = 0; step < lesser(kRoughSteps, iteration_limit); ++step) {
        const Support mine = rough_support(a, normal), theirs = rough_support(b, back * -normal);
        const double gap = dot(normal, place.translation) - mine.bound - theirs.bound;
        out.lower = greater(gap - radius - slack - rounding, out.lower);
        if (out.lower > far) return out;
        const Vec3 point = place * theirs.point - mine.point;
        if (length - dot(normal, point) <= progress) break;
        nearest = simplex.add(point, mine.point);
        length = norm(nearest);
        out.upper = lesser(length - radius, out.upper);
        // The exact queries take the slack off their own lower bound.
        if ((out.within = out.upper <= margin + slack / 2)) return out;
        if (simplex.size == 4 || !(length > 1e-150)) break;
        normal = nearest * (1 / length);
    }
    for (int i = 0; i < simplex.size; ++i) out.on_a = out.on_a + simplex.on_a[i] * simplex.weights[i];
    out.normal = normal, out.on_b = out.on_a + nearest - place.translation;
    return out;
}

SG_INLINE Vec3 nearest_in(const PosedBox& box, const Vec3& point, double share) {
    const Vec3 x = box.pose.to_body(point), half = box.half * share;
    return box.pose * Vec3{clamp(x.x, half.x), clamp(x.y, half.y), clamp(x.z, half.z)};
}

// Between the middle of one box and the other box.
Vec3 first_direction(const PosedBox& a, const PosedBox& b) {
    const Vec3 from = nearest_in(a, nearest_in(b, a.pose.translation, 1), 0.5), line = nearest_in(b, from, 1) - from;
    return norm1(line) > 1e-3 * norm1(a.half) ? line : b.pose.translation - a.pose.translation;
}

}  // namespace

double gap_to_plane(const Pose& pose, const Vec3& half, const Pose& plane) {
    const Vec3 up = transpose(plane.rotation).z;
    return dot(up, pose.translation - plane.translation) - dot(absolute(transpose(pose.rotation) * up), half) -
           kChainRounding * (norm1(pose.translation) + norm1(plane.translation) + norm1(half));
}

RoughGap rough_gap(const PlacedSolid& a, const PlacedSolid& b, double margin, double far) {
    if (a.solid->mesh || b.solid->mesh) return {};
    const Convex& mine = a.solid->pieces[0];
    const Pose place = seen_from(a.pose, b.pose);
    double rounding = norm1(a.pose.translation) + norm1(b.pose.translation) + norm1(mine.center) + a.solid->radius;
    RoughGap out;
    if (b.solid->radius == kInfinity) {
        const Vec3 down = -transpose(place.rotation).z;
        const Support found = rough_support(mine, down);
        const double level = dot(down, place.translation - mine.center) - mine.radius;
        out.lower = level - found.bound - mine.slack - kChainRounding * rounding;
        out.upper = level - dot(down, found.point), out.within = out.upper <= margin;
        return out;
    }
    rounding = kChainRounding * (rounding + norm1(b.solid->center) + b.solid->radius);
    const auto placed = [&](const Convex& piece) { return Pose{place.rotation, place * piece.center - mine.center}; };
    if (b.solid->pieces.size() == 1) {
        const Vec3 start = unit(transpose(a.pose.rotation) * first_direction(a.box, b.box));
        return between_pieces(mine, b.solid->pieces[0], placed(b.solid->pieces[0]), start, rounding, margin, far);
    }
    out.lower = kInfinity;
    for (const Convex& piece : b.solid->pieces) {
        const Pose at = placed(piece);
        const double enough = lesser(far, out.upper);
        double lower = norm(at.translation) - reach(mine) - reach(piece) - rounding;
        if (!(lower > enough)) {
            const RoughGap found = between_pieces(mine, piece, at, unit(at.translation), rounding, margin, enough);
            if (found.within) return {-kInfinity, found.upper, {}, {}, {}, true};
            lower = greater(lower, found.lower), out.upper = lesser(out.upper, found.upper);
        }
        out.lower = lesser(out.lower, lower);
    }
    return out;
}

}  // namespace sosgeom
