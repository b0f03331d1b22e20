// What is done alike for every kind of piece.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "shapes/shapes.hpp"

namespace sosgeom {

int iteration_limit = 1000;

void require(bool condition, const char* complaint) {
    if (!condition) throw std::invalid_argument(complaint);
}

Support core_support(const Convex& piece, const Vec3& direction) {
    return visit_core(piece, [&](auto core) { return core.support(direction); });
}

Field core_field(const Convex& piece, const Vec3& x) {
    return visit_core(piece, [&](auto core) { return core.field(x); });
}

LevelJet<double> level_jet(const Convex& piece, const Vec3& u) {
    return visit_known<true, LevelJet<double>>(piece, [&](auto core) { return core.jet(u); });
}

double level_value(const Convex& piece, const Vec3& u) {
    return visit_known<true, double>(piece, [&](auto core) { return core.value(u); });
}

Support support(const Solid& solid, const Vec3& direction) {
    const Vec3 n = unit(direction);
    if (solid.mesh) {
        const Support found = mesh_support(*solid.mesh, n);
        return {found.point, found.bound * norm(direction)};
    }
    Support best{{0, 0, 0}, -kInfinity};
    for (const Convex& piece : solid.pieces) {
        if (!bounded(piece)) return core_support(piece, n);
        const Support found = core_support(piece, n);
        const double bound = dot(n, piece.center) + found.bound + piece.radius + piece.slack;
        if (bound > best.bound) best = {piece.center + found.point + n * piece.radius, bound};
    }
    return {best.point, best.bound * norm(direction)};
}

Solid finish_solid(Convex piece) {
    piece.slack += kSupportRounding * (piece.outer + piece.radius) + kProductRounding * norm(piece.center);
    for (int k = 0; k < kScan; ++k) piece.extents[k] = support_bound(piece, scan_directions()[k]);
    const Mat3 axes = piece.smooth ? axes_along(leading(piece.proxy), piece.thinnest) : kIdentity;
    piece.box =
        box_along(axes, [&](const Vec3& n) { return support_bound(piece, n) + piece.radius + 2 * piece.slack; });
    return {{piece}, piece.center, reach(piece)};
}

Solid make_primitive(Kind kind, const Vec3& half, double radius) {
    const double least = std::min({half.x, half.y, half.z});
    require(least >= 0 && radius >= 0 && norm1(half) + radius < 1e100, "sizes must be finite and not negative");
    Convex piece{kind};
    piece.half = half, piece.radius = radius, piece.inner = least;
    piece.outer = kind == Kind::cylinder ? std::hypot(half.x, half.z) : norm(half);
    const Vec3 axes = half * 1.2 + Vec3{1, 1, 1} * (radius + 1e-6 * piece.outer + 1e-30);
    piece.proxy = {{axes.x * axes.x, 0, 0}, {0, axes.y * axes.y, 0}, {0, 0, axes.z * axes.z}};
    return finish_solid(piece);
}

Solid make_union(const std::vector<const Solid*>& parts) {
    require(!parts.empty(), "a union needs at least one piece");
    Solid all{{}, {0, 0, 0}, 0};
    for (const Solid* part : parts) {
        require(part && part->radius < kInfinity, "the pieces of a union must be bounded solids");
        require(!part->mesh, "a mesh cannot be a piece of a union");
        all.pieces.insert(all.pieces.end(), part->pieces.begin(), part->pieces.end());
        all.center = all.center + part->center * (1.0 / parts.size());
    }
    for (const Solid* part : parts) {
        all.radius = std::max(all.radius, (norm(part->center - all.center) + part->radius) * (1 + kChainRounding));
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
