// The shapes that the kernel knows: convex pieces, and solids made of them.
#pragma once

#include <memory>
#include <vector>

#include "linear.hpp"

namespace sosgeom {

constexpr int kMaxDegree = 12;
constexpr int kCells = 12;  // along one side of a face of the support table's cube
constexpr int kNodes = kCells + 1;
constexpr int kScan = 96;  // directions tried for other ways out of an overlap

// Graded order, so that a lower degree is a prefix of a higher one.
SG_INLINE constexpr int term_index(int i, int j, int k) {
    const int d = i + j + k, e = j + k;
    return d * (d + 1) * (d + 2) / 6 + e * (e + 1) / 2 + k;
}

// A polynomial's value, gradient and Hessian at a point.
template <class T> struct Jet {
    T value;
    Vector<T> gradient;
    T xx, xy, xz, yy, yz, zz;
    SG_INLINE Matrix<T> hessian() const { return {{xx, xy, xz}, {xy, yy, yz}, {xz, yz, zz}}; }
};

// A convex polynomial q(u), scaled to be 0 at u = 0 and 1 on the surface.
struct Polynomial {
    int degree;
    double floor;    // the user's polynomial is floor + (1 - floor) q
    double outer;    // no point of the body has a larger |u|
    double unscale;  // the inverse of the frame's determinant
    double noise;    // rounding error of q near the body
    double steep;    // bounds the gradient of q inside the body, per unit of length
    int flat_count;
    Vec3 flats[6];  // the outward normals of the flattest sides, in the body's axes
    double terms[term_index(0, 0, kMaxDegree) + 1];
    // For a grid of directions on a cube: the support point of each node, and upper bounds on the
    // support at the four corners of the cell that begins there.
    alignas(16) float points[6 * kNodes * kNodes][4], bounds[6 * kNodes * kNodes][4];
};

// In the order in which a pair is solved: the earlier kind is the first body.
enum class Kind { polynomial, cylinder, box, segment, point, half_space };

// A core, grown by `radius`. A sphere's core is a point and a capsule's a segment.
// Points and radii are relative to `center`, in the body's axes.
struct Convex {
    Kind kind;
    Vec3 center{0, 0, 0};
    Mat3 frame = kIdentity, unframe = kIdentity;  // u = frame * x, x = unframe * u
    Vec3 half{0, 0, 0};                           // half extents of a primitive's core
    double radius = 0;
    double outer = 0, inner = 0;             // balls around and inside the core
    double rolling = 0;                      // an estimate of the core's least radius of curvature
    double slack = 0;                        // rounding error of a support value
    Vec3 proxy_center{0, 0, 0};              // an ellipsoid like the body, for first guesses
    Mat3 proxy = kIdentity;                  // its squared support is n' proxy n
    Vec3 thinnest{0, 0, 1};                  // its shortest axis
    alignas(64) double extents[kScan] = {};  // the core's support along the scan directions
    std::shared_ptr<const Polynomial> owner;
    const Polynomial* polynomial = nullptr;
};

struct Solid {
    std::vector<Convex> pieces;
    Vec3 center;    // of a ball that holds the solid
    double radius;  // infinite for a half-space
};

// Each throws std::invalid_argument on a shape that is not finite, bounded and solid.
// Coefficients are ordered by the exponent of x, then y, then z. Convexity is the caller's promise.
Solid make_polynomial(int degree, const double* coefficients, const Vec3& origin, const Mat3& frame);
Solid make_primitive(Kind kind, const Vec3& half, double radius);
Solid make_union(const std::vector<const Solid*>& parts);

struct Support {
    Vec3 point;    // in the core, up to `slack`
    double bound;  // no point of the core is further along the direction
};
// Of a bounded core, about its centre; the direction has unit length.
Support core_support(const Convex& piece, const Vec3& direction);
// Of a whole solid, in its own frame. The bound is infinite where the solid is.
Support support(const Solid& solid, const Vec3& direction);
// Of the set {q <= 1} in u, for any direction, from a first guess.
Support polynomial_support(const Polynomial& q, const Vec3& direction, Vec3 guess);
// The multiple of u that lies on the surface; infinite if there is none.
double radial_scale(const Polynomial& q, const Vec3& u);

// A convex function that is negative inside the core and zero on its surface: q - 1, or a
// primitive's signed distance.
struct Field {
    double value;
    Vec3 gradient;
};
Field core_field(const Convex& piece, const Vec3& x);

struct ScanDirections {
    alignas(64) double x[kScan], y[kScan], z[kScan];
    double rows[kScan][4];  // the same, a direction a row
    unsigned char neighbours[kScan][6];
    SG_INLINE Vec3 operator[](int i) const { return {x[i], y[i], z[i]}; }
};
const ScanDirections& scan_directions();

}  // namespace sosgeom
