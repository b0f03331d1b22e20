#include "sweep.hpp"

#include <cmath>
#include <queue>

namespace sosgeom {
namespace {

// Steps that one pair may take. Only a long graze, at a gap far below the distance travelled, needs more.
constexpr int kMaxSteps = 100000;
// For all of a robot's pairs together, so that one segment cannot hold up Ctrl-C for long.
constexpr size_t kMaxSegmentSteps = 2000000;
// Gaps that count as contact, relative to the solids' size. A robot's speed bound is the looser.
constexpr double kGlideContact = 1e-8, kRobotContact = 1e-6;

double size(const Part& part) { return part.ball.radius < kInfinity ? part.ball.radius : 0; }

double resolution(double relative, const Part& a, const Pose& pose_a, const Part& b, const Pose& pose_b) {
    return relative * (size(a) + size(b)) + 256 * kEpsilon * (norm1(pose_a.translation) + norm1(pose_b.translation));
}

double time_to_close(double room, double speed) { return !(room > 0) ? 0 : speed <= 0 ? kInfinity : room / speed; }

double from_axis(const Vec3& point, const Vec3& axis) { return norm(cross(point, axis)); }

// A convex part on its way.
struct Traveller {
    const Part& part;
    const Glide& glide;
    bool flat() const { return part.ball.radius == kInfinity; }
    // The fastest that turning moves a point of its core. The rounding of a sphere or capsule looks the
    // same from every side, and so is left out.
    double spin() const {
        if (flat()) return 0;
        return glide.angle *
               (from_axis(glide.start.rotation * part.ball.center, glide.axis) + part.solid->pieces[0].outer);
    }
    double spin_along(const Vec3& n) const { return spin() * from_axis(n, glide.axis); }
    // Upper bound on n . (x - origin) over its points.
    double reach(const Pose& pose, const Vec3& n, const Vec3& origin) const {
        return support(*part.solid, transpose(pose.rotation) * n).bound + dot(n, pose.translation - origin);
    }
};

Contact advance(const Traveller& a, const Traveller& b, double margin, double until, Distance& where) {
    const Vec3 closing = a.glide.velocity - b.glide.velocity;
    double speed = norm(closing) + a.spin() + b.spin();
    const Traveller &plane = a.flat() ? a : b, &other = a.flat() ? b : a;
    if (plane.flat() && plane.glide.angle > 0) {
        // Seen from the half-space, the other solid swings about it at no more than this range.
        const Vec3 apart = b.glide.start.translation - a.glide.start.translation;
        const double range =
            greater(norm(apart), norm(apart - closing)) + norm(other.part.ball.center) + size(other.part);
        speed += plane.glide.angle * range;
    }
    double time = 0;
    for (int step = 0; time <= until; ++step) {
        const Pose frame_a = a.glide.at(time), frame_b = b.glide.at(time);
        const Pose pose_a = frame_a * a.part.offset, pose_b = frame_b * b.part.offset;
        const double near = resolution(kGlideContact, a.part, pose_a, b.part, pose_b), stop = margin + near / 2;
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
        } else if (plane.glide.angle == 0) {
            const Vec3 n = transpose((a.flat() ? pose_a : pose_b).rotation).z * (a.flat() ? 1.0 : -1.0);
            leap = greater(leap, time_to_close(where.lower - stop, dot(closing, n) + other.spin_along(n)));
        }
        time += leap;
    }
    return {};
}

// A part over a whole segment: a ball in the world that holds it throughout, and for each joint above it
// a bound on its speed in that joint's frame.
struct Swept {
    Ball ball;
    std::vector<std::pair<size_t, double>> speeds;
    double speed_in(size_t joint) const {
        for (const auto& [frame, speed] : speeds)
            if (frame == joint) return speed;
        return kInfinity;
    }
};

Swept sweep(const Rig& rig, size_t at, Ball ball, const double* start, const double* end) {
    Swept swept;
    for (double speed = 0;; at = rig.joints[at].parent) {
        swept.speeds.emplace_back(at, speed * (1 + 1e-12));
        const Joint& joint = rig.joints[at];
        const double from = joint.value(start), to = joint.value(end), travel = magnitude(to - from);
        if (joint.motion == Motion::prismatic) {
            speed += travel;
            ball.radius += travel / 2;
        } else if (joint.motion == Motion::revolute) {
            const Vec3 foot = joint.axis * dot(joint.axis, ball.center), arm = ball.center - foot;
            speed += travel * (norm(arm) + ball.radius);
            // The least ball around the centre's arc has the chord, or else the circle, for its diameter.
            const double half = lesser(travel / 2, M_PI / 2);
            ball = {foot + arm * std::cos(half), ball.radius + norm(arm) * std::sin(half)};
        }
        ball.center = joint.at((from + to) / 2) * ball.center;
        ball.radius += 1e-12 * (ball.radius + norm1(ball.center));
        if (at == 0) break;
    }
    swept.ball = ball;
    return swept;
}

// Two parts, and the time before which they are proved apart.
struct Watch {
    const Part *a, *b;
    const Pose *frame_a, *frame_b;
    size_t first, second;
    double speed;
    double until = 0;
    int steps = 0;
};

// Proves what it can from the present frames. False at a contact, or when out of steps.
bool renew(Watch& w, double time, double margin, bool& converged) {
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

Glide::Glide(const Pose& from, const Pose& to) : start(from), velocity(to.translation - from.translation) {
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

Pose Glide::at(double time) const {
    return {rotation_about(axis, angle * time) * start.rotation, start.translation + velocity * time};
}

std::vector<Part> convex_parts(const Solid& solid, const Pose& offset, std::deque<Solid>& storage) {
    std::vector<Part> parts;
    for (const Convex& piece : solid.pieces) {
        const double radius = piece.kind == Kind::half_space ? kInfinity : piece.outer + piece.radius;
        storage.push_back(solid.pieces.size() == 1 ? solid : Solid{{piece}, piece.center, radius});
        parts.push_back({&storage.back(), offset, {offset * piece.center, radius}, {}});
    }
    return parts;
}

Contact first_contact(const std::vector<Part>& a, const Glide& glide_a, const std::vector<Part>& b,
                      const Glide& glide_b, double margin, Distance& where) {
    Contact first;
    where = no_distance();
    for (const Part& in_a : a) {
        for (const Part& in_b : b) {
            Distance found;
            const Contact contact = advance({in_a, glide_a}, {in_b, glide_b}, margin, lesser(first.time, 1.0), found);
            const bool deeper = contact.time == first.time && contact.time <= 1 && found.distance < where.distance;
            if (contact.time < first.time || deeper) first = contact, where = found;
        }
    }
    return first;
}

Contact first_contact(const Rig& rig, const double* start, const double* end, const std::vector<IndexPair>& pairs,
                      const World* world, const Ignored& ignored, double margin) {
    std::vector<Pose> frames(rig.joints.size());
    rig.frames(end, frames.data());  // refuses what is not finite
    rig.frames(start, frames.data());
    std::vector<std::vector<Swept>> swept(rig.links.size());
    std::vector<Watch> watches;
    for (size_t link = 0; link < rig.links.size(); ++link) {
        for (const Part& part : rig.links[link].parts) {
            const Swept& s = swept[link].emplace_back(sweep(rig, rig.link_joints[link], part.ball, start, end));
            if (!world) continue;
            world->near(Aabb::around(s.ball), margin, [&](size_t body) {
                if (ignored(link, body)) return;
                for (const Part& obstacle : world->bodies[body].parts)
                    watches.push_back({&part, &obstacle, &frames[rig.link_joints[link]], &world->poses[body], link,
                                       rig.links.size() + body, s.speed_in(0)});
            });
        }
    }
    for (const auto& [a, b] : pairs) {
        // Joints that carry both links do not change the distance between them.
        const size_t joint_a = rig.link_joints[a], joint_b = rig.link_joints[b],
                     top = rig.common_joint(joint_a, joint_b);
        for (size_t i = 0; i < swept[a].size(); ++i)
            for (size_t j = 0; j < swept[b].size(); ++j)
                if (!(gap(swept[a][i].ball, swept[b][j].ball) > margin))
                    watches.push_back({&rig.links[a].parts[i], &rig.links[b].parts[j], &frames[joint_a],
                                       &frames[joint_b], a, b, swept[a][i].speed_in(top) + swept[b][j].speed_in(top)});
    }

    // Always renewing the proof that runs out first makes the first contact found the earliest.
    using Due = std::pair<double, size_t>;
    std::priority_queue<Due, std::vector<Due>, std::greater<>> due;
    for (size_t i = 0; i < watches.size(); ++i) due.emplace(0.0, i);
    std::vector<double> q(rig.freedoms);
    size_t budget = kMaxSegmentSteps + 100 * watches.size();
    for (double time = 0; !due.empty();) {
        const auto [next, index] = due.top();
        due.pop();
        if (next > time) {
            time = next;
            for (size_t i = 0; i < q.size(); ++i) q[i] = start[i] + time * (end[i] - start[i]);
            rig.frames(q.data(), frames.data());
        }
        Watch& watch = watches[index];
        if (bool converged; !renew(watch, time, margin, converged) || --budget == 0)
            return {time, converged, int64_t(watch.first), int64_t(watch.second)};
        if (!(watch.until > 1)) due.emplace(greater(watch.until, time), index);
    }
    return {};
}

}  // namespace sosgeom
