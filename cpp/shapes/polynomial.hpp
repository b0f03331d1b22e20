// The sublevel set of a convex polynomial.
#pragma once

#include "shapes/smooth_core.hpp"

namespace sosgeom {

constexpr int kMaxDegree = 12;

// Each power of x has a slab of terms in y and z, in graded order. So any degree has its terms at the same offsets
// from the slab of its highest power.
constexpr int kSlab = (kMaxDegree + 1) * (kMaxDegree + 2) / 2;
SG_INLINE constexpr int term_index(int i, int j, int k) { return i * kSlab + (j + k) * (j + k + 1) / 2 + k; }
constexpr int term_count(int degree) { return (degree + 1) * (degree + 2) * (degree + 3) / 6; }

struct PolynomialSurface : SmoothSurface {
    int degree;
    double terms[(kMaxDegree + 1) * kSlab];
};

// Coefficients are ordered by the exponent of x, then y, then z. Convexity is the caller's promise.
// Throws std::invalid_argument unless the body is finite, bounded and solid.
Solid make_polynomial(int degree, const double* coefficients, const Vec3& origin, const Mat3& frame);

// By the widest instruction set that the processor has.
LevelJet<double> polynomial_jet(const PolynomialSurface& q, const Vec3& u);
double polynomial_value(const PolynomialSurface& q, const Vec3& u);

struct PolynomialCore : SmoothCore {
    SG_INLINE const PolynomialSurface& surface() const { return static_cast<const PolynomialSurface&>(*piece.smooth); }
    LevelJet<double> jet(const Vec3& u) const { return polynomial_jet(surface(), u); }
    double value(const Vec3& u) const { return polynomial_value(surface(), u); }
    Support support(const Vec3& n) const;
};

}  // namespace sosgeom
