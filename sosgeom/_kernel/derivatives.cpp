// Derivatives in the poses. The distance is the greatest gap over normals, so by the envelope
// theorem the gradient needs only the answer, and the Hessian adds how the normal responds.
#include "engine.hpp"
#include "patch.hpp"

namespace sosgeom {
namespace {

// Stands for the infinite radius of curvature of a flat side, as a multiple of the size.
// Its inverse, and rounding times it, are both about 1e-8.
constexpr double kFlat = 1e8;

// The radii of curvature of a posed piece at a surface point, in the plane's axes.
Form<double> radii(const Convex& piece, const Pose& pose, const Vec3& point, const Tangents<double>& world,
                   double size) {
    const Mat3 back = transpose(pose.rotation);
    const Tangents<double> plane(back * world.first, back * world.second);
    const double flat = kFlat * size;
    if (piece.polynomial) {
        const Jet<double> jet = engine->jet(*piece.polynomial, piece.frame * (pose.to_body(point) - piece.center));
        const Vec3 e = piece.frame * plane.first, f = piece.frame * plane.second;
        const double slope = norm(transpose(piece.frame) * jet.gradient);
        const Form<double> curve{dot(e, jet.hessian() * e), dot(e, jet.hessian() * f), dot(f, jet.hessian() * f)};
        return curve.shifted(slope / flat).inverse(slope);
    }
    if (piece.kind == Kind::half_space) return {flat, 0, flat};
    const Vec3 n = cross(plane.first, plane.second);
    Form<double> sum{piece.radius, 0, piece.radius};
    const auto add = [&](const Vec3& along, double radius) {
        sum = sum + Form<double>::along(project(plane, along), radius);
    };
    for (int i = piece.kind == Kind::cylinder ? 2 : 0; i < 3; ++i) {
        if (piece.half[i] > 0 && magnitude(n[i]) < 1e-6) add(kIdentity[i], flat);
    }
    if (piece.kind != Kind::cylinder) return sum;
    const Vec3 around = cross(kIdentity.z, n);
    if (norm(around) < 1e-6) return {flat, 0, flat};
    add(unit(around), piece.half.x / norm(around));
    return sum;
}

}  // namespace

void twist_gradient(const Pose& pose, const Vec3& point, const Vec3& slope, double* out) {
    const Vec3 torque = cross(point - pose.translation, slope);
    for (int i = 0; i < 3; ++i) out[i] = slope[i], out[3 + i] = torque[i];
}

void distance_hessian(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, const Distance& result,
                      double* out) {
    const Vec3& n = result.normal;
    const Tangents<double> plane(n);
    const Convex* pieces[2]{&a.pieces[result.piece_a], &b.pieces[result.piece_b]};
    const double size = Couple{*pieces[0], *pieces[1]}.size() + 1e-30;
    Form<double> stiffness{result.distance, 0, result.distance};
    Planar<double> coupling[12];
    for (int k = 0; k < 144; ++k) out[k] = 0;
    for (int side = 0; side < 2; ++side) {
        const Pose& pose = side ? pose_b : pose_a;
        const Vec3 &point = side ? result.point_b : result.point_a, arm = point - pose.translation;
        const Form<double> w = radii(*pieces[side], pose, point, plane, size);
        const double s = side ? 1 : -1;
        stiffness = stiffness + w;
        for (int i = 0; i < 3; ++i) {
            const Planar<double> roll = w * project(plane, cross(n, kIdentity[i]));
            coupling[6 * side + i] = project(plane, kIdentity[i]) * s;
            coupling[6 * side + 3 + i] = project(plane, cross(kIdentity[i], arm)) * s - roll;
            for (int j = 0; j < 3; ++j) {
                const double swing = 0.5 * (arm[i] * n[j] + n[i] * arm[j]) - (i == j ? dot(arm, n) : 0);
                out[(6 * side + 3 + i) * 12 + 6 * side + 3 + j] =
                    s * swing - roll.dot(project(plane, cross(n, kIdentity[j])));
            }
        }
    }
    // Cholesky, because an explicit inverse would not survive the cancellation on flat sides.
    const double least = size / kFlat;
    const double xx = root(greater(stiffness.xx, least)), yx = stiffness.xy / xx;
    const double yy = root(greater(stiffness.yy - yx * yx, least));
    for (Planar<double>& column : coupling) column.x /= xx, column.y = (column.y - yx * column.x) / yy;
    for (int i = 0; i < 12; ++i) {
        for (int j = 0; j <= i; ++j) out[12 * j + i] = out[12 * i + j] += coupling[i].dot(coupling[j]);
    }
}

}  // namespace sosgeom
