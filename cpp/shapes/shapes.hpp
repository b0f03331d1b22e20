// The one place where a Kind becomes a type. A core is a view of a Convex with these members, and a query that
// uses one which some kind lacks does not compile. Points are from the piece's centre, in its axes.
//
//   support(n)             the support point and an upper bound on the support, to rounding
//   near_support(n)        a point of the core near the support point, cheaply, for a pack of directions
//   support_bound(n)       an upper bound on the support, likewise
//   field(x)               see Field
//   depth(x)               a ball of this radius around x lies in the core
//   radii(x, plane, flat)  of curvature at a surface point, with `flat` for an infinite one
//   ray(origin, d, limit)  the first hit
//   kSmooth                it has jet(u) and value(u), and an `evaluate` for packs; if not, it has
//   outside(x)             negative inside the piece, its radius included, for a pack of points
//   nearest(x)             the point of the core that is nearest to x
//   kCurved                some side is not flat
//   kFirstFaceAxis         the axes from this one up to z are normals of flat faces; 3 for none
//   kFirstEdgeAxis         the same for the directions of straight edges
#pragma once

#include "shapes/half_space.hpp"
#include "shapes/polynomial.hpp"
#include "shapes/power_sum.hpp"
#include "shapes/primitives.hpp"

namespace sosgeom {

// No default: with -Werror=switch, a kind that is missing here is a compile error.
template <class Visitor> SG_INLINE auto visit_core(const Convex& piece, const Visitor& visitor) {
    switch (piece.kind) {
        case Kind::power_sum:
            return visitor(PowerSumCore{{piece}});
        case Kind::polynomial:
            return visitor(PolynomialCore{{piece}});
        case Kind::cylinder:
            return visitor(CylinderCore{{piece}});
        case Kind::box:
            return visitor(BoxCore{{{piece}}});
        case Kind::segment:
        case Kind::point:
            return visitor(SegmentCore{{{piece}}});
        case Kind::half_space:
            return visitor(HalfSpaceCore{piece});
    }
    __builtin_unreachable();
}

// For a piece that is known to be smooth, or known not to be.
template <bool Smooth, class Result, class Visitor>
SG_INLINE Result visit_known(const Convex& piece, const Visitor& visitor) {
    return visit_core(piece, [&](auto core) SG_UNROLLED -> Result {
        if constexpr (core.kSmooth == Smooth) return visitor(core);
        __builtin_unreachable();
    });
}

template <class T> SG_INLINE Vector<T> primitive_support(const Convex& piece, const Vector<T>& n) {
    return visit_known<false, Vector<T>>(piece, [&](auto core) SG_UNROLLED { return core.near_support(n); });
}

// All the smooth kinds read the same table, so one copy of that code serves them.
template <class T> SG_INLINE Vector<T> near_support(const Convex& piece, const Vector<T>& n) {
    return piece.smooth ? SmoothCore{piece}.near_support(n) : primitive_support(piece, n);
}

template <class T> SG_INLINE T support_bound(const Convex& piece, const Vector<T>& n) {
    if (piece.smooth) return SmoothCore{piece}.support_bound(n);
    return visit_known<false, T>(piece, [&](auto core) SG_UNROLLED { return core.support_bound(n); });
}

SG_INLINE Support rough_support(const Convex& piece, const Vec3& n) {
    return {near_support(piece, n), support_bound(piece, n)};
}

SG_INLINE int first_face_axis(const Convex& piece) {
    return visit_core(piece, [](auto core) SG_UNROLLED { return core.kFirstFaceAxis; });
}
SG_INLINE int first_edge_axis(const Convex& piece) {
    return visit_core(piece, [](auto core) SG_UNROLLED { return core.kFirstEdgeAxis; });
}
SG_INLINE bool curved(const Convex& piece) {
    return visit_core(piece, [](auto core) SG_UNROLLED { return core.kCurved; });
}

}  // namespace sosgeom
