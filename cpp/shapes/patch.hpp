// The quadratic model of a smooth surface near a point, in the tangent plane of a trial normal.
#pragma once

#include "math/planar.hpp"
#include "shapes/smooth.hpp"

namespace sosgeom {
namespace {

// The surface as a height over the plane. Height is measured along the direction that is normal to
// the plane in u, where the body is round, so a plate or a rod is no harder than a ball.
template <class T> struct Patch {
    Symmetric2<T> curvature;
    Vector<T> first, second;  // the plane's axes in u, tilted into the surface
    Symmetric2<T> metric;     // squared length in u of a tangent step
    Vector2<T> tilt;          // of the surface's own normal, once the point is on the surface
    Vector2<T> shear;         // a unit of height also moves the point back by this, in the plane
    T height_per_level;
    T rise;   // to the surface
    T error;  // bounds the distance to the body, and to its supporting plane

    Patch() = default;

    // `into` maps the plane's axes to u, and `unscale` is the inverse of its determinant, negated if
    // `outward` is not the plane's own normal. `reach` bounds |x| and `span` bounds |u| over the body.
    // With `lift`, the surface is the level set that far above the point.
    template <class Size>
    SG_INLINE Patch(const LevelJet<T>& jet, const Matrix<T>& into, const Tangents<T>& plane, const Vector<T>& outward,
                    Size unscale, Size reach, Size span, const T* lift = nullptr) {
        Vector<T> e = into * plane.first, f = into * plane.second, n = into * outward;
        const Vector<T> direction = cross(e, f) * unscale;
        metric = {dot(e, e), dot(e, f), dot(f, f)};
        shear = metric.inverse() * Vector2<T>{dot(e, n), dot(f, n)};
        n = n - e * shear.x - f * shear.y;
        const Vector<T>& g = jet.gradient;
        const T slope = greater(dot(g, n), 0.25 * norm1(g) * norm1(n) + splat<T>(1e-100, 1e-18));
        // Newton's step on log q, to second order: it is bounded well inside, where q is flat.
        const T p = jet.value, k = 1.0 / (slope * (1.0 + p)), multiplier = k * (1.0 + p);
        rise = lift ? *lift : 2.0 * p * (1.0 - p) * k;
        const Vector2<T> lean = Vector2<T>{dot(g, e), dot(g, f)} * multiplier;
        // By convexity the body is behind the tangent plane of q, whatever the positive multiplier.
        const T askew = span * norm1(direction - g * multiplier);
        error = lift ? 2.0 * askew
                     : askew * (1.0 + greater(p, splat<T>(1))) + (reach + 2.0 * multiplier) * magnitude(1.0 - p);
        // Along the level set, not the plane: q curves steeply across it, which says nothing of the surface.
        e = e - n * lean.x, f = f - n * lean.y;
        const Vector<T> he = jet.hessian() * e, hf = jet.hessian() * f;
        tilt = lean + Vector2<T>{dot(he, n), dot(hf, n)} * (rise * multiplier);
        // A trace of curvature keeps the radii finite where the surface is flat.
        const T xx = dot(he, e), yy = dot(hf, f), least = splat<T>(1e-13, 1e-6) * (xx + yy + slope * (1.0 / reach));
        curvature = Symmetric2<T>{xx, dot(he, f), yy}.shifted(least).times(multiplier);
        first = e, second = f, height_per_level = multiplier;
    }

    // Where the point goes for the fraction `part` of a step that turns the outward normal by `turn`.
    SG_INLINE Vector<T> move(const Tangents<T>& plane, const Vector<T>& outward, const Vector2<T>& step,
                             const Vector2<T>& turn, T part) const {
        // A parabola would weigh the turn by a half, but long steps mostly end where the surface is flatter.
        const T height = rise - step.dot(tilt + (turn - tilt) * (splat<T>(0.3) * part));
        const Vector2<T> along = step - shear * height;
        return (plane.span(along.x, along.y) + outward * height) * part;
    }
};

template <class T> struct RadiiPatch : Patch<T> {
    Symmetric2<T> radii;  // of curvature: how far the point moves as the normal turns

    RadiiPatch() = default;
    template <class... Arguments>
    SG_INLINE explicit RadiiPatch(const LevelJet<T>& jet, const Arguments&... rest)
        : Patch<T>(jet, rest...), radii(this->curvature.inverse()) {}
};

}  // namespace
}  // namespace sosgeom
