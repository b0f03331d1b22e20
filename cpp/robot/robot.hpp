// A kinematic tree whose links carry solids.
#pragma once

#include "scene/scene.hpp"

namespace sosgeom {

enum class JointType { fixed, revolute, prismatic };

// A frame with at most one degree of freedom, whose value is multiplier * q[column] + offset.
struct TreeJoint {
    size_t parent;  // an earlier joint; the first is the root, and is fixed
    JointType type;
    int64_t column;  // -1 for a constant value
    double multiplier, offset;
    Pose origin;
    Vec3 axis;

    double value(const double* q) const { return column < 0 ? offset : multiplier * q[column] + offset; }
    // Child to parent.
    Pose at(double value) const;
};

// A turn by `angle` about a unit axis.
Mat3 rotation_about(const Vec3& axis, double angle);

class KinematicTree {
public:
    SolidPool pool;
    size_t freedoms = 0;
    std::vector<TreeJoint> joints;
    std::vector<Compound> links;
    Indices link_joints;

    // Writes one frame for each joint. Throws std::invalid_argument unless every value is below kLargest.
    void frames(const double* q, Pose* out) const;
    // `frames` holds those of consecutive configurations.
    PosedCompound link(size_t index, const Pose* frames) const {
        return {&links[index], {frames + link_joints[index], joints.size()}};
    }
    // The lowest joint that carries both.
    size_t common_joint(size_t a, size_t b) const;

    // Calls add(column, linear, angular) with the velocity that each joint below `top` gives to a point
    // carried by `joint`.
    template <class Add>
    void velocities(const Pose* frames, size_t joint, size_t top, const Vec3& point, const Add& add) const {
        for (; joint > top; joint = joints[joint].parent) {
            const TreeJoint& j = joints[joint];
            if (j.column < 0 || j.type == JointType::fixed) continue;
            const Vec3 axis = frames[joint].rotation * j.axis * j.multiplier;
            if (j.type == JointType::prismatic)
                add(j.column, axis, Vec3{0, 0, 0});
            else
                add(j.column, cross(axis, point - frames[joint].translation), axis);
        }
    }
};

}  // namespace sosgeom
