#include "robot/posture.hpp"

#include "narrowphase/engine.hpp"

namespace sosgeom {

const RobotLanes& robot_lanes() {
#ifdef SG_AVX2
    if (engine != &kBaseline) return kAvx2Robot;
#endif
    return kBaselineRobot;
}

void Posture::use(const RobotChecker& robot) {
    robot_ = &robot, lanes_ = &robot_lanes();
    const size_t count = robot.groups.size();
    if (count <= own_frames_.size()) return;
    values.resize(count + 3), packs_.resize(packs_for(count)), gaps_.resize(count + BoxPack::kSize);
    own_frames_.resize(count);
}

void RobotChecker::read_values(const double* q, double* values) const {
    bool finite = true;
    for (const RigidGroup& group : groups) finite &= magnitude(*values++ = group.joint.value(q)) < kLargest;
    if (!finite) require(false, "a joint's value is not finite, or is too large");
}

}  // namespace sosgeom
