// The bounded primitives. A capsule is a segment with a radius, and a sphere a point with one.
#pragma once

#include "math/planar.hpp"
#include "shapes/solid.hpp"

namespace sosgeom {

// What a primitive gets from its exact support point and its signed distance.
template <class Core> struct PrimitiveCore {
    const Convex& piece;
    static constexpr bool kSmooth = false;

    template <class T> SG_INLINE T support_bound(const Vector<T>& n) const { return dot(self().near_support(n), n); }
    Support support(const Vec3& n) const { return {self().near_support(n), support_bound(n)}; }
    double depth(const Vec3& x) const { return -self().field(x).value; }
    RayHit ray(const Vec3& origin, const Vec3& direction, double limit) const {
        return cast_on_field(piece, reach(piece), origin, direction, limit);
    }

protected:
    SG_INLINE const Core& self() const { return static_cast<const Core&>(*this); }
    // A normal this near to square with an edge is taken to lie along it.
    static constexpr double kSquare = 1e-6;

    // From how far a point is past each pair of opposite sides, and the directions in which they look.
    static Field signed_distance(const Vec3& past, const Mat3& out) {
        const Vec3 away = transpose(out) * Vec3{greater(past.x, 0.0), greater(past.y, 0.0), greater(past.z, 0.0)};
        if (norm(away) > 1e-150) return {norm(away), unit(away)};
        const int axis = past.z > greater(past.x, past.y) ? 2 : past.y > past.x;
        return {past[axis], out[axis]};
    }
    // The radii of curvature that the rounding and the straight edges give.
    Symmetric2<double> edge_radii(const Tangents<double>& plane, double flat) const {
        const Vec3 n = cross(plane.first, plane.second);
        Symmetric2<double> sum{piece.radius, 0, piece.radius};
        for (int i = Core::kFirstEdgeAxis; i < 3; ++i) {
            if (piece.half[i] > 0 && magnitude(n[i]) < kSquare)
                sum = sum + Symmetric2<double>::along(project(plane, kIdentity[i]), flat);
        }
        return sum;
    }
};

// A box whose sides may have no length.
template <class Core> struct OrthotopeCore : PrimitiveCore<Core> {
    using PrimitiveCore<Core>::piece;
    static constexpr bool kCurved = false;

    template <class T> SG_INLINE Vector<T> near_support(const Vector<T>& n) const {
        return {sign(n.x) * splat<T>(piece.half.x), sign(n.y) * splat<T>(piece.half.y),
                sign(n.z) * splat<T>(piece.half.z)};
    }
    SG_INLINE Vec3 nearest(const Vec3& x) const {
        return {clamp(x.x, piece.half.x), clamp(x.y, piece.half.y), clamp(x.z, piece.half.z)};
    }
    Field field(const Vec3& x) const {
        return this->signed_distance(absolute(x) - piece.half,
                                     {{sign(x.x), 0, 0}, {0, sign(x.y), 0}, {0, 0, sign(x.z)}});
    }
    Symmetric2<double> radii(const Vec3&, const Tangents<double>& plane, double flat) const {
        return this->edge_radii(plane, flat);
    }
};

struct BoxCore : OrthotopeCore<BoxCore> {
    static constexpr int kFirstFaceAxis = 0, kFirstEdgeAxis = 0;

    template <class T> SG_INLINE T outside(const Vector<T>& x) const {
        return greater(magnitude(x.z) - piece.half.z,
                       greater(magnitude(x.x) - piece.half.x, magnitude(x.y) - piece.half.y));
    }
};

// Along z. A point is a segment of no length.
struct SegmentCore : OrthotopeCore<SegmentCore> {
    static constexpr int kFirstFaceAxis = 3, kFirstEdgeAxis = 2;

    template <class T> SG_INLINE T outside(const Vector<T>& x) const {
        const T past = greater(magnitude(x.z) - piece.half.z, T{});
        return x.x * x.x + x.y * x.y + past * past - piece.radius * piece.radius;
    }
};

// Along z, with the radius half.x.
struct CylinderCore : PrimitiveCore<CylinderCore> {
    static constexpr bool kCurved = true;
    static constexpr int kFirstFaceAxis = 2, kFirstEdgeAxis = 2;

    template <class T> SG_INLINE Vector<T> near_support(const Vector<T>& n) const {
        const T stretch = splat<T>(piece.half.x) * inverse_root(n.x * n.x + n.y * n.y + tiny<T>());
        return {n.x * stretch, n.y * stretch, sign(n.z) * splat<T>(piece.half.z)};
    }
    template <class T> SG_INLINE T outside(const Vector<T>& x) const {
        return greater(magnitude(x.z) - piece.half.z, x.x * x.x + x.y * x.y - piece.half.x * piece.half.x);
    }
    SG_INLINE Vec3 nearest(const Vec3& x) const {
        const double shrink = lesser(piece.half.x / root(x.x * x.x + x.y * x.y), 1.0);
        return {x.x * shrink, x.y * shrink, clamp(x.z, piece.half.z)};
    }
    Field field(const Vec3& x) const {
        const double radial = root(x.x * x.x + x.y * x.y);
        const Vec3 out = radial > 0 ? Vec3{x.x / radial, x.y / radial, 0} : Vec3{1, 0, 0};
        return signed_distance({radial - piece.half.x, -kInfinity, magnitude(x.z) - piece.half.z},
                               {out, {0, 0, 0}, {0, 0, sign(x.z)}});
    }
    Symmetric2<double> radii(const Vec3&, const Tangents<double>& plane, double flat) const {
        const Vec3 around = cross(kIdentity.z, cross(plane.first, plane.second));
        if (norm(around) < kSquare) return {flat, 0, flat};
        return edge_radii(plane, flat) +
               Symmetric2<double>::along(project(plane, unit(around)), piece.half.x / norm(around));
    }
};

}  // namespace sosgeom
