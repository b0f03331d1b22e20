// Continuous collision by conservative advancement: time only moves on by as much as a proved gap,
// divided by a proved bound on the closing speed, allows. Nothing can be stepped over.
#pragma once

#include "robot.hpp"

namespace sosgeom {

// The motion is proved free before `time`, which is infinite if all of [0, 1] is.
// Without `converged` the search gave up at `time`, and the solids may or may not touch there.
struct Contact {
    double time = kInfinity;
    bool converged = true;
    int64_t first = -1, second = -1;  // of a robot: a link, and a link or (links + a body of the world)
};

// From one pose to another: the origin on a straight line, the axes turning evenly the short way round.
struct Glide {
    Glide(const Pose& start, const Pose& end);
    Pose at(double time) const;
    Pose start;
    Vec3 velocity, axis;
    double angle;
};

// The convex pieces of a part, each a part of its own.
std::vector<Part> convex_parts(const Solid& solid, const Pose& offset, std::deque<Solid>& storage);

// `where` is set at a contact.
Contact first_contact(const std::vector<Part>& a, const Glide& glide_a, const std::vector<Part>& b,
                      const Glide& glide_b, double margin, Distance& where);

// Along the straight line between two configurations. The world may be null.
Contact first_contact(const Rig& rig, const double* start, const double* end, const std::vector<IndexPair>& pairs,
                      const World* world, const Ignored& ignored, double margin);

}  // namespace sosgeom
