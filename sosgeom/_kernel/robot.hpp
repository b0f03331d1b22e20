// A kinematic tree whose links carry solids.
#pragma once

#include "scene.hpp"

namespace sosgeom {

enum class Motion { fixed, revolute, prismatic };

// A frame with at most one degree of freedom, whose value is multiplier * q[column] + offset.
struct Joint {
    size_t parent;  // an earlier joint; the first is the root, and is fixed
    Motion motion;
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

class Rig {
public:
    Shelf shelf;
    size_t freedoms = 0;
    std::vector<Joint> joints;
    std::vector<Cluster> links;
    Rows link_joints;

    // Writes one frame for each joint. Throws std::invalid_argument unless every value is below kLargest.
    void frames(const double* q, Pose* out) const;
    // `frames` holds those of consecutive configurations.
    Moving link(size_t index, const Pose* frames) const {
        return {&links[index], {frames + link_joints[index], joints.size()}};
    }
    // The lowest joint that carries both.
    size_t common_joint(size_t a, size_t b) const;

    // Calls add(column, linear, angular) with the velocity that each joint below `top` gives to a point
    // carried by `joint`.
    template <class Add>
    void velocities(const Pose* frames, size_t joint, size_t top, const Vec3& point, const Add& add) const {
        for (; joint > top; joint = joints[joint].parent) {
            const Joint& j = joints[joint];
            if (j.column < 0 || j.motion == Motion::fixed) continue;
            const Vec3 axis = frames[joint].rotation * j.axis * j.multiplier;
            if (j.motion == Motion::prismatic)
                add(j.column, axis, Vec3{0, 0, 0});
            else
                add(j.column, cross(axis, point - frames[joint].translation), axis);
        }
    }
};

// A closed or open triangle mesh, to tell real contact from a loose fit.
class TriangleMesh {
public:
    struct Triangle {
        Vec3 corners[3];
    };
    // There must be at least one triangle, and all must be finite.
    explicit TriangleMesh(std::vector<Triangle> triangles);
    // The distance to `other`, posed in this mesh's frame, or `limit` if that is less.
    // It is 0 where the surfaces cross or one mesh holds the other.
    double gap_to(const TriangleMesh& other, const Pose& pose, double limit) const;

private:
    void approach(size_t mine, const TriangleMesh& other, size_t theirs, const Pose& pose, double& best) const;
    bool holds(const Vec3& point) const;
    std::vector<Triangle> triangles_;
    BoxTree tree_;
};

}  // namespace sosgeom
