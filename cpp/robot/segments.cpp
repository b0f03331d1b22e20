// A robot along a straight line of configurations. The line is cut into slices, and the boxes at the middle of each,
// grown by how far they can move in it, clear most pairs. The rest go on by conservative advancement.
#include <cmath>

#include "robot/posture.hpp"

namespace sosgeom {
namespace {

// For all of a robot's pairs together, so that one segment cannot hold up Ctrl-C for long.
constexpr size_t kMaxSegmentSteps = 2000000;
// The gap that counts as contact, relative to the parts' size. A robot's speed bound is looser than a rigid body's.
constexpr double kRobotContact = 1e-6;
// In one slice, a group should move by no more than this share of the robot's size.
constexpr double kSliceTravel = 1.0 / 12;
constexpr double kMostSlices = 64;
// A longer walk over a table, in cells, would cost more than it saves.
constexpr double kLongestWalk = 128;
// The tables seldom prove a gap below this share of a leaf's radius.
constexpr double kTablesReach = 0.005;

// What a ball of some group does over the whole segment, seen from a group above it.
struct SweptBall {
    Ball ball;     // holds it throughout
    double speed;  // of its fastest point
};

// A leaf against another or against a body, and the time before which they are proved apart.
struct MonitoredPair {
    double until;
    const Leaf *a, *b;  // the latter is null for a body
    size_t body;
    double margin, speed;
    int steps = 0;
    WarmStart* warm = nullptr;  // set once the tables have failed it
    bool close = false;         // so close that they would again
    bool operator<(const MonitoredPair& other) const { return until > other.until; }
};

class SegmentSearch {
public:
    TimeOfImpact run(const RobotChecker& robot, const double* start, const double* end, const Surroundings& around,
                     double margin) {
        robot_ = &robot, around_ = &around;
        const int slices = prepare(start, end);
        budget_ = kMaxSegmentSteps;
        for (int slice = 0; slice < slices; ++slice) {
            from_ = double(slice) / slices, to_ = double(slice + 1) / slices;
            gather(margin);
            if (const TimeOfImpact contact = advance(); contact.time < kInfinity) return contact;
        }
        return {};
    }

private:
    struct JointMotion {
        double start, travel;
        double shrink, spread;  // the cosine and sine of half the arc, up to a quarter turn
        Pose middle;            // of the group in its parent
    };

    // Returns the number of slices.
    int prepare(const double* start, const double* end) {
        const size_t count = robot_->groups.size();
        posture_.use(*robot_);
        posture_.read(end), posture_.read(start);  // refuses what is not finite
        motions_.resize(count), speeds_.resize(count), walk_.assign(count, 0.0);
        for (size_t i = 0; i < count; ++i) {
            const FoldedJoint& joint = robot_->joints[i];
            const double from = posture_.values[i], to = robot_->groups[i].joint.value(end), value = (from + to) / 2;
            const double c = joint.turns ? std::cos(value) : value, s = joint.turns ? std::sin(value) : 0;
            const Affine<double> middle = local_frame(joint, c, s);
            const double half = lesser(magnitude(to - from) / 2, M_PI / 2);
            motions_[i] = {from, to - from, std::cos(half), std::sin(half), Pose{middle.matrix, middle.vector}};
        }
        double fastest = 0, size = 0;
        for (size_t i = 0; i < count; ++i) {
            if (robot_->groups[i].leaves.empty()) continue;
            speeds_[i] = group_speed(i, 0);
            fastest = greater(fastest, speeds_[i]), size += norm(robot_->halves[i]);
        }
        pair_speeds_.clear();
        for (const GroupPair& pair : robot_->pairs) {
            const auto speed = [&](size_t group) { return pair.top ? group_speed(group, pair.top) : speeds_[group]; };
            pair_speeds_.push_back(speed(pair.a) + speed(pair.b));
        }
        return fastest > 0 ? 1 + int(lesser(fastest / (kSliceTravel * size), kMostSlices - 1)) : 1;
    }

