// GJK cut down for speed. No proof rests on its simplex: any unit normal gives a lower bound, and any weights that are
// not negative give an upper one.
#pragma once

#include "robot/lanes.hpp"
#include "shapes/shapes.hpp"

namespace sosgeom {
namespace {

constexpr int kRoughSteps = 12;
// A step that could shorten the distance by less than this share of the smaller piece is not taken.
constexpr double kRoughProgress = 1e-2;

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
SG_INLINE void between_pieces(const Convex& a, const Convex& b, const Pose& place, Vec3 normal, double rounding,
                              double margin, double far, RoughGap& out) {
    const Mat3 back = transpose(place.rotation);
    const double radius = a.radius + b.radius, slack = a.slack + b.slack;
    const double progress = kRoughProgress * lesser(a.outer + a.radius, b.outer + b.radius);
    out.lower = -kInfinity, out.upper = kInfinity, out.within = false;
    RoughSimplex simplex;
    Vec3 nearest{0, 0, 0};
    double length = kInfinity;
    for (int step = 0; step < lesser(kRoughSteps, iteration_limit); ++step) {
        const Support mine = rough_support(a, normal), theirs = rough_support(b, back * -normal);
        const double gap = dot(normal, place.translation) - mine.bound - theirs.bound;
        out.lower = greater(gap - radius - slack - rounding, out.lower);
        out.normal = normal;
        const Vec3 point = place * theirs.point - mine.point;
        // One branch for both, so that the tables' two misses of the cache overlap.
        if ((out.lower > far) | (length - dot(normal, point) <= progress)) break;
        nearest = simplex.add(point, mine.point);
        length = norm(nearest);
        out.upper = lesser(length - radius, out.upper);
        // The exact queries take the slack off their own lower bound.
        if ((out.within = out.upper <= margin + slack / 2)) return;
        if (simplex.size == 4 || !(length > 1e-150)) break;
        normal = nearest * (1 / length);
    }
    if (out.lower > far) return;
    out.on_a = {0, 0, 0};
    for (int i = 0; i < simplex.size; ++i) out.on_a = out.on_a + simplex.on_a[i] * simplex.weights[i];
    out.normal = normal, out.on_b = out.on_a + nearest - place.translation;
}

// Between the middle of one box and the other box, in the first one's axes.
SG_INLINE Vec3 first_direction(const Vec3& half_a, const Pose& b, const Vec3& half_b) {
    const auto within = [](const Vec3& x, const Vec3& half)
                            SG_UNROLLED { return Vec3{clamp(x.x, half.x), clamp(x.y, half.y), clamp(x.z, half.z)}; };
    const auto on_b = [&](const Vec3& x) SG_UNROLLED { return b * within(b.to_body(x), half_b); };
    const Vec3 from = within(on_b({0, 0, 0}), half_a * 0.5), line = on_b(from) - from;
    return norm1(line) > 1e-3 * norm1(half_a) ? line : b.translation;
}

void rough(const Convex& a, const Convex& b, const PlacedSolid& in_a, const PlacedSolid& in_b, const Vec3* start,
           double margin, double far, RoughGap& out) {
    const Pose boxes = seen_from(in_a.frame, in_b.frame), &own = *in_a.offset;
    Pose place = seen_from(own, boxes * *in_b.offset);
    place.translation = place * b.center - a.center;
    const Vec3 toward = start ? transpose(in_a.frame.rotation) * *start : first_direction(in_a.half, boxes, in_b.half);
    const double lengths = norm1(in_a.frame.translation) + norm1(in_b.frame.translation) + norm1(own.translation) +
                           norm1(in_b.offset->translation) + reach(a) + reach(b) + norm1(a.center) + norm1(b.center);
    between_pieces(a, b, place, unit(transpose(own.rotation) * toward), kChainRounding * lengths, margin, far, out);
}

}  // namespace
}  // namespace sosgeom
