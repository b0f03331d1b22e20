// The allowances for rounding that the bounds rest on. One operation errs by at most e = kEpsilon / 2 of its
// result. So a dot product of 3-vectors errs by 3e of the product of their lengths, a norm by 2.5e, and a rotated
// vector by 3 sqrt(3) e < 6e of its length. An accepted rotation is within 20e of a true one (see read_poses).
#pragma once

#include "math/linear.hpp"

namespace sosgeom {

// Of a support value, per unit of the piece's radius. The direction and the point each pass through the turn between
// two bodies, itself the product of two rotations (2 * 20e + 16e in all), and then a frame and a dot product (< 40e).
constexpr double kSupportRounding = 48 * kEpsilon;
// Of a gap, per unit of the 1-norm of the offset between the centres. The offset comes from a difference, a rotation
// (20e + 6e) and two sums, the normal is within 20e of unit length, and their product adds 3e: under half of this.
constexpr double kOffsetRounding = 64 * kEpsilon;
// Of one difference and one product with a unit vector or a rotation, per unit of the operand's 1-norm: e + 6e,
// doubled for the sums that take up the result.
constexpr double kProductRounding = 8 * kEpsilon;
// Of a point moved by a pose and then compared, per unit of its 1-norm: 20e for the rotation, 6e for the product,
// and the rest for the sums.
constexpr double kPoseRounding = 16 * kEpsilon;
// Relative, of the norm of a difference: e + 2.5e, and e for applying the allowance.
constexpr double kNormRounding = 4 * kEpsilon;
// Relative, of the distance between two posed centres: two rotations at 26e, three sums and a norm are under 90e.
constexpr double kCenterRounding = 1e-14;
// The same for its square, which errs twice as much, after two more rotations.
constexpr double kSquaredCenterRounding = 1e-13;
// Relative, where errors of a few e add up along a chain of joints or over a union's pieces: room for 9000e.
constexpr double kChainRounding = 1e-12;
// Of a gap or a point that is worked out in single precision, where e is 6e-8, per unit of the lengths that enter it.
// Two poses are rounded (2e each) and composed (2 * 6e); a support then adds a frame, a cell and a sum (under 30e).
// A rough gap rounds a pose, a shape and a scale (3e), composes them (6e) and normalises a direction (3e). Its cell and
// interpolation (14e) and its sums (8e) bring that to under 40e, and its lengths are 1-norms.
constexpr double kFloatRounding = 4e-6;

}  // namespace sosgeom
