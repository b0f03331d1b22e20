// Bounds on a distance from the support tables alone, in single precision. They stop a percent or so of the pieces'
// size short of meeting. Each lane takes a pair of its own, whatever its kinds.
#pragma once

#include "shapes/smooth.hpp"

namespace sosgeom {

// A bounded piece in some frame, whose origin should be near it. Its core is center + shape u, for u in the body of
// the table, or else in the cube or the cylinder that reaches from -1 to 1.
struct FloatPiece {
    static constexpr float kCube = 0, kCylinder = 1, kTable = 2;
    float shape[3][3], center[3];
    float radius, inner;
    float size;  // bounds the 1-norm of a point from the centre, with room for the piece's slack
    float form;
    const SupportTable* table;

    FloatPiece() = default;
    // `offset` is the solid's pose in the frame.
    FloatPiece(const Convex& piece, const Pose& offset);
};

// More would settle almost nothing.
constexpr int kRoughSteps = 14;

// The search ends once the distance is proved to be at most `near`, or above `far`.
struct RoughQuery {
    const FloatPiece *a, *b;
    const Pose *frame_a, *frame_b;
    float near, far;
};

// lower <= signed distance <= upper.
struct RoughGap {
    double lower = -kInfinity, upper = kInfinity;
    // Where upper is finite: the direction from a to b and the nearest points of the cores, each from its own centre,
    // all in the world's axes.
    Vector<float> normal, on_a, on_b;
    // Whether those are a start for Newton's method.
    SG_INLINE bool apart() const { return lower > 0 && upper < kInfinity; }
};

SG_INLINE Vec3 widened(const Vector<float>& v) { return {v.x, v.y, v.z}; }
// For a limit that only ends a search, or whose rounding an allowance covers.
SG_INLINE float float_limit(double limit) { return float(clamp(limit, 1e30)); }

}  // namespace sosgeom
