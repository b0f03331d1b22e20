// Continuous collision by conservative advancement: time only moves on by as much as a proved gap,
// divided by a proved bound on the closing speed, allows. Nothing can be stepped over.
#pragma once

#include "robot/robot.hpp"

namespace sosgeom {

// The motion is proved free before `time`, which is infinite if all of [0, 1] is.
// Without `converged` the search gave up at `time`, and the solids may or may not touch there.
struct TimeOfImpact {
    double time = kInfinity;
    bool converged = true;
    int64_t first = -1, second = -1;  // of a robot: a link, and a link or (links + a body of the world)
};

// Steps that one pair may take. Only a long graze, at a gap far below the distance travelled, needs more.
constexpr int kMaxSteps = 100000;

// The gap that counts as contact: a share of the parts' size, and what their distance from the origin costs.
double contact_resolution(double relative, const CompoundChild& a, const Pose& pose_a, const CompoundChild& b,
                          const Pose& pose_b);

inline double time_to_close(double room, double speed) {
    return !(room > 0) ? 0 : speed <= 0 ? kInfinity : room / speed;
}

// From one pose to another: the origin on a straight line, the axes turning evenly the short way round.
struct RigidMotion {
    RigidMotion(const Pose& start, const Pose& end);
    Pose at(double time) const;
    Pose start;
    Vec3 velocity, axis;
    double angle;
};

// The convex pieces of a part, each a part of its own.
std::vector<CompoundChild> convex_parts(const Solid& solid, const Pose& offset, std::deque<Solid>& storage);

// `where` is set at a contact.
TimeOfImpact first_contact(const std::vector<CompoundChild>& a, const RigidMotion& motion_a,
                           const std::vector<CompoundChild>& b, const RigidMotion& motion_b, double margin,
                           Distance& where);

}  // namespace sosgeom
