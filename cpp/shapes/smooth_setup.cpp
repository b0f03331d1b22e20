#include "shapes/smooth_setup.hpp"

#include <algorithm>
#include <cmath>

#include "shapes/smooth_core.hpp"

namespace sosgeom {
namespace {

// Every direction is within this cosine of a node of the cube.
const double kNodeCosine = 1 / std::sqrt(1 + 2.0 / (kCells * kCells));

}  // namespace

double set_frame(Convex& piece, const Mat3& frame) {
    const Mat3 adjugate = transpose(cofactors(frame));
    const double inverse = 1 / dot(frame.x, cross(frame.y, frame.z));
    const Mat3 rough{adjugate.x * inverse, adjugate.y * inverse, adjugate.z * inverse};
    // Cofactors lose digits on a thin body, and one round of refinement restores them.
    const Mat3 twice = rough * (frame * rough);
    piece.unframe = {rough.x * 2 - twice.x, rough.y * 2 - twice.y, rough.z * 2 - twice.z};
    const Mat3 sizes = Mat3{absolute(rough.x), absolute(rough.y), absolute(rough.z)} *
                       Mat3{absolute(frame.x), absolute(frame.y), absolute(frame.z)};
    const double condition = norm(sizes.x) + norm(sizes.y) + norm(sizes.z);
    require(condition < 1e12 && norm(piece.center) < 1e100, "the frame is singular or not finite");
    piece.frame = frame, piece.unscale = inverse;
    return condition;
}

// Support bounds hold within the ball of radius q.outer. If they put the part of the body in that
// ball strictly inside it, then that part is the whole body, which is convex.
void find_outer_ball(SmoothSurface& q, double radius, const DirectionFunction& support_bound) {
    q.outer = 4 * radius;
    for (int attempt = 0; attempt < 16; ++attempt, q.outer *= 8) {
        require(q.outer > 0 && q.outer < 1e30, "the body is not bounded");
        double squared = 0;
        for (int axis = 0; axis < 3; ++axis) {
            const Vec3 m = kIdentity[axis];
            squared += std::pow(std::max(support_bound(m), support_bound(-m)), 2);
        }
        if (root(squared) < 0.9 * q.outer) {
            q.outer = 1.01 * root(squared);
            return;
        }
    }
    require(false, "the body is not bounded");
}

// Triangulates the surface as seen from the centre. The triangles lie in the body, so their planes
// give inner balls; their cones give the moments for the proxy.
double measure_inside(Convex& piece, const DirectionFunction& radial_scale) {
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
                grid[i][j] = ray * radial_scale(ray);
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

void store_supports(SupportTable& q, const Support* supports, double inner_u) {
    const double single = kTableRounding * q.outer;
    double outer = 0;
    for (int index = 0; index < kTableSize; ++index) {
        const Support& found = supports[index];
        outer = std::max(outer, found.bound / norm(node_point(index)));
        const Vec3 inside = found.point * std::max(1 - single / inner_u, 0.0);
        for (int k = 0; k < 3; ++k) q.points[index][k] = float(inside[k]);
        const int cells[4]{index, index - 1, index - kNodes, index - kNodes - 1};
        for (int k = 0; k < 4; ++k) {
            if (cells[k] >= 0) q.bounds[cells[k]][k] = float(found.bound + single);
        }
    }
    q.outer = std::min(q.outer, outer / kNodeCosine + single);
}

Solid finish_smooth(Convex piece, std::shared_ptr<const SmoothSurface> surface, double condition) {
    piece.smooth = (piece.owner = std::move(surface)).get();
    for (int index = 0; index < kTableSize; ++index) {
        piece.outer = std::max(piece.outer, SmoothCore{piece}.support_bound(unit(node_point(index))) / kNodeCosine);
    }
    // The nodes can miss the sharp rim of a thin body, which is at least as sharp as an ellipsoid's.
    piece.rolling = std::min(piece.rolling, piece.inner * piece.inner / piece.outer);
    // frame * unframe is the identity to kEpsilon times the condition, and a point passes through both.
    piece.slack += 2 * kEpsilon * condition * piece.outer;
    require(piece.inner > 0 && piece.outer < 1e100 && piece.slack < 1e100, "the body is empty or not bounded");
    return finish_solid(piece);
}

}  // namespace sosgeom
