#include "narrowphase/rough.hpp"

namespace sosgeom {

FloatPiece::FloatPiece(const Convex& piece, const Pose& offset) : table(piece.smooth) {
    const Vec3 &half = piece.half, middle = offset * piece.center;
    const Mat3 map = offset.rotation * (table ? piece.unframe : Mat3{{half.x, 0, 0}, {0, half.y, 0}, {0, 0, half.z}});
    for (int i = 0; i < 3; ++i) {
        for (int k = 0; k < 3; ++k) shape[i][k] = float_limit(map[i][k]);
        center[i] = float_limit(middle[i]);
    }
    const double span = table ? table->outer : 1;
    const double slack = piece.slack + kPoseRounding * (norm1(piece.center) + norm1(offset.translation));
    const double whole = (norm1(map.x) + norm1(map.y) + norm1(map.z)) * span + piece.radius + slack / kFloatRounding;
    // An infinite size proves nothing.
    size = float(whole + norm1(middle) < 1e25 && span > 1e-3 && span < 1e3 ? whole : kInfinity);
    radius = float_limit(piece.radius), inner = float_limit(piece.inner);
    form = table ? kTable : piece.kind == Kind::cylinder ? kCylinder : kCube;
}

}  // namespace sosgeom
