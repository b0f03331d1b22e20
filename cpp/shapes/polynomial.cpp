// A polynomial's exact support, and the tables and bounding volumes that are built from it.
#include <algorithm>
#include <cmath>

#include "shapes/patch.hpp"
#include "shapes/polynomial.hpp"
#include "shapes/smooth_setup.hpp"

namespace sosgeom {
namespace {

// The multiple of u that lies on the surface; infinite if there is none.
double radial_scale(const PolynomialSurface& q, const Vec3& u) {
    double t = 1;
    for (int i = 0; polynomial_value(q, u * t) < 0.5; ++i, t *= 1.5) {
        if (i == 400) return kInfinity;
    }
    for (int i = 0; i < 400 && !(polynomial_value(q, u * (t / 1.5)) < 1); ++i) t /= 1.5;
    // q is convex along the ray, so Newton's method comes down on the root from outside.
    for (int i = 0; i < 100; ++i) {
        const LevelJet<double> jet = polynomial_jet(q, u * t);
        const double step = (jet.value - 1) / dot(jet.gradient, u);
        t -= step;
        if (!(magnitude(step) > 1e-9 * t)) break;
    }
    return t;
}

// Of the set {q <= 1} in u, for any direction, from a first guess.
// Alternates a descent of q in the plane normal to the direction with a return to the surface
// along the ray from the centre. Each round moves the point further along the direction.
Support polynomial_support(const PolynomialSurface& q, const Vec3& direction, Vec3 u) {
    const double length = norm(direction);
    const Vec3 m = direction * (1 / length);
    const Tangents<double> plane(m);
    if (!(dot(u, m) > 0)) u = m;
    Support best{{0, 0, 0}, q.outer};
    double best_error = kInfinity;
    for (int i = 0, stalls = 0; i < lesser(200, iteration_limit) && stalls < 3; ++i) {
        LevelJet<double> jet = polynomial_jet(q, u);
        if (!(magnitude(jet.value - 1) < 0.2)) jet = polynomial_jet(q, u = u * radial_scale(q, u));
        const Vector2<double> lean = project(plane, jet.gradient);
        const double facing = dot(jet.gradient, m), outward = dot(jet.gradient, u);
        if (facing > 0) {
            // The body lies behind the tangent plane of q at u; and u / q(u) is inside, q being convex.
            const double bound = dot(m, u) + (1 - jet.value + lean.norm1() * (q.outer + norm(u))) / facing;
            const Vec3 inside = u * (1 / greater(jet.value, 1.0));
            const double error = bound - dot(m, inside);
            if (error < best_error) best = {inside, bound}, best_error = error, stalls = 0;
            if (error < 4e-15 * q.outer) break;
            // Near the rounding floor, stop once the error no longer falls.
            if (error > 0.9 * best_error && best_error < (1e-13 + 100 * q.noise) * q.outer) ++stalls;
        }
        const Vec3 he = jet.hessian() * plane.first, hf = jet.hessian() * plane.second;
        const Symmetric2<double> curve{dot(he, plane.first), dot(he, plane.second), dot(hf, plane.second)};
        // The shift caps the step where the surface is flat, and vanishes with the gradient.
        const double shift = 0.25 * lean.norm1() / q.outer + 1e-15 * (curve.xx + curve.yy) + 1e-150;
        const Vector2<double> step = curve.shifted(shift).inverse() * lean;
        Vec3 move = plane.span(-step.x, -step.y);
        double promised = step.dot(lean), value = jet.value - 0.5 * promised;
        if (dot(move, move) > 1e-12 * q.outer * q.outer) {
            value = polynomial_value(q, u + move);
            for (int cut = 0; cut < 60 && !(value < jet.value - 0.1 * promised + q.noise); ++cut) {
                move = move * 0.5, promised *= 0.5;
                value = polynomial_value(q, u + move);
            }
        }
        u = (u + move) * (1 + clamp((1 - value) / outward, 0.5));
    }
    return {best.point, best.bound * length};
}

struct FlatSide {
    Vec3 normal;
    double radius;  // about the lesser radius of curvature
};

// Keeps the flattest of the sides, no two of them alike.
void keep_flats(SmoothSurface& q, const std::vector<FlatSide>& sides, double least) {
    for (q.flat_count = 0; q.flat_count < int(std::size(q.flats));) {
        FlatSide best{{0, 0, 0}, least};
        for (const FlatSide& side : sides) {
            const auto alike = [&](const Vec3& kept) { return dot(kept, side.normal) > 0.9; };
            if (side.radius > best.radius && std::none_of(q.flats, q.flats + q.flat_count, alike)) best = side;
        }
        if (best.radius == least) return;
        q.flats[q.flat_count++] = best.normal;
    }
}

// Row by row, back and forth, so that each node is next to the one before it.
template <class Visit> void for_each_node(const Visit& visit) {
    for (int face = 0; face < 6; ++face) {
        for (int i = 0; i < kNodes; ++i) {
            for (int k = 0; k < kNodes; ++k) {
                const int j = i % 2 ? kCells - k : k;
                visit(node_index(face, i, j), node_point(node_index(face, i, j)));
            }
        }
    }
}

// Fills the support table, and estimates the rounding and the curvature at its nodes.
void survey_surface(Convex& piece, PolynomialSurface& q, double inner_u) {
    // With every sign made positive, the polynomial bounds the terms whose rounding matters.
    const auto sizes = std::make_unique<PolynomialSurface>(q);
    for (double& term : sizes->terms) term = magnitude(term);
    // Horner's rule rounds once a degree when fused, and twice more where the three variables join.
    const double rounding = (q.degree + 2) * kEpsilon / 2;
    double noise = 0;
    Support supports[kTableSize];
    Vec3 guess{};
    std::vector<FlatSide> sides;
    piece.rolling = kInfinity;
    for_each_node([&](int index, const Vec3& m) {
        const Support found = polynomial_support(q, m, guess);
        guess = found.point;
        supports[index] = found;

        const LevelJet<double> jet = polynomial_jet(q, found.point),
                               size = polynomial_jet(*sizes, absolute(found.point));
        const Vec3 gradient = transpose(piece.frame) * jet.gradient;
        noise = std::max(noise, rounding * size.value);
        piece.slack =
            std::max(piece.slack, rounding * (size.value + 2 * q.outer * norm(size.gradient)) / norm(gradient));
        const RadiiPatch<double> patch(jet, piece.frame, Tangents<double>(unit(gradient)), unit(gradient),
                                       piece.unscale, 1e100, q.outer);
        sides.push_back({unit(gradient), patch.radii.determinant() / (patch.radii.xx + patch.radii.yy)});
        piece.rolling = lesser(0.7 * sides.back().radius, piece.rolling);
    });
    keep_flats(q, sides, 3 * piece.inner);
    store_supports(q, supports, inner_u);
    q.noise = 2 * noise;
    const Vec3 steepest = polynomial_jet(*sizes, {q.outer, q.outer, q.outer}).gradient;
    piece.steep =
        norm(piece.frame.x) * steepest.x + norm(piece.frame.y) * steepest.y + norm(piece.frame.z) * steepest.z;
}

}  // namespace

Solid make_polynomial(int degree, const double* coefficients, const Vec3& origin, const Mat3& frame) {
    require(degree >= 2 && degree <= kMaxDegree && degree % 2 == 0, "the degree must be even, from 2 to 12");
    const auto q = std::make_shared<PolynomialSurface>();
    q->degree = degree;
    q->floor = coefficients[0];
    require(q->floor < 1, "the origin is not inside the body");
    for (int i = 0; i <= degree; ++i) {
        for (int j = 0; i + j <= degree; ++j) {
            for (int k = 0; i + j + k <= degree; ++k, ++coefficients) {
                require(std::isfinite(*coefficients), "a coefficient is not finite");
                q->terms[term_index(i, j, k)] = i + j + k ? *coefficients / (1 - q->floor) : 0;
            }
        }
    }
    Convex piece{Kind::polynomial, origin};
    const double condition = set_frame(piece, frame);
    q->noise = 1e-14;
    find_outer_ball(*q, radial_scale(*q, unit({1, 0.7, 0.4})),
                    [&](const Vec3& m) { return polynomial_support(*q, m, m).bound; });
    survey_surface(piece, *q, measure_inside(piece, [&](const Vec3& u) { return radial_scale(*q, u); }));
    return finish_smooth(piece, q, condition);
}

Support PolynomialCore::support(const Vec3& direction) const {
    const Vec3 m = transpose(piece.unframe) * direction;
    const Support found = polynomial_support(surface(), m, CubeCell<double>(m).point(surface()));
    return {piece.unframe * found.point, found.bound};
}

}  // namespace sosgeom
