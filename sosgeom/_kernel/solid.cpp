// Builds solids, with the tables and bounding volumes that the queries lean on.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "engine.hpp"
#include "patch.hpp"
#include "table.hpp"

namespace sosgeom {
namespace {

// Every direction is within this cosine of a node of the cube.
const double kNodeCosine = 1 / std::sqrt(1 + 2.0 / (kCells * kCells));

void require(bool holds, const char* message) {
    if (!holds) throw std::invalid_argument(message);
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
void find_outer_ball(Polynomial& q) {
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
double measure_inside(Convex& piece, const Polynomial& q) {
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

struct Side {
    Vec3 normal;
    double radius;  // about the lesser radius of curvature
};

// Keeps the flattest of the sides, no two of them alike.
void keep_flats(Polynomial& q, const std::vector<Side>& sides, double least) {
    for (q.flat_count = 0; q.flat_count < int(std::size(q.flats));) {
        Side best{{0, 0, 0}, least};
        for (const Side& side : sides) {
            const auto alike = [&](const Vec3& kept) { return dot(kept, side.normal) > 0.9; };
            if (side.radius > best.radius && std::none_of(q.flats, q.flats + q.flat_count, alike)) best = side;
        }
        if (best.radius == least) return;
        q.flats[q.flat_count++] = best.normal;
    }
}

void fill_table(Convex& piece, Polynomial& q, double inner_u) {
    // With every sign made positive, the polynomial bounds the terms whose rounding matters.
    const auto sizes = std::make_unique<Polynomial>(q);
    for (double& term : sizes->terms) term = magnitude(term);
    const double rounding = (q.degree + 2) * kEpsilon / 2;
    const double single = 2e-6 * q.outer;  // covers storing and interpolating in single precision
    double outer = 0, noise = 0;
    Vec3 guess{};
    std::vector<Side> sides;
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

        const Jet<double> jet = engine->jet(q, found.point), size = engine->jet(*sizes, absolute(found.point));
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
    const Vec3 steepest = engine->jet(*sizes, {q.outer, q.outer, q.outer}).gradient;
    q.steep = norm(piece.frame.x) * steepest.x + norm(piece.frame.y) * steepest.y + norm(piece.frame.z) * steepest.z;
}

Solid finish(Convex piece) {
    piece.slack += 48 * kEpsilon * (piece.outer + piece.radius) + 8 * kEpsilon * norm(piece.center);
    for (int k = 0; k < kScan; ++k) piece.extents[k] = support_bound(piece, scan_directions()[k]);
    const double radius = piece.kind == Kind::half_space ? kInfinity : piece.outer + piece.radius + piece.slack;
    return {{piece}, piece.center, radius};
}

}  // namespace

Solid make_polynomial(int degree, const double* coefficients, const Vec3& origin, const Mat3& frame) {
    require(degree >= 2 && degree <= kMaxDegree && degree % 2 == 0, "the degree must be even, from 2 to 12");
    const auto q = std::make_shared<Polynomial>();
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
    piece.polynomial = (piece.owner = q).get();
    for_each_node(
        [&](int, const Vec3& n) { piece.outer = std::max(piece.outer, support_bound(piece, unit(n)) / kNodeCosine); });
    // The nodes can miss the sharp rim of a thin body, which is at least as sharp as an ellipsoid's.
    piece.rolling = std::min(piece.rolling, piece.inner * piece.inner / piece.outer);
    piece.slack += 2 * kEpsilon * condition * piece.outer;
    require(piece.inner > 0 && piece.outer < 1e100 && piece.slack < 1e100, "the body is empty or not bounded");
    return finish(piece);
}

Solid make_primitive(Kind kind, const Vec3& half, double radius) {
    const double least = std::min({half.x, half.y, half.z});
    require(least >= 0 && radius >= 0 && norm1(half) + radius < 1e100, "sizes must be finite and not negative");
    Convex piece{kind};
    piece.half = half, piece.radius = radius, piece.inner = least;
    piece.outer = kind == Kind::cylinder ? std::hypot(half.x, half.z) : norm(half);
    const Vec3 axes = half * 1.2 + Vec3{1, 1, 1} * (radius + 1e-6 * piece.outer + 1e-30);
    piece.proxy = {{axes.x * axes.x, 0, 0}, {0, axes.y * axes.y, 0}, {0, 0, axes.z * axes.z}};
    return finish(piece);
}

Solid make_union(const std::vector<const Solid*>& parts) {
    require(!parts.empty(), "a union needs at least one piece");
    Solid all{{}, {0, 0, 0}, 0};
    for (const Solid* part : parts) {
        require(part && part->radius < kInfinity, "the pieces of a union must be bounded solids");
        all.pieces.insert(all.pieces.end(), part->pieces.begin(), part->pieces.end());
        all.center = all.center + part->center * (1.0 / parts.size());
    }
    for (const Solid* part : parts) {
        all.radius = std::max(all.radius, (norm(part->center - all.center) + part->radius) * (1 + 1e-12));
    }
    return all;
}

const ScanDirections& scan_directions() {
    static const ScanDirections directions = [] {
        ScanDirections d;
        for (int k = 0; k < kScan; ++k) {
            // A golden-angle spiral covers the sphere evenly.
            const double z = 1 - (2.0 * k + 1) / kScan, r = root(1 - z * z), angle = 2.399963229728653 * k;
            d.x[k] = r * std::cos(angle), d.y[k] = r * std::sin(angle), d.z[k] = z;
            for (int i = 0; i < 4; ++i) d.rows[k][i] = d[k][i];
        }
        for (int k = 0; k < kScan; ++k) {
            unsigned char order[kScan];
            for (int j = 0; j < kScan; ++j) order[j] = j;
            const auto nearer = [&](int i, int j) { return dot(d[i], d[k]) > dot(d[j], d[k]); };
            std::partial_sort(order, order + 7, order + kScan, nearer);
            std::copy(order + 1, order + 7, d.neighbours[k]);
        }
        return d;
    }();
    return directions;
}

}  // namespace sosgeom
