// What the smooth kinds share. Each is the set q(u) <= 1 of a convex level function q that is 0 at u = 0, in
// coordinates u where the body is round.
#pragma once

#include "shapes/solid.hpp"

namespace sosgeom {

constexpr int kCells = 12;  // along one side of a face of the support table's cube
constexpr int kNodes = kCells + 1;
constexpr int kTableSize = 6 * kNodes * kNodes;

// A level function's value, gradient and Hessian at a point.
template <class T> struct LevelJet {
    T value;
    Vector<T> gradient;
    T xx, xy, xz, yy, yz, zz;
    SG_INLINE Matrix<T> hessian() const { return {{xx, xy, xz}, {xy, yy, yz}, {xz, yz, zz}}; }
};

// For a grid of directions on a cube: the support point of each node, and upper bounds on the support at the four
// corners of the cell that begins there.
struct SupportTable {
    double outer;  // no point of the body has a larger |u|
    alignas(16) float points[kTableSize][4], bounds[kTableSize][4];
};

struct SmoothSurface : SupportTable {
    bool gauge;    // q is linear along rays, and the user's level is its square; or else
    double floor;  // the user's level is floor + (1 - floor) q
    double noise;  // rounding error of q near the body
    int flat_count;
    Vec3 flats[6];  // the outward normals of the flattest sides, in the body's axes
};

// Of a smooth piece.
LevelJet<double> level_jet(const Convex& piece, const Vec3& u);
double level_value(const Convex& piece, const Vec3& u);

}  // namespace sosgeom