    SweptBall sweep(size_t at, size_t top, Ball ball) const {
        double speed = 0;
        for (; at != top; at = robot_->joints[at].parent) {
            const JointMotion& motion = motions_[at];
            const RigidGroup& group = robot_->groups[at];
            const double travel = magnitude(motion.travel);
            if (robot_->joints[at].turns) {
                const Vec3 out = ball.center - group.pivot, arm = out - group.axis * dot(group.axis, out);
                const double length = norm(arm);
                speed += travel * (length + ball.radius);
                // The least ball around the centre's arc has the chord, or else the circle, for its diameter.
                ball = {ball.center - arm * (1 - motion.shrink), ball.radius + length * motion.spread};
            } else {
                speed += travel, ball.radius += travel / 2;
            }
            ball.center = motion.middle * ball.center;
            ball.radius += kChainRounding * (ball.radius + norm1(ball.center) + norm1(group.pivot));
        }
        return {ball, speed * (1 + kChainRounding)};
    }

    SweptBall sweep(const Leaf& leaf, size_t top) const {
        return sweep(robot_->links[leaf.link].group, top, moved({leaf.solid->center, leaf.solid->radius}, leaf.pose));
    }
    double group_speed(size_t group, size_t top) const {
        return sweep(group, top, {{0, 0, 0}, norm(robot_->halves[group])}).speed;
    }

    double value_at(size_t joint, double time) const { return motions_[joint].start + time * motions_[joint].travel; }
    void move_to(double time) {
        for (size_t i = 0; i < motions_.size(); ++i) posture_.values[i] = value_at(i, time);
        posture_.update();
    }

    // Visits the cells at the corners of boxes that cover the slice and are smaller than a cell.
    bool tabled_free(const GroupPair& pair, double margin) {
        const size_t first = pair.table->joints[0], second = pair.table->joints[1];
        const double travel = greater(magnitude(motions_[first].travel), magnitude(motions_[second].travel));
        const double cells = travel * (to_ - from_) / (0.99 * AngleTable::kCell);
        if (!(cells < kLongestWalk)) return false;
        const auto free = [&](double s, double t) {
            walk_[first] = value_at(first, s), walk_[second] = value_at(second, t);
            return robot_->look_up(pair, walk_.data(), margin, 0) == Verdict::free;
        };
        const int count = int(cells) + 1;
        for (int k = 0; k < count; ++k) {
            const double s = from_ + (to_ - from_) * k / count, t = from_ + (to_ - from_) * (k + 1) / count;
            if (!((k || free(s, s)) && free(t, t) && free(s, t) && free(t, s))) return false;
        }
        return true;
    }

    // Lists the pairs that the middle of the slice does not prove free for all of it. What is at rest is seen once.
    void gather(double margin) {
        const double reach = (to_ - from_) / 2 * (1 + kChainRounding);
        move_to((from_ + to_) / 2);
        monitored_.clear(), warm_starts_.clear(), queued_.clear(), queue_.clear();
        const auto monitor = [&](const MonitoredPair& pair, double gap) {
            const double needed = pair.margin + pair.speed * reach;
            if (gap > needed) return;
            const PlacedSolid a = posture_.placed(*pair.a), b = other(pair);
            const double far = needed + resolution(pair, a, b);
            queue_.add(a, b, far, far), queued_.emplace_back(pair, far);
        };
        const auto travel = [&](size_t group) {
            return speeds_[group] == 0 && from_ > 0 ? -1 : margin + speeds_[group] * reach;
        };
        const auto meet = [&](const Leaf& leaf, size_t body, double padding, double gap) {
            const SweptBall swept = sweep(leaf, 0);
            if (!(body_gap(moved(swept.ball, posture_.frames[0]), body) > margin + padding))
                monitor({from_, &leaf, nullptr, body, margin + padding, swept.speed}, gap);
            return false;
        };
        posture_.pack(around_->world);
        if (around_->world) posture_.obstacles(*around_, travel, meet);
        const auto speed = [&](const GroupPair& pair) { return pair_speeds_[&pair - robot_->pairs.data()]; };
        const auto moving = [&](const GroupPair& pair) { return speed(pair) != 0 || from_ == 0; };
        posture_.group_pairs(moving, [&](const GroupPair& pair, double between) {
            const double limit = margin + speed(pair) * reach;
            if (between > limit + pair.padding || (pair.table && tabled_free(pair, margin))) return false;
            return posture_.leaf_pairs(pair, limit, [&](const Leaf& a, const Leaf& b, double padding, double apart) {
                const SweptBall first = sweep(a, pair.top), second = sweep(b, pair.top);
                if (!(gap(first.ball, second.ball) > margin + padding))
                    monitor({from_, &a, &b, 0, margin + padding, first.speed + second.speed}, apart);
                return false;
            });
        });
        const RoughGap* found = queue_.gaps().data();
        for (const auto& [pair, far] : queued_) {
            if (found++->lower > far) continue;
            const PlacedSolid a = posture_.placed(*pair.a), b = other(pair);
            const bool mesh = a.solid->mesh || b.solid->mesh;
            if (!mesh || collide(*a.solid, *b.solid, a.pose(), b.pose(), far)) monitored_.push_back(pair);
        }
    }

