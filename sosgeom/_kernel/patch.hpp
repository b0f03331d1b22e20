// The quadratic model of a polynomial surface near a point, in the tangent plane of a trial normal.
#pragma once

#include "simd.hpp"
#include "solid.hpp"

namespace sosgeom {
namespace {

template <class T> struct Planar {
    T x, y;
    SG_INLINE Planar operator+(const Planar& o) const { return {x + o.x, y + o.y}; }
    SG_INLINE Planar operator-(const Planar& o) const { return {x - o.x, y - o.y}; }
    SG_INLINE Planar operator*(T s) const { return {x * s, y * s}; }
    SG_INLINE T dot(const Planar& o) const { return x * o.x + y * o.y; }
    SG_INLINE T norm1() const { return magnitude(x) + magnitude(y); }
};

template <class T> SG_INLINE Planar<T> project(const Tangents<T>& plane, const Vector<T>& v) {
    return {dot(plane.first, v), dot(plane.second, v)};
}

// A symmetric 2x2 matrix.
template <class T> struct Form {
    T xx, xy, yy;
    SG_INLINE Form operator+(const Form& o) const { return {xx + o.xx, xy + o.xy, yy + o.yy}; }
    SG_INLINE Form shifted(T s) const { return {xx + s, xy, yy + s}; }
    SG_INLINE Planar<T> operator*(const Planar<T>& v) const { return {xx * v.x + xy * v.y, xy * v.x + yy * v.y}; }
    SG_INLINE T determinant() const { return xx * yy - xy * xy; }
    SG_INLINE Form inverse(T scale = splat<T>(1)) const {
        const T k = scale / determinant();
        return {yy * k, -xy * k, xx * k};
    }
    SG_INLINE T least_eigenvalue() const {
        const T half = 0.5 * (xx - yy);
        return 0.5 * (xx + yy) - root(half * half + xy * xy);
    }
};

template <class T> struct Patch {
    Form<T> radii;   // of curvature: how far the point moves as the normal turns
    Form<T> metric;  // squared length of a tangent step, in units of the trusted stride
    Planar<T> tilt;  // of the surface's own normal, once the point is on the surface
    T rise;          // along the outward normal, to the surface
    T error;         // with reach = the body's radius: bounds |support - point . normal|

    Patch() = default;

    // `into` maps the plane's axes to u. With `lift`, the surface is the level set `lift` above the point.
    SG_INLINE Patch(const Jet<T>& jet, const Matrix<T>& into, const Tangents<T>& plane, const Vector<T>& outward,
                    T reach, T stride, const T* lift = nullptr) {
        const Vector<T> e = into * plane.first, f = into * plane.second, n = into * outward;
        const Vector<T> he = jet.hessian() * e, hf = jet.hessian() * f;
        const Planar<T> lean{dot(jet.gradient, e), dot(jet.gradient, f)};
        const T facing = dot(jet.gradient, n);
        const T slope = greater(facing, 0.5 * lean.norm1() + 1e-100);
        // Newton's step on log q, to second order: it is bounded well inside, where q is flat.
        const T p = jet.value, k = 1.0 / (slope * (1.0 + p)), inverse = k * (1.0 + p);
        rise = lift ? *lift : 2.0 * p * (1.0 - p) * k;
        const T off = lift ? T{} : magnitude(1.0 - p);
        error = facing > 0 ? 2.0 * reach * (lean.norm1() * inverse + off) : splat<T>(kInfinity);
        tilt = (lean + Planar<T>{dot(he, n), dot(hf, n)} * rise) * inverse;
        const T unit = 1.0 / (stride * stride);
        metric = {dot(e, e) * unit, dot(e, f) * unit, dot(f, f) * unit};
        // A trace of curvature keeps the radii finite where the surface is flat.
        const T xx = dot(he, e), yy = dot(hf, f), least = 1e-11 * (xx + yy + slope / reach);
        radii = Form<T>{xx, dot(he, f), yy}.shifted(least).inverse(slope);
    }

    // Where the point goes for the fraction `part` of a step that turns the outward normal by `turn`.
    SG_INLINE Vector<T> move(const Tangents<T>& plane, const Vector<T>& outward, const Planar<T>& step,
                             const Planar<T>& turn, T part) const {
        const T sag = step.dot(tilt + (turn - tilt) * (0.5 * part));
        return (plane.span(step.x, step.y) + outward * (rise - sag)) * part;
    }
};

}  // namespace
}  // namespace sosgeom
