// The operations that any smooth kind gets from its support table and its level function.
#pragma once

#include "math/planar.hpp"
#include "shapes/support_table.hpp"

namespace sosgeom {

struct SmoothCore {
    const Convex& piece;
    static constexpr bool kSmooth = true, kCurved = true;
    static constexpr int kFirstFaceAxis = 3, kFirstEdgeAxis = 3;

    template <class T> SG_INLINE Vector<T> near_support(const Vector<T>& n) const {
        return piece.unframe * CubeCell<T>(transpose(piece.unframe) * n).point(*piece.smooth);
    }
    template <class T> SG_INLINE T support_bound(const Vector<T>& n) const {
        return CubeCell<T>(splat<T>(transpose(piece.unframe)) * n).bound(*piece.smooth);
    }
    Field field(const Vec3& x) const {
        const LevelJet<double> jet = level_jet(piece, piece.frame * x);
        return {jet.value - 1, transpose(piece.frame) * jet.gradient};
    }
    double depth(const Vec3& x) const {
        return (1 - piece.smooth->noise - level_value(piece, piece.frame * x)) / piece.steep;
    }
    Symmetric2<double> radii(const Vec3& x, const Tangents<double>& plane, double flat) const {
        const LevelJet<double> jet = level_jet(piece, piece.frame * x);
        const Vec3 e = piece.frame * plane.first, f = piece.frame * plane.second;
        const double slope = norm(transpose(piece.frame) * jet.gradient);
        const Symmetric2<double> curve{dot(e, jet.hessian() * e), dot(e, jet.hessian() * f), dot(f, jet.hessian() * f)};
        return curve.shifted(slope / flat).inverse(slope);
    }
    RayHit ray(const Vec3& origin, const Vec3& direction, double limit) const {
        return cast_on_field(piece, piece.smooth->outer, origin, direction, limit);
    }
};

}  // namespace sosgeom
