// A Newton step against a primitive. Its faces and edges have no curvature to invert, so the step
// finds the point y of the core that minimises (r + y)' K^-1 (r + y) / 2 + n . y, with r + y taken
// in the tangent plane, and the normal turns by K^-1 (r + y).
#pragma once

#include "shapes/shapes.hpp"

namespace sosgeom {
namespace {

template <class T> struct FeaturePoint {
    Vector<T> point;
    Vector2<T> turn;
    Vector2<T> slide;  // of the first body's point, if its stiffness gives that
};

// K as a plain matrix. Another form of it needs the same members.
template <class T> struct RadiiStiffness {
    Symmetric2<T> matrix;

    struct Inverse {
        Symmetric2<T> matrix;
        SG_INLINE FeaturePoint<T> at(const Vector<T>& y, const Vector2<T>& apart) const {
            return {y, matrix * apart, apart};
        }
    };
    SG_INLINE T least_eigenvalue() const { return matrix.least_eigenvalue(); }
    // A quick test that may show every lane's eigenvalues to be above `least`.
    SG_INLINE bool plainly_above(T) const { return false; }
    SG_INLINE T sliding(double size) const { return splat<T>(20 * size); }
    SG_INLINE RadiiStiffness operator+(const Symmetric2<T>& more) const { return {matrix + more}; }
    SG_INLINE RadiiStiffness mirrored(double least) const { return {matrix.mirrored(least)}; }
    SG_INLINE Inverse inverse() const { return {matrix.inverse()}; }
};

template <class T, class Stiffness> struct FeatureStep {
    using Compliance = typename Stiffness::Inverse;
    const Tangents<T>& plane;
    const Vector<T>& normal;
    const Vector2<T>& residual;
    double size;

    // K^-1. Where the point slides along an edge or a face, the normal cannot turn that way, so
    // stiffness there is free; adding it spares an indefinite K from being mirrored as a whole.
    SG_INLINE Compliance compliance_of(Stiffness stiffness, const Matrix<T>& axes, const Vec3& half,
                                       const Vector<T>& point, int first_axis) const {
        const T enough = splat<T>(1e-12 * size);
        if (stiffness.plainly_above(enough)) return stiffness.inverse();
        const T least = stiffness.least_eigenvalue();
        if (!below(least, enough)) return stiffness.inverse();
        for (int i = first_axis; i < 3; ++i) {
            const Vector2<T> a = project(plane, axes[i]);
            const T sliding = magnitude(dot(axes[i], point)) < splat<T>(half[i] * (1 - 1e-9), half[i] * (1 - 1e-5))
                                  ? stiffness.sliding(size)
                                  : T{};
            const T k = least < enough ? sliding : T{};
            stiffness = stiffness + Symmetric2<T>::along(a, k);
        }
        return stiffness.mirrored(1e-12 * size).inverse();
    }

    SG_INLINE FeaturePoint<T> at(const Compliance& compliance, const Vector<T>& y) const {
        return compliance.at(y, residual + project(plane, y));
    }

    // The cost over base + s e + t f: its Hessian and its gradient at the base.
    struct Cost {
        Symmetric2<T> curve;
        Vector2<T> slope;
    };
    SG_INLINE Cost over(const Compliance& compliance, const Vector<T>& base, const Vector<T>& e,
                        const Vector<T>& f) const {
        const Vector2<T> a = project(plane, e), b = project(plane, f), turn = at(compliance, base).turn;
        return {{a.dot(compliance.matrix * a), a.dot(compliance.matrix * b), b.dot(compliance.matrix * b)},
                {a.dot(turn) + dot(normal, e), b.dot(turn) + dot(normal, f)}};
    }

    SG_INLINE FeaturePoint<T> segment(const Compliance& compliance, const Vector<T>& base, const Vector<T>& e,
                                      double half) const {
        const Cost cost = over(compliance, base, e, e);
        return at(compliance,
                  base + e * clamp(-cost.slope.x / (cost.curve.xx + splat<T>(1e-200, 1e-30)), splat<T>(half)));
    }

    // Only the face that looks most at the other body; a later step may pick another.
    SG_INLINE FeaturePoint<T> box(const Compliance& compliance, const Matrix<T>& axes, const Vec3& half) const {
        const Vector<T> n = axes * normal, h = splat<T>(half);
        const T x = magnitude(n.x), y = magnitude(n.y), z = magnitude(n.z), xy = greater(x, y);
        const auto pick = [&](const Vector<T>& p, const Vector<T>& q, const Vector<T>& r)
                              SG_UNROLLED { return choose(z > xy, r, choose(y > x, q, p)); };
        const Vector<T> out = pick(axes.x, axes.y, axes.z), e = pick(axes.y, axes.z, axes.x);
        const Vector<T> f = pick(axes.z, axes.x, axes.y), size = pick(h, {h.y, h.z, h.x}, {h.z, h.x, h.y});
        const Vector<T> base = out * (-sign(dot(out, normal)) * size.x);
        const Cost cost = over(compliance, base, e, f);
        T s = clamp(-(cost.curve.inverse() * cost.slope).x, size.y);
        const T t = clamp(-(cost.slope.y + cost.curve.xy * s) / cost.curve.yy, size.z);
        s = clamp(-(cost.slope.x + cost.curve.xy * t) / cost.curve.xx, size.y);
        return at(compliance, base + e * s + f * t);
    }

    SG_INLINE FeaturePoint<T> cap(const Compliance& compliance, const Matrix<T>& axes, const Vec3& half) const {
        const Vector<T> base = axes.z * (-sign(dot(axes.z, normal)) * splat<T>(half.z));
        const Cost cost = over(compliance, base, axes.x, axes.y);
        // The rim's multiplier, by Newton's method on 1 / |point|, which is nearly linear in it.
        const T radius = splat<T>(half.x);
        T multiplier{}, length{};
        Vector2<T> point{};
        for (int i = 0; i < 8; ++i) {
            const Symmetric2<T> inverse = cost.curve.shifted(multiplier).inverse();
            point = inverse * cost.slope;
            length = root(point.dot(point));
            if (!below(splat<T>(half.x * (1 + 1e-13), half.x * (1 + 1e-5)), length)) break;
            const T change = (length / radius - 1.0) * length * length / point.dot(inverse * point);
            multiplier = length > radius ? multiplier + change : multiplier;
        }
        return at(compliance, base - (axes.x * point.x + axes.y * point.y) * (radius / greater(length, radius)));
    }

    // The wall is a segment plus a circle, and the circle has curvature like any smooth body.
    SG_INLINE FeaturePoint<T> wall(const Stiffness& stiffness, const Matrix<T>& axes, const Vec3& half,
                                   const Vector<T>& point) const {
        const Vector<T> around = cross(axes.z, normal);
        const T inverse = inverse_root(dot(around, around) + splat<T>(1e-100, 1e-12)),
                k = splat<T>(half.x) * inverse * inverse * inverse;
        const Vector2<T> a = project(plane, around);
        const Compliance compliance = compliance_of(stiffness + Symmetric2<T>::along(a, k), axes, half, point, 2);
        const FeaturePoint<T> found =
            segment(compliance, cross(axes.z, around) * (splat<T>(half.x) * inverse), axes.z, half.z);
        const Vector<T> next = cross(axes.z, cross(axes.z, normal + plane.span(found.turn.x, found.turn.y)));
        const Vector<T> rim = next * (splat<T>(half.x) * inverse_root(dot(next, next) + splat<T>(1e-100, 1e-12)));
        return {axes.z * dot(axes.z, found.point) + rim, found.turn, found.slide};
    }

    SG_INLINE FeaturePoint<T> solve(BoxCore core, const Matrix<T>& axes, const Vector<T>& point,
                                    const Stiffness& stiffness) const {
        return box(compliance_of(stiffness, axes, core.piece.half, point, 0), axes, core.piece.half);
    }
    SG_INLINE FeaturePoint<T> solve(SegmentCore core, const Matrix<T>& axes, const Vector<T>& point,
                                    const Stiffness& stiffness) const {
        return segment(compliance_of(stiffness, axes, core.piece.half, point, 2), Vector<T>{}, axes.z,
                       core.piece.half.z);
    }
    // A half-space has a closed form, and never comes to Newton's method.
    SG_INLINE FeaturePoint<T> solve(HalfSpaceCore, const Matrix<T>&, const Vector<T>&, const Stiffness&) const {
        __builtin_unreachable();
    }
    SG_INLINE FeaturePoint<T> solve(CylinderCore core, const Matrix<T>& axes, const Vector<T>& point,
                                    const Stiffness& stiffness) const {
        const Vec3& half = core.piece.half;
        // Both models hold on the rim, but only the wall's can offset an indefinite K with the rim's curvature.
        const T steep = magnitude(dot(axes.z, normal));
        const T firm = splat<T>(0.1 * half.x + 1e-12 * size);
        const bool plain = stiffness.plainly_above(firm);
        const T edge = plain ? splat<T>(0.7) : stiffness.least_eigenvalue() > firm ? splat<T>(0.7) : splat<T>(0.99);
        if (!below(edge, steep)) return wall(stiffness, axes, half, point);
        const FeaturePoint<T> end = cap((plain ? stiffness : stiffness.mirrored(1e-12 * size)).inverse(), axes, half);
        if (!below(steep, edge)) return end;
        const FeaturePoint<T> side = wall(stiffness, axes, half, point);
        return {choose(steep > edge, end.point, side.point), choose(steep > edge, end.turn, side.turn),
                choose(steep > edge, end.slide, side.slide)};
    }
};

}  // namespace
}  // namespace sosgeom
