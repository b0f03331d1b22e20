// Derivatives in the poses. The distance is the greatest gap over normals, so by the envelope
// theorem the gradient needs only the answer, and the Hessian adds how the normal responds.
#include "narrowphase/engine.hpp"

namespace sosgeom {
namespace {

// Stands for the infinite radius of curvature of a flat side, as a multiple of the size.
// Its inverse, and rounding times it, are both about 1e-8.
constexpr double kFlat = 1e8;

// The radii of curvature of a posed piece at a surface point, in the plane's axes.
Symmetric2<double> radii(const Convex& piece, const Pose& pose, const Vec3& point, const Tangents<double>& world,
                         double size) {
    const Mat3 back = transpose(pose.rotation);
    const Tangents<double> plane(back * world.first, back * world.second);
    const Vec3 x = pose.to_body(point) - piece.center;
    return visit_core(piece, [&](auto core) { return core.radii(x, plane, kFlat * size); });
}

}  // namespace

void twist_gradient(const Pose& pose, const Vec3& point, const Vec3& slope, double* out) {
    const Vec3 torque = cross(point - pose.translation, slope);
    for (int i = 0; i < 3; ++i) out[i] = slope[i], out[3 + i] = torque[i];
}

void distance_hessian(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, const Distance& result,
                      double* out) {
    require(!a.mesh && !b.mesh, "a mesh has no Hessian");
    const Vec3& n = result.normal;
    const Tangents<double> plane(n);
    const Convex* pieces[2]{&a.pieces[result.piece_a], &b.pieces[result.piece_b]};
    const double size = PiecePair{*pieces[0], *pieces[1]}.size() + 1e-30;
    Symmetric2<double> stiffness{result.distance, 0, result.distance};
    Vector2<double> coupling[12];
    for (int k = 0; k < 144; ++k) out[k] = 0;
    for (int side = 0; side < 2; ++side) {
        const Pose& pose = side ? pose_b : pose_a;
        const Vec3 &point = side ? result.point_b : result.point_a, arm = point - pose.translation;
        const Symmetric2<double> w = radii(*pieces[side], pose, point, plane, size);
        const double s = side ? 1 : -1;
        stiffness = stiffness + w;
        for (int i = 0; i < 3; ++i) {
            const Vector2<double> roll = w * project(plane, cross(n, kIdentity[i]));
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
    for (Vector2<double>& column : coupling) column.x /= xx, column.y = (column.y - yx * column.x) / yy;
    for (int i = 0; i < 12; ++i) {
        for (int j = 0; j <= i; ++j) out[12 * j + i] = out[12 * i + j] += coupling[i].dot(coupling[j]);
    }
}

}  // namespace sosgeom