    double body_gap(const Ball& ball, size_t body) const {
        const CollisionWorld& world = *around_->world;
        if (!world.bodies[body].bounded()) return -kInfinity;
        return gap(Aabb::around(ball), world.bodies[body].box_at(world.poses[body])) -
               kChainRounding * norm1(ball.center);
    }

    // Always renewing the proof that runs out first makes the first contact found the earliest.
    TimeOfImpact advance() {
        budget_ += 100 * monitored_.size();
        for (double time = -1; !monitored_.empty();) {
            std::pop_heap(monitored_.begin(), monitored_.end());
            MonitoredPair& pair = monitored_.back();
            if (pair.until > time) move_to(time = pair.until);
            if (bool converged = false; !renew(pair, time, converged) || --budget_ == 0) {
                const size_t a = pair.a->link, b = pair.b ? pair.b->link : robot_->links.size() + pair.body;
                return {time, converged, int64_t(lesser(a, b)), int64_t(greater(a, b))};
            }
            if (pair.until > to_) {
                monitored_.pop_back();
            } else {
                std::push_heap(monitored_.begin(), monitored_.end());
            }
        }
        return {};
    }

    // Proves what it can from the present frames. False at a contact, or when out of steps.
    bool renew(MonitoredPair& pair, double time, bool& converged) {
        const PlacedSolid a = posture_.placed(*pair.a), b = other(pair);
        const double near = resolution(pair, a, b), contact = pair.margin + near;
        const double far = contact + pair.speed * (to_ - time);
        const RoughGap rough = pair.close ? RoughGap{} : queue_.alone(a, b, contact, far);
        double lower = rough.lower;
        // The tables' bound will do if it reaches the end, or is a fair share of the true gap.
        if (!(lower > far) && !(lower > contact && lower - contact > 0.1 * (rough.upper - contact))) {
            if (!pair.warm) pair.warm = &warm_starts_.emplace_back();
            const Distance found = distance(*a.solid, *b.solid, a.pose(), b.pose(), pair.warm);
            pair.close = found.lower - contact < kTablesReach * a.solid->radius;
            lower = greater(lower, found.lower);
            if (!(lower > contact)) return converged = found.distance <= pair.margin + 4 * near, false;
        }
        pair.until = time + time_to_close(lower - pair.margin - near / 2, pair.speed);
        return ++pair.steps < kMaxSteps || pair.until > to_;
    }

    PlacedSolid other(const MonitoredPair& pair) const {
        return pair.b ? posture_.placed(*pair.b) : placed_body(*around_->world, pair.body);
    }
    double resolution(const MonitoredPair& pair, const PlacedSolid& a, const PlacedSolid& b) const {
        const CompoundChild& second = pair.b ? *pair.b->part : around_->world->bodies[pair.body].parts[0];
        return contact_resolution(kRobotContact, *pair.a->part, *a.frame, second, *b.frame);
    }

    const RobotChecker* robot_;
    const Surroundings* around_;
    Posture posture_;
    std::vector<JointMotion> motions_;
    std::vector<double> speeds_, pair_speeds_, walk_;
    std::vector<MonitoredPair> monitored_;
    std::deque<WarmStart> warm_starts_;
    RoughQueue queue_;
    std::vector<std::pair<MonitoredPair, double>> queued_;  // with the gap that would clear the slice
    double from_, to_;
    size_t budget_;
};

}  // namespace

TimeOfImpact first_contact(const RobotChecker& robot, const double* start, const double* end,
                           const Surroundings& around, double margin) {
    return of_this_thread<SegmentSearch>().run(robot, start, end, around, margin);
}

}  // namespace sosgeom
