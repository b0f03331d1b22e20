// The hot loops of a robot's checks. simd/lanes.cpp is compiled for the baseline and for AVX2.
#pragma once

#include <cstdint>

#include "math/box_pack.hpp"
#include "math/simd.hpp"
#include "narrowphase/queries.hpp"
#include "narrowphase/rough.hpp"

namespace sosgeom {

// A joint that moves, with the fixed ones around it folded in. The 3x4 pose of its child in its parent is
// terms[0] + terms[1] cos(value) + terms[2] sin(value) if it turns, and terms[0] + terms[1] value if it slides.
struct alignas(32) FoldedJoint {
    double terms[3][3][4];
    size_t parent;
    bool turns;
};

// That pose, from the factors of the last two terms.
template <class T> SG_INLINE Affine<T> local_frame(const FoldedJoint& joint, T c, T s) {
    const auto at = [&](int row, int k) SG_UNROLLED {
        return joint.terms[0][row][k] + joint.terms[1][row][k] * c + joint.terms[2][row][k] * s;
    };
    const auto row = [&](int k) SG_UNROLLED { return Vector<T>{at(k, 0), at(k, 1), at(k, 2)}; };
    return {{row(0), row(1), row(2)}, {at(0, 3), at(1, 3), at(2, 3)}};
}

// Past this angle the library's sine is used, and no table.
constexpr double kGreatestAngle = 1e5;

struct NearLanes {
    float gaps[BoxPack::kSize];
    unsigned near;  // a bit for each gap that is not above its limit
};

// Within the range of the gaps between boxes. Their allowance covers its rounding.
SG_INLINE float box_limit(double limit) { return float_limit(greater(limit, -kGreatestFloatBox)); }

// Where the boxes of many configurations go: for each eight of them, a pack for each group.
struct RowBoxes {
    const Vec3* halves;
    // If null, each configuration's is at its group `anchor`, and the boxes of earlier groups mean nothing.
    const Vec3* origin;
    size_t anchor;
    BoxPack* packs;
};

struct RobotLanes {
    // Writes a frame for each joint; the first is the root. `values` is padded to a multiple of four.
    void (*frames)(const FoldedJoint* joints, size_t count, const double* values, Pose* out);
    // Puts the box of each frame into the packs.
    void (*pack)(const Pose* frames, const Vec3* halves, size_t count, const Vec3& origin, BoxPack* out);
    // Writes the gap from a box to each lane of up to kPackRun packs. Returns a bit for each that is not above `limit`.
    uint64_t (*gaps)(const Pose& pose, const Vec3& half, const Vec3& origin, const BoxPack* packs, size_t count,
                     double limit, float* out);
    // The same from the `chosen` boxes of a run of packs to the lanes of one pack, each with a limit that is negative
    // to leave it out. Returns a bit for each box that is near some lane, and writes its row.
    uint64_t (*cross)(const BoxPack* run, uint64_t chosen, const BoxPack& pack, const float* limits, NearLanes* rows);

    // The rest give a lane to each configuration. Values and frames have a row of `count` for each. The boxes may be
    // null.
    void (*row_frames)(const FoldedJoint* joints, size_t count, const double* values, size_t rows, Pose* out,
                       const RowBoxes* boxes);
    // From each lane of one pack to the same lane of another, for `count` of each that are `stride` apart.
    void (*row_gaps)(const BoxPack* a, const BoxPack* b, size_t count, size_t stride, double limit, NearLanes* out);
    // An upright box in the world around all those of `count` such packs, unless it is as large as kGreatestFloatBox.
    PosedBox (*row_bounds)(const BoxPack* packs, size_t count, size_t stride, const Vec3& origin);
};

extern const RobotLanes kBaselineRobot, kAvx2Robot;
// Those of the engine in use.
const RobotLanes& robot_lanes();

}  // namespace sosgeom
