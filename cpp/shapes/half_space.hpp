// The half-space z <= 0. It has no support to speak of, so queries ask `bounded` first and then use closed forms.
#pragma once

#include "math/planar.hpp"
#include "shapes/solid.hpp"

namespace sosgeom {

struct HalfSpaceCore {
    const Convex& piece;
    static constexpr bool kSmooth = false, kCurved = false;
    static constexpr int kFirstFaceAxis = 2, kFirstEdgeAxis = 3;

    template <class T> SG_INLINE Vector<T> near_support(const Vector<T>&) const { return {T{}, T{}, T{}}; }
    template <class T> SG_INLINE T support_bound(const Vector<T>&) const { return splat<T>(kInfinity); }
    template <class T> SG_INLINE T outside(const Vector<T>& x) const { return x.z; }
    Support support(const Vec3& n) const { return {{0, 0, 0}, n.x == 0 && n.y == 0 && n.z > 0 ? 0 : kInfinity}; }
    SG_INLINE Vec3 nearest(const Vec3& x) const { return {x.x, x.y, lesser(x.z, 0.0)}; }
    Field field(const Vec3& x) const { return {x.z, {0, 0, 1}}; }
    double depth(const Vec3& x) const { return -x.z; }
    Symmetric2<double> radii(const Vec3&, const Tangents<double>&, double flat) const { return {flat, 0, flat}; }
    RayHit ray(const Vec3& origin, const Vec3& direction, double) const {
        if (origin.z <= 0) return {0, -direction};
        return direction.z < 0 ? RayHit{-origin.z / direction.z, {0, 0, 1}} : kMiss;
    }
};

}  // namespace sosgeom
