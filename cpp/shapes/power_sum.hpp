// The body g <= 1 of the gauge g(x) = (sum over k of max(a_k . x, 0)^d)^(1/d): a polytope with rounded edges.
#pragma once

#include "shapes/smooth_core.hpp"

namespace sosgeom {

constexpr int kMaxTerms = 128, kMaxPower = 512;
constexpr int kTermCells = 12;  // along one side of a face of the cube that lists the terms
// A term is left out where it is below exp(-kNegligible) of the greatest.
constexpr double kNegligible = 32;

struct PowerSumSurface : SmoothSurface {
    int degree, odd, squarings;  // degree = odd * 2^squarings
    int count;
    double least;  // a term's base is raised to this part of the greatest, so that no power underflows
    alignas(32) double forms[kMaxTerms + 1][4];                  // in u; row `count` is zero
    alignas(64) float x[kMaxTerms], y[kMaxTerms], z[kMaxTerms];  // the same, by columns
    // For each cell of directions, `stride` bytes: how many terms matter there, their rows, and then the zero row.
    // With a stride of 0, one list serves all directions.
    const unsigned char* lists;
    size_t stride;
    std::vector<unsigned char> storage;
};

// `forms` has three numbers a term. Throws std::invalid_argument unless the body is finite and bounded.
Solid make_power_sum(int degree, const double* forms, size_t count, const Vec3& origin);

// By the widest instruction set that the processor has.
LevelJet<double> power_jet(const PowerSumSurface& q, const Vec3& u);
double power_value(const PowerSumSurface& q, const Vec3& u);
// Supports in u, from a guess in each point, until point and bound agree to `tolerance` of the radius.
void power_supports(const PowerSumSurface& q, const Vec3* directions, Support* supports, size_t count, double tolerance,
                    int limit);

struct PowerSumCore : SmoothCore {
    SG_INLINE const PowerSumSurface& surface() const { return static_cast<const PowerSumSurface&>(*piece.smooth); }
    LevelJet<double> jet(const Vec3& u) const { return power_jet(surface(), u); }
    double value(const Vec3& u) const { return power_value(surface(), u); }
    Support support(const Vec3& n) const;
};

}  // namespace sosgeom
