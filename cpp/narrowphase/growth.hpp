// The growth and scale distances of two pieces, by methods that always converge.
#pragma once

#include "narrowphase/cores.hpp"

namespace sosgeom {

Growth scale_safely(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b);
Growth grow_safely(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b);

// The level of the smooth piece a at x, given from its centre in its axes, as a world result.
SG_INLINE Growth level_at(const Convex& a, const Pose& pose, const Vec3& x, double level) {
    const double floor = a.smooth->floor, rate = a.smooth->gauge ? 2 * level : 1 - floor;
    return {a.smooth->gauge ? level * level : floor + rate * level, pose * (a.center + x),
            pose.rotation * core_field(a, x).gradient * rate, true};
}

// Whether the centre of a, where its level is least, lies in b.
SG_INLINE bool holds_center(const Convex& b, const Trial& trial) {
    return core_field(b, transpose(trial.turn) * -trial.offset).value <= b.radius;
}

}  // namespace sosgeom
