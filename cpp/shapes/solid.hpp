// Convex pieces, and solids made of them. What each kind of piece does is in its own file: see shapes.hpp.
#pragma once

#include <memory>
#include <vector>

#include "math/rounding.hpp"

namespace sosgeom {

constexpr int kScan = 96;  // directions tried for other ways out of an overlap

// Caps every iterative method. It is lowered only to test what an unfinished query reports.
extern int iteration_limit;

struct SmoothSurface;
class TriangleMesh;

// In the order in which a pair is solved: the earlier kind is the first body.
enum class Kind { power_sum, polynomial, cylinder, box, segment, point, half_space };

// A core, grown by `radius`. A sphere's core is a point and a capsule's a segment.
// Points and radii are relative to `center`, in the body's axes.
struct Convex {
    Kind kind;
    Vec3 center{0, 0, 0};
    Mat3 frame = kIdentity, unframe = kIdentity;  // u = frame * x, x = unframe * u
    double unscale = 1;                           // the inverse of the frame's determinant
    double steep = 1;                             // bounds the gradient of the field inside the core
    Vec3 half{0, 0, 0};                           // half extents of a primitive's core
    double radius = 0;
    double outer = 0, inner = 0;             // balls around and inside the core
    double rolling = 0;                      // an estimate of the core's least radius of curvature
    double slack = 0;                        // rounding error of a support value
    Vec3 proxy_center{0, 0, 0};              // an ellipsoid like the body, for first guesses
    Mat3 proxy = kIdentity;                  // its squared support is n' proxy n
    Vec3 thinnest{0, 0, 1};                  // its shortest axis
    PosedBox box{};                          // around the piece, radius and slack included
    alignas(64) double extents[kScan] = {};  // the core's support along the scan directions
    std::shared_ptr<const SmoothSurface> owner;
    const SmoothSurface* smooth = nullptr;  // null for a primitive
};

struct Solid {
    std::vector<Convex> pieces;
    Vec3 center;    // of a ball that holds the solid
    double radius;  // infinite for a half-space
    // If set, this is the solid, and the one piece is only a box around it.
    std::shared_ptr<const TriangleMesh> mesh = nullptr;
};

// Each throws std::invalid_argument on a shape that is not finite.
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

// A convex function that is negative inside the core and zero on its surface: q - 1, or a
// primitive's signed distance.
struct Field {
    double value;
    Vec3 gradient;
};
Field core_field(const Convex& piece, const Vec3& x);

// A miss has infinite distance. A ray that starts inside hits at 0, facing itself.
struct RayHit {
    double distance;
    Vec3 normal;
};
RayHit raycast(const Solid& solid, const Pose& pose, const Vec3& origin, const Vec3& unit_direction,
               double reach = kInfinity);

constexpr RayHit kMiss{kInfinity, {0, 0, 0}};
// From the piece's centre in its axes, by Newton's method on its field. `ball` bounds |u| over the piece.
RayHit cast_on_field(const Convex& piece, double ball, const Vec3& origin, const Vec3& direction, double limit);

// In the mesh's own frame, along unit directions. They are defined in mesh/.
Support mesh_support(const TriangleMesh& mesh, const Vec3& direction);
RayHit mesh_raycast(const TriangleMesh& mesh, const Vec3& origin, const Vec3& direction, double limit);

// Only a half-space is not.
SG_INLINE bool bounded(const Convex& piece) { return piece.kind != Kind::half_space; }
// The radius of a ball around the centre that holds the piece.
SG_INLINE double reach(const Convex& piece) {
    return bounded(piece) ? piece.outer + piece.radius + piece.slack : kInfinity;
}

// For the makers of each kind: adds the general allowance for rounding, the extents and the box.
Solid finish_solid(Convex piece);
// Throws std::invalid_argument unless the condition holds.
void require(bool condition, const char* complaint);

struct ScanDirections {
    alignas(64) double x[kScan], y[kScan], z[kScan];
    double rows[kScan][4];  // the same, a direction a row
    unsigned char neighbours[kScan][6];
    SG_INLINE Vec3 operator[](int i) const { return {x[i], y[i], z[i]}; }
};
const ScanDirections& scan_directions();

}  // namespace sosgeom
