// The queries between posed solids. All are reentrant, and none touches Python.
#pragma once

#include "shapes/solid.hpp"

namespace sosgeom {

// Working memory that outlives a query. Out of line, so that the thread's storage is looked up once.
template <class Search, int Copy = 0> __attribute__((noinline)) Search& of_this_thread() {
    static thread_local Search search;
    return search;
}

// A run of poses; a stride of 0 repeats one pose.
struct Poses {
    const Pose* data;
    size_t stride;
    const double* upcoming = nullptr;  // as many 4x4 matrices that will be read next, to prefetch
    SG_INLINE const Pose& operator[](size_t i) const { return data[i * stride]; }
    SG_INLINE Poses from(size_t i) const { return {data + i * stride, stride, upcoming ? upcoming + 16 * i : nullptr}; }
};

// Reads a row-major 4x4 matrix and snaps a slightly rounded rotation to the nearest true one.
// Returns false if the matrix is no rigid motion.
bool read_pose(const double* matrix, Pose& pose);

// Where the last query of a pair ended, in the first body's axes.
struct WarmStart {
    bool valid = false;
    int piece_a = 0, piece_b = 0;
    Mat3 turn;
    Vec3 offset, normal, on_a, on_b;
};

// In the world frame. lower <= true signed distance <= upper, converged or not.
struct Distance {
    double distance, lower, upper;
    Vec3 point_a, point_b, normal;
    int piece_a, piece_b;
    bool converged;
};

// Many poses of one pair run across SIMD lanes, and cost a third as much each as single calls.
void distance(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Distance* out);
Distance distance(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, WarmStart* warm = nullptr);

// False only where the solids are proved to be more than `margin` apart.
void collide(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin, bool* out);
bool collide(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, double margin);

// What those defer to if either solid is a mesh. They are defined in mesh/. The margin must not be negative.
Distance mesh_distance(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b);
void mesh_collide(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin, bool* out);

enum class Measure { growth, scale };
// `slope` is the gradient of the value in the translation of b, and acts at `point`.
// An unconverged value is a lower bound.
struct Growth {
    double value;
    Vec3 point, slope;
    bool converged;
};
void growth(Measure measure, const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Growth* out,
            WarmStart* warm = nullptr);

// Twists are (v, w) in world axes at each body's origin: t += v, R = exp(w) R.
// Writes the six derivatives of a value whose gradient in translation is `slope`, acting at `point`.
void twist_gradient(const Pose& pose, const Vec3& point, const Vec3& slope, double* out);
// Writes the 12x12 Hessian of the distance in (twist of a, twist of b).
void distance_hessian(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, const Distance& result,
                      double* out);

}  // namespace sosgeom
