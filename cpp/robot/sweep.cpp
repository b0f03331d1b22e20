#include "robot/sweep.hpp"

#include <cmath>

namespace sosgeom {
namespace {

// The gap that counts as contact, relative to the solids' size.
constexpr double kRigidContact = 1e-8;
// Per unit of the translations. A gap's own allowance is kOffsetRounding, and a contact must be declared before half
// the resolution is lost in it.
constexpr double kResolutionFloor = 4 * kOffsetRounding;

double size(const CompoundChild& part) { return part.ball.radius < kInfinity ? part.ball.radius : 0; }

double from_axis(const Vec3& point, const Vec3& axis) { return norm(cross(point, axis)); }

// A convex part on its way.
struct MovingChild {
    const CompoundChild& part;
    const RigidMotion& motion;
    bool flat() const { return part.ball.radius == kInfinity; }
    // The fastest that turning moves a point of its core. The rounding of a sphere or capsule looks the
    // same from every side, and so is left out.
    double spin() const {
        if (flat()) return 0;
        return motion.angle *
               (from_axis(motion.start.rotation * part.ball.center, motion.axis) + part.solid->pieces[0].outer);
    }
    double spin_along(const Vec3& n) const { return spin() * from_axis(n, motion.axis); }
    // Upper bound on n . (x - origin) over its points.
    double reach(const Pose& pose, const Vec3& n, const Vec3& origin) const {
        return support(*part.solid, transpose(pose.rotation) * n).bound + dot(n, pose.translation - origin);
    }
};

TimeOfImpact advance(const MovingChild& a, const MovingChild& b, double margin, double until, Distance& where) {
    const Vec3 closing = a.motion.velocity - b.motion.velocity;
    double speed = norm(closing) + a.spin() + b.spin();
    const MovingChild &plane = a.flat() ? a : b, &other = a.flat() ? b : a;
    if (plane.flat() && plane.motion.angle > 0) {
        // Seen from the half-space, the other solid swings about it at no more than this range.
        const Vec3 apart = b.motion.start.translation - a.motion.start.translation;
        const double range =
            greater(norm(apart), norm(apart - closing)) + norm(other.part.ball.center) + size(other.part);
        speed += plane.motion.angle * range;
    }
    double time = 0;
    for (int step = 0; time <= until; ++step) {
        const Pose frame_a = a.motion.at(time), frame_b = b.motion.at(time);
        const Pose pose_a = frame_a * a.part.offset, pose_b = frame_b * b.part.offset;
        const double near = contact_resolution(kRigidContact, a.part, pose_a, b.part, pose_b), stop = margin + near / 2;
        const double coarse = gap(moved(a.part.ball, frame_a), moved(b.part.ball, frame_b));
        if (time + time_to_close(coarse - stop, speed) > until) break;
        where = distance(*a.part.solid, *b.part.solid, pose_a, pose_b);
        if (!(where.lower > margin + near)) return {time, where.distance <= margin + 4 * near};
        if (step == kMaxSteps) return {time, false};
        double leap = time_to_close(where.lower - stop, speed);
        // Convex solids stay apart until the slab between them closes, however fast they slide along it.
        if (!plane.flat()) {
            const Vec3 n = where.normal;
            const double slab = -a.reach(pose_a, n, pose_a.translation) - b.reach(pose_b, -n, pose_a.translation);
            leap = greater(leap, time_to_close(slab - stop, dot(closing, n) + a.spin_along(n) + b.spin_along(n)));
        } else if (plane.motion.angle == 0) {
            const Vec3 n = transpose((a.flat() ? pose_a : pose_b).rotation).z * (a.flat() ? 1.0 : -1.0);
            leap = greater(leap, time_to_close(where.lower - stop, dot(closing, n) + other.spin_along(n)));
        }
        time += leap;
    }
    return {};
}

}  // namespace

double contact_resolution(double relative, const CompoundChild& a, const Pose& pose_a, const CompoundChild& b,
                          const Pose& pose_b) {
    return relative * (size(a) + size(b)) + kResolutionFloor * (norm1(pose_a.translation) + norm1(pose_b.translation));
}

RigidMotion::RigidMotion(const Pose& from, const Pose& to) : start(from), velocity(to.translation - from.translation) {
    // The quaternion of the turn, up to a factor, from its largest component so that nothing cancels.
    const Mat3 r = to.rotation * transpose(from.rotation);
    const Vec3 skew{r.z.y - r.y.z, r.x.z - r.z.x, r.y.x - r.x.y};
    const double trace = r.x.x + r.y.y + r.z.z;
    const int i = r.x.x >= r.y.y && r.x.x >= r.z.z ? 0 : r.y.y >= r.z.z ? 1 : 2;
    Vec3 vector = skew;
    double scalar = 1 + trace;
    if (r[i][i] > trace) vector = r[i] + transpose(r)[i] + kIdentity[i] * (1 - trace), scalar = skew[i];
    axis = unit(vector * sign(scalar));
    angle = 2 * std::atan2(norm(vector), magnitude(scalar));
}

Pose RigidMotion::at(double time) const {
    return {rotation_about(axis, angle * time) * start.rotation, start.translation + velocity * time};
}

std::vector<CompoundChild> convex_parts(const Solid& solid, const Pose& offset, std::deque<Solid>& storage) {
    std::vector<CompoundChild> parts;
    for (const Convex& piece : solid.pieces) {
        const double radius = !bounded(piece) ? kInfinity : piece.outer + piece.radius;
        storage.push_back(solid.pieces.size() == 1 ? solid : Solid{{piece}, piece.center, radius});
        parts.push_back({&storage.back(), offset, {offset * piece.center, radius}, {}});
    }
    return parts;
}

TimeOfImpact first_contact(const std::vector<CompoundChild>& a, const RigidMotion& motion_a,
                           const std::vector<CompoundChild>& b, const RigidMotion& motion_b, double margin,
                           Distance& where) {
    TimeOfImpact first;
    where = no_distance();
    for (const CompoundChild& in_a : a) {
        for (const CompoundChild& in_b : b) {
            Distance found;
            const TimeOfImpact contact =
                advance({in_a, motion_a}, {in_b, motion_b}, margin, lesser(first.time, 1.0), found);
            const bool deeper = contact.time == first.time && contact.time <= 1 && found.distance < where.distance;
            if (contact.time < first.time || deeper) first = contact, where = found;
        }
    }
    return first;
}

}  // namespace sosgeom
