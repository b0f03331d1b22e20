// A polynomial's exact support, and the tables and bounding volumes that are built from it.
#include <algorithm>
#include <cmath>

#include "shapes/patch.hpp"
#include "shapes/shapes.hpp"

namespace sosgeom {
namespace {

// Every direction is within this cosine of a node of the cube.
const double kNodeCosine = 1 / std::sqrt(1 + 2.0 / (kCells * kCells));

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

// Row by row, back and forth, so that each node is next to the one before it.
template <class Visit> void for_each_node(const Visit& visit) {
    for (int face = 0; face < 6; ++face) {
        for (int i = 0; i < kNodes; ++i) {
            for (int k = 0; k < kNodes; ++k) {
                const int j = i % 2 ? kCells - k : k;
                visit(node_index(face, i, j), cube_point(face, 2.0 * i / kCells - 1, 2.0 * j / kCells - 1));
            }
        }
    }
}

// Support bounds hold within the ball of radius q.outer. If they put the part of the body in that
// ball strictly inside it, then that part is the whole body, which is convex.
void find_outer_ball(PolynomialSurface& q) {
    q.outer = 4 * radial_scale(q, unit({1, 0.7, 0.4}));
    for (int attempt = 0; attempt < 16; ++attempt, q.outer *= 8) {
        require(q.outer > 0 && q.outer < 1e30, "the body is not bounded");
        double squared = 0;
        for (int axis = 0; axis < 3; ++axis) {
            const Vec3 m = kIdentity[axis];
            squared += std::pow(std::max(polynomial_support(q, m, m).bound, polynomial_support(q, -m, -m).bound), 2);
        }
        if (root(squared) < 0.9 * q.outer) {
            q.outer = 1.01 * root(squared);
            return;
        }
    }
    require(false, "the body is not bounded");
}

// Triangulates the surface as seen from the centre. The triangles lie in the body, so their planes
// give inner balls; their cones give the moments for the proxy. Returns the inner radius in u.
double measure_inside(Convex& piece, const PolynomialSurface& q) {
    constexpr int cells = 6;
    double volume = 0, inner_u = kInfinity;
    Vec3 first{};
    Mat3 second{};
    piece.inner = kInfinity;
    const auto height = [](const Vec3& a, const Vec3& b, const Vec3& c) {
        return magnitude(dot(a, unit(cross(b - a, c - a))));
    };
    const auto add = [&](const Vec3& p, const Vec3& r, const Vec3& s) {
        const Vec3 a = piece.unframe * p, b = piece.unframe * r, c = piece.unframe * s, sum = a + b + c;
        inner_u = std::min(inner_u, height(p, r, s));
        piece.inner = std::min(piece.inner, 0.999 * height(a, b, c));
        const double weight = magnitude(dot(p, cross(r, s)));
        volume += weight;
        first = first + sum * (weight / 4);
        for (const Vec3& v : {a, b, c, sum}) {
            const Vec3 w = v * (weight / 20);
            second = {second.x + w * v.x, second.y + w * v.y, second.z + w * v.z};
        }
    };
    for (int face = 0; face < 6; ++face) {
        Vec3 grid[cells + 1][cells + 1];
        for (int i = 0; i <= cells; ++i) {
            for (int j = 0; j <= cells; ++j) {
                const Vec3 ray = cube_point(face, 2.0 * i / cells - 1, 2.0 * j / cells - 1);
                grid[i][j] = ray * radial_scale(q, ray);
                if (i == 0 || j == 0) continue;
                add(grid[i - 1][j - 1], grid[i][j - 1], grid[i][j]);
                add(grid[i - 1][j - 1], grid[i - 1][j], grid[i][j]);
            }
        }
    }
    const Vec3 mean = piece.proxy_center = first * (1 / volume);
    // A solid ellipsoid's covariance is a fifth of its shape; the triangles fall a little short.
    const auto row = [&](int i) { return (second[i] * (1 / volume) - mean * mean[i]) * 5.3; };
    piece.proxy = {row(0), row(1), row(2)};
    piece.thinnest = {0.6, 0.3, 0.7};
    for (int i = 0; i < 20; ++i) piece.thinnest = unit(cofactors(piece.proxy) * piece.thinnest);
    return inner_u;
}

struct FlatSide {
    Vec3 normal;
    double radius;  // about the lesser radius of curvature
};

// Keeps the flattest of the sides, no two of them alike.
void keep_flats(PolynomialSurface& q, const std::vector<FlatSide>& sides, double least) {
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

void fill_table(Convex& piece, PolynomialSurface& q, double inner_u) {
    // With every sign made positive, the polynomial bounds the terms whose rounding matters.
    const auto sizes = std::make_unique<PolynomialSurface>(q);
    for (double& term : sizes->terms) term = magnitude(term);
    // Horner's rule rounds once a degree when fused, and twice more where the three variables join.
    const double rounding = (q.degree + 2) * kEpsilon / 2;
    const double single = kTableRounding * q.outer;
    double outer = 0, noise = 0;
    Vec3 guess{};
    std::vector<FlatSide> sides;
    piece.rolling = kInfinity;
    for_each_node([&](int index, const Vec3& m) {
        const Support found = polynomial_support(q, m, guess);
        guess = found.point;
        outer = std::max(outer, found.bound / norm(m));
        const Vec3 inside = found.point * std::max(1 - single / inner_u, 0.0);
        for (int k = 0; k < 3; ++k) q.points[index][k] = float(inside[k]);
        const int cells[4]{index, index - 1, index - kNodes, index - kNodes - 1};
        for (int k = 0; k < 4; ++k) {
            if (cells[k] >= 0) q.bounds[cells[k]][k] = float(found.bound + single);
        }

        const LevelJet<double> jet = polynomial_jet(q, found.point),
                               size = polynomial_jet(*sizes, absolute(found.point));
        const Vec3 gradient = transpose(piece.frame) * jet.gradient;
        noise = std::max(noise, rounding * size.value);
        piece.slack =
            std::max(piece.slack, rounding * (size.value + 2 * q.outer * norm(size.gradient)) / norm(gradient));
        const Patch<double> patch(jet, piece.frame, Tangents<double>(unit(gradient)), unit(gradient), q.unscale, 1e100,
                                  q.outer);
        sides.push_back({unit(gradient), patch.radii.determinant() / (patch.radii.xx + patch.radii.yy)});
        piece.rolling = lesser(0.7 * sides.back().radius, piece.rolling);
    });
    keep_flats(q, sides, 3 * piece.inner);
    q.outer = std::min(q.outer, outer / kNodeCosine + single);
    q.noise = 2 * noise;
    const Vec3 steepest = polynomial_jet(*sizes, {q.outer, q.outer, q.outer}).gradient;
    q.steep = norm(piece.frame.x) * steepest.x + norm(piece.frame.y) * steepest.y + norm(piece.frame.z) * steepest.z;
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
    Convex piece{Kind::polynomial, origin, frame};
    const Mat3 adjugate = transpose(cofactors(frame));
    const double inverse = 1 / dot(frame.x, cross(frame.y, frame.z));
    const Mat3 rough{adjugate.x * inverse, adjugate.y * inverse, adjugate.z * inverse};
    // Cofactors lose digits on a thin body, and one round of refinement restores them.
    const Mat3 twice = rough * (frame * rough);
    piece.unframe = {rough.x * 2 - twice.x, rough.y * 2 - twice.y, rough.z * 2 - twice.z};
    const Mat3 sizes = Mat3{absolute(rough.x), absolute(rough.y), absolute(rough.z)} *
                       Mat3{absolute(frame.x), absolute(frame.y), absolute(frame.z)};
    const double condition = norm(sizes.x) + norm(sizes.y) + norm(sizes.z);
    require(condition < 1e12 && norm(origin) < 1e100, "the frame is singular or not finite");

    q->noise = 1e-14, q->unscale = inverse;
    find_outer_ball(*q);
    const double inner_u = measure_inside(piece, *q);
    fill_table(piece, *q, inner_u);
    piece.smooth = (piece.owner = q).get();
    for_each_node(
        [&](int, const Vec3& n) { piece.outer = std::max(piece.outer, support_bound(piece, unit(n)) / kNodeCosine); });
    // The nodes can miss the sharp rim of a thin body, which is at least as sharp as an ellipsoid's.
    piece.rolling = std::min(piece.rolling, piece.inner * piece.inner / piece.outer);
    // frame * unframe is the identity to kEpsilon times the condition, and a point passes through both.
    piece.slack += 2 * kEpsilon * condition * piece.outer;
    require(piece.inner > 0 && piece.outer < 1e100 && piece.slack < 1e100, "the body is empty or not bounded");
    return finish_solid(piece);
}

Support PolynomialCore::support(const Vec3& direction) const {
    const Vec3 m = transpose(piece.unframe) * direction;
    const Support found = polynomial_support(surface(), m, CubeCell<double>(m).point(surface()));
    return {piece.unframe * found.point, found.bound};
}

}  // namespace sosgeom
