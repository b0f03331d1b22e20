// Vectors and symmetric matrices in a tangent plane.
#pragma once

#include "math/simd.hpp"

namespace sosgeom {

template <class T> struct Vector2 {
    T x, y;
    SG_INLINE Vector2 operator+(const Vector2& o) const { return {x + o.x, y + o.y}; }
    SG_INLINE Vector2 operator-(const Vector2& o) const { return {x - o.x, y - o.y}; }
    SG_INLINE Vector2 operator*(T s) const { return {x * s, y * s}; }
    SG_INLINE T dot(const Vector2& o) const { return x * o.x + y * o.y; }
    SG_INLINE T norm1() const { return magnitude(x) + magnitude(y); }
};

template <class M, class T> SG_INLINE Vector2<T> choose(M mask, const Vector2<T>& a, const Vector2<T>& b) {
    return {mask ? a.x : b.x, mask ? a.y : b.y};
}

template <class T> SG_INLINE Vector2<T> project(const Tangents<T>& plane, const Vector<T>& v) {
    return {dot(plane.first, v), dot(plane.second, v)};
}

// A symmetric 2x2 matrix.
template <class T> struct Symmetric2 {
    T xx, xy, yy;
    static SG_INLINE Symmetric2 along(const Vector2<T>& v, T k) {
        return {k * v.x * v.x, k * v.x * v.y, k * v.y * v.y};
    }
    SG_INLINE Symmetric2 operator+(const Symmetric2& o) const { return {xx + o.xx, xy + o.xy, yy + o.yy}; }
    SG_INLINE Symmetric2 times(T k) const { return {xx * k, xy * k, yy * k}; }
    SG_INLINE Symmetric2 adjugate() const { return {yy, -xy, xx}; }
    SG_INLINE Symmetric2 shifted(T s) const { return {xx + s, xy, yy + s}; }
    SG_INLINE Vector2<T> operator*(const Vector2<T>& v) const { return {xx * v.x + xy * v.y, xy * v.x + yy * v.y}; }
    SG_INLINE T determinant() const { return xx * yy - xy * xy; }
    SG_INLINE Symmetric2 inverse(T scale = splat<T>(1)) const {
        const T k = scale * sosgeom::inverse(determinant());
        return {yy * k, -xy * k, xx * k};
    }
    // Good to a few digits.
    SG_INLINE T greatest_eigenvalue() const {
        const T half = 0.5 * (xx - yy), squared = half * half + xy * xy + tiny<T>();
        return 0.5 * (xx + yy) + squared * rough_inverse_root(squared);
    }
    // Its sign is right, and its size good to a few digits.
    SG_INLINE T least_eigenvalue() const {
        const T mean = 0.5 * (xx + yy), half = 0.5 * (xx - yy), squared = half * half + xy * xy + tiny<T>();
        const T spread = squared * rough_inverse_root(squared);
        return mean > 0 ? determinant() * sosgeom::inverse(mean + spread) : mean - spread;
    }
    // Deep in an overlap the stiffness can be indefinite; mirroring it walks away from saddles.
    SG_INLINE Symmetric2 mirrored(double least) const {
        return shifted(greater(splat<T>(least) - 2.0 * least_eigenvalue(), T{}));
    }
};

template <class M, class T> SG_INLINE Symmetric2<T> choose(M mask, const Symmetric2<T>& a, const Symmetric2<T>& b) {
    return {mask ? a.xx : b.xx, mask ? a.xy : b.xy, mask ? a.yy : b.yy};
}

}  // namespace sosgeom
