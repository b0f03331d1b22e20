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
    static SG_INLINE Form along(const Planar<T>& v, T k) { return {k * v.x * v.x, k * v.x * v.y, k * v.y * v.y}; }
    SG_INLINE Form operator+(const Form& o) const { return {xx + o.xx, xy + o.xy, yy + o.yy}; }
    SG_INLINE Form shifted(T s) const { return {xx + s, xy, yy + s}; }
    SG_INLINE Planar<T> operator*(const Planar<T>& v) const { return {xx * v.x + xy * v.y, xy * v.x + yy * v.y}; }
    SG_INLINE T determinant() const { return xx * yy - xy * xy; }
    SG_INLINE Form inverse(T scale = splat<T>(1)) const {
        const T k = scale * sosgeom::inverse(determinant());
        return {yy * k, -xy * k, xx * k};
    }
    // Its sign is right, and its size good to a few digits.
    SG_INLINE T least_eigenvalue() const {
        const T mean = 0.5 * (xx + yy), half = 0.5 * (xx - yy), squared = half * half + xy * xy + 1e-300;
        const T spread = squared * rough_inverse_root(squared);
        return mean > 0 ? determinant() * sosgeom::inverse(mean + spread) : mean - spread;
    }
    // Deep in an overlap the stiffness can be indefinite; mirroring it walks away from saddles.
    SG_INLINE Form mirrored(double least) const { return shifted(greater(least - 2.0 * least_eigenvalue(), T{})); }
};

// The surface as a height over the plane. Height is measured along the direction that is normal to
// the plane in u, where the body is round, so a plate or a rod is no harder than a ball.
template <class T> struct Patch {
    Form<T> radii;    // of curvature: how far the point moves as the normal turns
    Form<T> metric;   // squared length in u of a tangent step
    Planar<T> tilt;   // of the surface's own normal, once the point is on the surface
    Planar<T> shear;  // a unit of height also moves the point back by this, in the plane
    T rise;           // to the surface
    T error;          // bounds the distance to the body, and to its supporting plane

    Patch() = default;

    // `into` maps the plane's axes to u, and `unscale` is the inverse of its determinant, negated if
    // `outward` is not the plane's own normal. `reach` bounds |x| and `span` bounds |u| over the body.
    // With `lift`, the surface is the level set that far above the point.
    template <class Size>
    SG_INLINE Patch(const Jet<T>& jet, const Matrix<T>& into, const Tangents<T>& plane, const Vector<T>& outward,
                    Size unscale, Size reach, Size span, const T* lift = nullptr) {
        Vector<T> e = into * plane.first, f = into * plane.second, n = into * outward;
        const Vector<T> direction = cross(e, f) * unscale;
        metric = {dot(e, e), dot(e, f), dot(f, f)};
        shear = metric.inverse() * Planar<T>{dot(e, n), dot(f, n)};
        n = n - e * shear.x - f * shear.y;
        const Vector<T>& g = jet.gradient;
        const T slope = greater(dot(g, n), 0.25 * norm1(g) * norm1(n) + 1e-100);
        // Newton's step on log q, to second order: it is bounded well inside, where q is flat.
        const T p = jet.value, k = 1.0 / (slope * (1.0 + p)), multiplier = k * (1.0 + p);
        rise = lift ? *lift : 2.0 * p * (1.0 - p) * k;
        const Planar<T> lean = Planar<T>{dot(g, e), dot(g, f)} * multiplier;
        // By convexity the body is behind the tangent plane of q, whatever the positive multiplier.
        const T askew = span * norm1(direction - g * multiplier);
        error = lift ? 2.0 * askew
                     : askew * (1.0 + greater(p, splat<T>(1))) + (reach + 2.0 * multiplier) * magnitude(1.0 - p);
        // Along the level set, not the plane: q curves steeply across it, which says nothing of the surface.
        e = e - n * lean.x, f = f - n * lean.y;
        const Vector<T> he = jet.hessian() * e, hf = jet.hessian() * f;
        tilt = lean + Planar<T>{dot(he, n), dot(hf, n)} * (rise * multiplier);
        // A trace of curvature keeps the radii finite where the surface is flat.
        const T xx = dot(he, e), yy = dot(hf, f), least = 1e-13 * (xx + yy + slope * (1.0 / reach));
        radii = Form<T>{xx, dot(he, f), yy}.shifted(least).inverse(slope);
    }

    // Where the point goes for the fraction `part` of a step that turns the outward normal by `turn`.
    SG_INLINE Vector<T> move(const Tangents<T>& plane, const Vector<T>& outward, const Planar<T>& step,
                             const Planar<T>& turn, T part) const {
        // A parabola would weigh the turn by a half, but long steps mostly end where the surface is flatter.
        const T height = rise - step.dot(tilt + (turn - tilt) * (0.3 * part));
        const Planar<T> along = step - shear * height;
        return (plane.span(along.x, along.y) + outward * height) * part;
    }
};

}  // namespace
}  // namespace sosgeom
