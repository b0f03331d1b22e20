// The sublevel set of a convex polynomial.
#pragma once

#include "shapes/smooth_core.hpp"

namespace sosgeom {

constexpr int kMaxDegree = 12;

// Graded order, so that a lower degree is a prefix of a higher one.
SG_INLINE constexpr int term_index(int i, int j, int k) {
    const int d = i + j + k, e = j + k;
    return d * (d + 1) * (d + 2) / 6 + e * (e + 1) / 2 + k;
}

struct PolynomialSurface : SmoothSurface {
    int degree;
    double terms[term_index(0, 0, kMaxDegree) + 1];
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
