// The body g <= 1 of the gauge g(x) = (sum over k of max(a_k . x, 0)^d)^(1/d): a polytope with rounded edges.
#pragma once

#include "shapes/smooth_core.hpp"

namespace sosgeom {

constexpr int kMaxTerms = 128, kMaxPower = 512;
// A term is left out where it is below exp(-kNegligible) of the greatest; in single precision, exp(-kFaint).
constexpr double kNegligible = 27, kFaint = 9;

// For each cell of the support table's cube, `stride` bytes: how many terms matter in those directions, their rows,
// and then the zero row. With a stride of 0, one list serves all directions.
struct TermLists {
    const unsigned char* data;
    size_t stride;
    std::vector<unsigned char> storage;
};

struct PowerSumSurface : SmoothSurface {
    int degree, odd, squarings;  // degree = odd * 2^squarings
    int count;
    double least, least_float;  // a term's base is raised to this part of the greatest, so that no power underflows
    double longest;             // bounds the length of a form
    TermLists lists, short_lists;
    alignas(32) double forms[kMaxTerms + 1][4];  // in u; row `count` is zero
    alignas(16) float float_forms[kMaxTerms + 1][4];
    alignas(32) float x[kMaxTerms], y[kMaxTerms], z[kMaxTerms];  // the same, by columns

    double sides[kMaxTerms][4];  // each form's direction in the body's axes, and the support along it
    // In the body's axes: each form, and the upper triangle of its product with itself.
    float moments[kMaxTerms][9];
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
