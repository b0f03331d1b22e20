// Exact support points and fields of single pieces, by methods that always converge.
#include "engine.hpp"
#include "patch.hpp"
#include "table.hpp"

namespace sosgeom {

double radial_scale(const Polynomial& q, const Vec3& u) {
    double t = 1;
    for (int i = 0; engine->value(q, u * t) < 0.5; ++i, t *= 1.5) {
        if (i == 400) return kInfinity;
    }
    for (int i = 0; i < 400 && !(engine->value(q, u * (t / 1.5)) < 1); ++i) t /= 1.5;
    // q is convex along the ray, so Newton's method comes down on the root from outside.
    for (int i = 0; i < 100; ++i) {
        const Jet<double> jet = engine->jet(q, u * t);
        const double step = (jet.value - 1) / dot(jet.gradient, u);
        t -= step;
        if (!(magnitude(step) > 1e-9 * t)) break;
    }
    return t;
}

// Alternates a descent of q in the plane normal to the direction with a return to the surface
// along the ray from the centre. Each round moves the point further along the direction.
Support polynomial_support(const Polynomial& q, const Vec3& direction, Vec3 u) {
    const double length = norm(direction);
    const Vec3 m = direction * (1 / length);
    const Tangents<double> plane(m);
    if (!(dot(u, m) > 0)) u = m;
    Support best{{0, 0, 0}, q.outer};
    double best_error = kInfinity;
    for (int i = 0, stalls = 0; i < lesser(200, iteration_limit) && stalls < 3; ++i) {
        Jet<double> jet = engine->jet(q, u);
        if (!(magnitude(jet.value - 1) < 0.2)) jet = engine->jet(q, u = u * radial_scale(q, u));
        const Planar<double> lean = project(plane, jet.gradient);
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
        const Form<double> curve{dot(he, plane.first), dot(he, plane.second), dot(hf, plane.second)};
        // The shift caps the step where the surface is flat, and vanishes with the gradient.
        const double shift = 0.25 * lean.norm1() / q.outer + 1e-15 * (curve.xx + curve.yy) + 1e-150;
        const Planar<double> step = curve.shifted(shift).inverse() * lean;
        Vec3 move = plane.span(-step.x, -step.y);
        double promised = step.dot(lean), value = jet.value - 0.5 * promised;
        if (dot(move, move) > 1e-12 * q.outer * q.outer) {
            value = engine->value(q, u + move);
            for (int cut = 0; cut < 60 && !(value < jet.value - 0.1 * promised + q.noise); ++cut) {
                move = move * 0.5, promised *= 0.5;
                value = engine->value(q, u + move);
            }
        }
        u = (u + move) * (1 + clamp((1 - value) / outward, 0.5));
    }
    return {best.point, best.bound * length};
}

Support core_support(const Convex& piece, const Vec3& direction) {
    if (!piece.polynomial) return rough_support(piece, direction);
    const Vec3 m = transpose(piece.unframe) * direction;
    const Support found = polynomial_support(*piece.polynomial, m, Cell<double>(m).point(*piece.polynomial));
    return {piece.unframe * found.point, found.bound};
}

Support support(const Solid& solid, const Vec3& direction) {
    const Vec3 n = unit(direction);
    Support best{{0, 0, 0}, -kInfinity};
    for (const Convex& piece : solid.pieces) {
        if (piece.kind == Kind::half_space) return {{0, 0, 0}, n.x == 0 && n.y == 0 && n.z > 0 ? 0 : kInfinity};
        const Support found = core_support(piece, n);
        const double bound = dot(n, piece.center) + found.bound + piece.radius + piece.slack;
        if (bound > best.bound) best = {piece.center + found.point + n * piece.radius, bound};
    }
    return {best.point, best.bound * norm(direction)};
}

Field core_field(const Convex& piece, const Vec3& x) {
    if (piece.polynomial) {
        const Jet<double> jet = engine->jet(*piece.polynomial, piece.frame * x);
        return {jet.value - 1, transpose(piece.frame) * jet.gradient};
    }
    if (piece.kind == Kind::half_space) return {x.z, {0, 0, 1}};
    // How far x is past each pair of faces, and the directions in which they look.
    Vec3 past = absolute(x) - piece.half;
    Mat3 out{{sign(x.x), 0, 0}, {0, sign(x.y), 0}, {0, 0, sign(x.z)}};
    if (piece.kind == Kind::cylinder) {
        const double radial = root(x.x * x.x + x.y * x.y);
        if (radial > 0) out.x = {x.x / radial, x.y / radial, 0};
        past.x = radial - piece.half.x, past.y = -kInfinity;
    }
    const Vec3 away = transpose(out) * Vec3{greater(past.x, 0.0), greater(past.y, 0.0), greater(past.z, 0.0)};
    if (norm(away) > 1e-150) return {norm(away), unit(away)};
    const int axis = past.z > greater(past.x, past.y) ? 2 : past.y > past.x;
    return {past[axis], out[axis]};
}

}  // namespace sosgeom
