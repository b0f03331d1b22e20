#include "robot/robot.hpp"

#include <cmath>
#include <stdexcept>

namespace sosgeom {

Mat3 rotation_about(const Vec3& u, double angle) {
    const double s = std::sin(angle), c = std::cos(angle);
    const Vec3 v = u * (1 - c), w = u * s;
    return {{v.x * u.x + c, v.x * u.y - w.z, v.x * u.z + w.y},
            {v.y * u.x + w.z, v.y * u.y + c, v.y * u.z - w.x},
            {v.z * u.x - w.y, v.z * u.y + w.x, v.z * u.z + c}};
}

Pose TreeJoint::at(double value) const {
    if (type == JointType::revolute) return {origin.rotation * rotation_about(axis, value), origin.translation};
    if (type == JointType::prismatic) return {origin.rotation, origin * (axis * value)};
    return origin;
}

void KinematicTree::frames(const double* q, Pose* out) const {
    out[0] = joints[0].origin;
    for (size_t i = 1; i < joints.size(); ++i) {
        const TreeJoint& joint = joints[i];
        const double value = joint.value(q);
        if (!(magnitude(value) < kLargest))
            throw std::invalid_argument("a joint's value is not finite, or is too large");
        out[i] = out[joint.parent] * joint.at(value);
    }
}

size_t KinematicTree::common_joint(size_t a, size_t b) const {
    while (a != b) {
        size_t& later = a > b ? a : b;
        later = joints[later].parent;
    }
    return a;
}

}  // namespace sosgeom
