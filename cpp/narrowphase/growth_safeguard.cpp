// Growth and scale distances from repeated distance queries and GJK. Every iterate is a lower bound.
#include "narrowphase/growth.hpp"

namespace sosgeom {
namespace {

// The iterations stop this far short of touching, where the normal is still well defined. The
// last step is an extrapolation, whose error is at most this over the thickness.
double standoff(double thickness, double size) { return greater(1e-7 * thickness, 1e-12 * size); }

// How far a posed piece reaches from its centre along a world direction.
double extent(const Convex& piece, const Pose& pose, const Vec3& n) {
    return core_support(piece, transpose(pose.rotation) * n).bound + piece.radius;
}

Convex scaled(Convex piece, double factor) {
    piece.half = piece.half * factor, piece.radius *= factor, piece.outer *= factor, piece.inner *= factor;
    if (piece.smooth) {
        const auto times = [](const Mat3& m, double k) { return Mat3{m.x * k, m.y * k, m.z * k}; };
        piece.frame = times(piece.frame, 1 / factor), piece.unframe = times(piece.unframe, factor);
        piece.proxy = times(piece.proxy, factor * factor), piece.proxy_center = piece.proxy_center * factor;
        piece.unscale *= factor * factor * factor, piece.steep /= factor, piece.rolling *= factor,
            piece.slack *= factor;
    }
    for (double& value : piece.extents) value *= factor;
    return piece;
}

// The factor by which a grows about its centre to touch b.
Growth gauge(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    double factor = 0;
    const Vec3 center = pose_a * a.center;
    Growth out{0, center, {0, 0, 0}, false};
    Convex grown{Kind::point, a.center};
    grown.slack = a.slack;
    for (int i = 0; i < lesser(100, iteration_limit); ++i) {
        const Distance found = piece_distance(grown, b, pose_a, pose_b);
        if (i == 0 && found.distance <= 0) return {0, center, {0, 0, 0}, found.converged};
        const double rate = extent(a, pose_a, found.normal), short_by = standoff(a.inner + a.radius, reach(a));
        out = {greater(factor + found.distance / rate, 0.0), found.point_b, found.normal * (1 / rate), found.converged};
        if (found.distance < 2 * short_by) return out;
        grown = scaled(a, factor += (found.distance - short_by) / rate);
    }
    out.converged = false;
    return out;
}

// Minimises the level of a over the bounded piece b. Each round minimises the quadratic model over
// b, which is a closest-point query in the Hessian's metric, and searches along the step.
Growth least_level(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    const PiecePair pair{a, b};
    const SmoothSurface& q = *a.smooth;
    Trial trial;
    engine->relate(pair, {{&pose_a, 0}, {&pose_b, 0}, nullptr, 1}, &trial);
    if (holds_center(b, trial)) return {q.floor, pose_a * a.center, {0, 0, 0}, true};
    // The point of b, in u, that is least along a direction in u; and a bound on how low b goes.
    const auto lowest = [&](const Vec3& direction) {
        const Vec3 m = transpose(a.frame) * direction, n = unit(m);
        const Support found = core_support(b, transpose(trial.turn) * -n);
        return Support{a.frame * (trial.offset + trial.turn * found.point - n * b.radius),
                       (dot(n, trial.offset) - found.bound - b.radius) * norm(m)};
    };
    Vec3 u = lowest(a.frame * trial.offset).point;
    double lower = 0, level = 0;
    for (int i = 0; i < lesser(200, iteration_limit); ++i) {
        const LevelJet<double> jet = level_jet(a, u);
        const double before = i ? level : kInfinity;
        level = jet.value;
        lower = greater(lower, level + lowest(jet.gradient).bound - dot(jet.gradient, u));
        trial.normal = unit(transpose(a.frame) * jet.gradient);
        trial.on_b = a.unframe * u - trial.offset + trial.normal * b.radius;
        engine->refine(pair, Goal::growth, &trial, 1, nullptr);
        if (solved(trial)) return level_at(a, pose_a, trial.on_a, trial.value);
        if (level - lower < 1e-12 * (1 + level) || !(level < before)) break;

        // The Cholesky factor of the Hessian, shifted where it is flat.
        const double shift = 1e-9 * (jet.xx + jet.yy + jet.zz + norm(jet.gradient) / q.outer);
        const double xx = root(jet.xx + shift), yx = jet.xy / xx, zx = jet.xz / xx;
        const double yy = root(jet.yy + shift - yx * yx), zy = (jet.yz - yx * zx) / yy;
        const double zz = root(jet.zz + shift - zx * zx - zy * zy);
        const Mat3 factor{{xx, 0, 0}, {yx, yy, 0}, {zx, zy, zz}};
        Vec3 pull{jet.gradient.x / xx, 0, 0};
        pull.y = (jet.gradient.y - yx * pull.x) / yy, pull.z = (jet.gradient.z - zx * pull.x - zy * pull.y) / zz;
        const auto oracle = [&](const Vec3& n) {
            const Vec3 point = lowest(factor * n).point, apart = transpose(factor) * (point - u) + pull;
            return SupportPair{point, point, apart, dot(n, apart)};
        };
        const auto met = [](const Bracket& found) { return found.upper - found.lower < 1e-15 * found.upper; };
        Vec3 step = gjk(oracle, unit(pull), 200, met).on_b - u;
        for (int cut = 0; cut < 40 && level_value(a, u + step) > level + 0.1 * dot(jet.gradient, step); ++cut)
            step = step * 0.5;
        u = u + step;
    }
    const bool met = level - lower < 1e-6 * (1 + level);
    Growth out = level_at(a, pose_a, a.unframe * u, met ? level : lower);
    out.converged = met;
    return out;
}

// A box under the plane stands in for the half-space, and widens until the answer is clear of its rim.
Growth least_level_on_plane(const Convex& a, const Pose& pose_a, const Pose& plane) {
    const Vec3 center = plane.to_body(pose_a * a.center);
    if (center.z <= 0) return {a.smooth->floor, pose_a * a.center, {0, 0, 0}, true};
    double half = 2 * (a.outer + center.z);
    for (int i = 0; i < 20; ++i, half *= 8) {
        const Pose pose{plane.rotation, plane * Vec3{center.x, center.y, -half}};
        const Solid box = make_primitive(Kind::box, {half, half, half}, 0);
        const Growth out = least_level(a, box.pieces[0], pose_a, pose);
        const Vec3 local = pose.to_body(out.point);
        if (!out.converged) break;
        if (greater(magnitude(local.x), magnitude(local.y)) < 0.99 * half) return out;
    }
    return {a.smooth->floor, pose_a * a.center, {0, 0, 0}, false};
}

}  // namespace

Growth grow_safely(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    if (!bounded(a)) {
        const Distance found = piece_distance(a, b, pose_a, pose_b);
        return {1 + found.distance, found.point_b, found.normal, found.converged};
    }
    // A gauge's Hessian is singular, and so it is grown as a primitive is.
    if (a.smooth && !a.smooth->gauge)
        return !bounded(b) ? least_level_on_plane(a, pose_a, pose_b) : least_level(a, b, pose_a, pose_b);
    const Growth factor = gauge(a, b, pose_a, pose_b);
    return {factor.value * factor.value, factor.point, factor.slope * (2 * factor.value), factor.converged};
}

// Brings b in along the line of centres until it touches: Newton's method on a convex function.
Growth scale_safely(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    if (!bounded(a) && bounded(b)) {
        Growth out = scale_safely(b, a, pose_b, pose_a);
        out.slope = -out.slope;
        return out;
    }
    const Vec3 center = pose_a * a.center, apart = between_centers(a, b, pose_a, pose_b);
    Growth out{0, center, {0, 0, 0}, true};
    if (!bounded(b)) {
        const Distance found = piece_distance(a, b, pose_a, pose_b);
        if (!bounded(a)) return {found.distance > 0 ? kInfinity : 0, center, {0, 0, 0}, true};
        const double height = dot(found.normal, apart), rate = height - found.distance;
        if (height <= 0) return out;
        return {height / rate, center + (found.point_a - center) * (height / rate), found.normal * (1 / rate),
                found.converged};
    }
    const double size = reach(a) + reach(b), length = norm(apart);
    if (length < 1e-100 * size) return out;
    const Pose centred{pose_a.rotation, -(pose_a.rotation * a.center)};
    const double short_by = standoff(a.inner + a.radius + b.inner + b.radius, size);
    double inverse = 1.01 * size / length;
    for (int i = 0; i < lesser(100, iteration_limit); ++i) {
        const Distance found =
            piece_distance(a, b, centred, {pose_b.rotation, apart * inverse - pose_b.rotation * b.center});
        const double rate = dot(found.normal, apart);
        if (!(rate > 0)) break;
        const double scale = 1 / (inverse - found.distance / rate);
        out = {scale, center + found.point_a * scale, found.normal * (scale / rate), found.converged};
        if (found.distance < 2 * short_by) return out;
        inverse -= (found.distance - short_by) / rate;
    }
    out.converged = false;
    return out;
}

}  // namespace sosgeom
