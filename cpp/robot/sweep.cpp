#include "robot/sweep.hpp"

#include <cmath>
#include <queue>

namespace sosgeom {
namespace {

// Steps that one pair may take. Only a long graze, at a gap far below the distance travelled, needs more.
constexpr int kMaxSteps = 100000;
// For all of a robot's pairs together, so that one segment cannot hold up Ctrl-C for long.
constexpr size_t kMaxSegmentSteps = 2000000;
// Gaps that count as contact, relative to the solids' size. A robot's speed bound is the looser.
constexpr double kRigidContact = 1e-8, kRobotContact = 1e-6;
// Per unit of the translations. A gap's own allowance is kOffsetRounding, and a contact must be declared before half
// the resolution is lost in it.
constexpr double kResolutionFloor = 4 * kOffsetRounding;

double size(const CompoundChild& part) { return part.ball.radius < kInfinity ? part.ball.radius : 0; }

double resolution(double relative, const CompoundChild& a, const Pose& pose_a, const CompoundChild& b,
                  const Pose& pose_b) {
    return relative * (size(a) + size(b)) + kResolutionFloor * (norm1(pose_a.translation) + norm1(pose_b.translation));
}

double time_to_close(double room, double speed) { return !(room > 0) ? 0 : speed <= 0 ? kInfinity : room / speed; }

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
        const double near = resolution(kRigidContact, a.part, pose_a, b.part, pose_b), stop = margin + near / 2;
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

// A part over a whole segment: a ball in the world that holds it throughout, and for each joint above it
// a bound on its speed in that joint's frame.
struct SweptBall {
    Ball ball;
    std::vector<std::pair<size_t, double>> speeds;
    double speed_in(size_t joint) const {
        for (const auto& [frame, speed] : speeds)
            if (frame == joint) return speed;
        return kInfinity;
    }
};

SweptBall sweep(const KinematicTree& tree, size_t at, Ball ball, const double* start, const double* end) {
    SweptBall swept;
    for (double speed = 0;; at = tree.joints[at].parent) {
        swept.speeds.emplace_back(at, speed * (1 + kChainRounding));
        const TreeJoint& joint = tree.joints[at];
        const double from = joint.value(start), to = joint.value(end), travel = magnitude(to - from);
        if (joint.type == JointType::prismatic) {
            speed += travel;
            ball.radius += travel / 2;
        } else if (joint.type == JointType::revolute) {
            const Vec3 foot = joint.axis * dot(joint.axis, ball.center), arm = ball.center - foot;
            speed += travel * (norm(arm) + ball.radius);
            // The least ball around the centre's arc has the chord, or else the circle, for its diameter.
            const double half = lesser(travel / 2, M_PI / 2);
            ball = {foot + arm * std::cos(half), ball.radius + norm(arm) * std::sin(half)};
        }
        ball.center = joint.at((from + to) / 2) * ball.center;
        ball.radius += kChainRounding * (ball.radius + norm1(ball.center));
        if (at == 0) break;
    }
    swept.ball = ball;
    return swept;
}

// Two parts, and the time before which they are proved apart.
struct MonitoredPair {
    const CompoundChild *a, *b;
    const Pose *frame_a, *frame_b;
    size_t first, second;
    double speed;
    double until = 0;
    int steps = 0;
};

// Proves what it can from the present frames. False at a contact, or when out of steps.
bool renew(MonitoredPair& w, double time, double margin, bool& converged) {
    const Pose pose_a = *w.frame_a * w.a->offset, pose_b = *w.frame_b * w.b->offset;
    const double near = resolution(kRobotContact, *w.a, pose_a, *w.b, pose_b), stop = margin + near / 2;
    double lower = gap(moved(w.a->ball, *w.frame_a), moved(w.b->ball, *w.frame_b));
    // A cheaper bound will do if it reaches the end, or is wide enough to be most of the true gap.
    auto enough = [&] {
        const double room = lower - margin - near;
        return room > 0 && (room > w.speed * (1 - time) || room > 0.25 * lesser(w.a->ball.radius, w.b->ball.radius));
    };
    if (!enough()) lower = greater(lower, distance_bound(*w.a->solid, *w.b->solid, pose_a, pose_b));
    if (!enough()) {
        const Distance found = distance(*w.a->solid, *w.b->solid, pose_a, pose_b);
        lower = greater(lower, found.lower);
        converged = found.distance <= margin + 4 * near;
        if (!(lower > margin + near)) return false;
    }
    converged = false;
    w.until = time + time_to_close(lower - stop, w.speed);
    return ++w.steps < kMaxSteps || w.until > 1;
}

}  // namespace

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

TimeOfImpact first_contact(const KinematicTree& tree, const double* start, const double* end,
                           const std::vector<IndexPair>& pairs, const CollisionWorld* world,
                           const IgnoredPairs& ignored, double margin) {
    std::vector<Pose> frames(tree.joints.size());
    tree.frames(end, frames.data());  // refuses what is not finite
    tree.frames(start, frames.data());
    std::vector<std::vector<SweptBall>> swept(tree.links.size());
    std::vector<MonitoredPair> monitored;
    for (size_t link = 0; link < tree.links.size(); ++link) {
        for (const CompoundChild& part : tree.links[link].parts) {
            const SweptBall& s = swept[link].emplace_back(sweep(tree, tree.link_joints[link], part.ball, start, end));
            if (!world) continue;
            world->near(Aabb::around(s.ball), margin, [&](size_t body) {
                if (ignored(link, body)) return;
                for (const CompoundChild& obstacle : world->bodies[body].parts)
                    monitored.push_back({&part, &obstacle, &frames[tree.link_joints[link]], &world->poses[body], link,
                                         tree.links.size() + body, s.speed_in(0)});
            });
        }
    }
    for (const auto& [a, b] : pairs) {
        // Joints that carry both links do not change the distance between them.
        const size_t joint_a = tree.link_joints[a], joint_b = tree.link_joints[b],
                     top = tree.common_joint(joint_a, joint_b);
        for (size_t i = 0; i < swept[a].size(); ++i)
            for (size_t j = 0; j < swept[b].size(); ++j)
                if (!(gap(swept[a][i].ball, swept[b][j].ball) > margin))
                    monitored.push_back({&tree.links[a].parts[i], &tree.links[b].parts[j], &frames[joint_a],
                                         &frames[joint_b], a, b,
                                         swept[a][i].speed_in(top) + swept[b][j].speed_in(top)});
    }

    // Always renewing the proof that runs out first makes the first contact found the earliest.
    using Due = std::pair<double, size_t>;
    std::priority_queue<Due, std::vector<Due>, std::greater<>> due;
    for (size_t i = 0; i < monitored.size(); ++i) due.emplace(0.0, i);
    std::vector<double> q(tree.freedoms);
    size_t budget = kMaxSegmentSteps + 100 * monitored.size();
    for (double time = 0; !due.empty();) {
        const auto [next, index] = due.top();
        due.pop();
        if (next > time) {
            time = next;
            for (size_t i = 0; i < q.size(); ++i) q[i] = start[i] + time * (end[i] - start[i]);
            tree.frames(q.data(), frames.data());
        }
        MonitoredPair& pair = monitored[index];
        if (bool converged; !renew(pair, time, margin, converged) || --budget == 0)
            return {time, converged, int64_t(pair.first), int64_t(pair.second)};
        if (!(pair.until > 1)) due.emplace(greater(pair.until, time), index);
    }
    return {};
}

}  // namespace sosgeom
