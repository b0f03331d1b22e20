// Oriented boxes in single precision, eight to a pack. Each is grown by what rounding can cost, so the gap between two
// of them is a lower bound on the signed distance between what they hold.
#pragma once

#include "math/rounding.hpp"

namespace sosgeom {

// Per unit of a box's size, which is the 1-norm of its centre plus that of its half sides. With u = 2^-24, a gap along
// an axis errs by 6u of the centres (their rounding, their difference, the axis and a dot product), by 9u of the sides
// (5u in each cosine, 4u in their sum), and by 3u in the last differences. The norm of three gaps and the limit that it
// meets add 4u of the gap, which is less than the two sizes. That is under 16u, and this is twice as much.
constexpr double kFloatBoxRounding = 0x1p-19;
// Between these sizes no square of a gap overflows, and none that matters underflows.
constexpr double kLeastFloatBox = 1e-18, kGreatestFloatBox = 1e18;

struct FloatBox {
    float center[3], axes[3][3], half[3];  // an axis a row

    // A box that is too large or too far from the origin becomes one that holds every other.
    SG_INLINE FloatBox(const Pose& pose, const Vec3& sides, const Vec3& origin) {
        Vec3 middle = pose.translation - origin;
        const double size = norm1(middle) + norm1(sides);
        const double pad = kFloatBoxRounding * size + kChainRounding * norm1(origin) + kLeastFloatBox;
        Vec3 grown = sides + Vec3{pad, pad, pad};
        if (!(size + pad < kGreatestFloatBox)) middle = {0, 0, 0}, grown = Vec3{4, 4, 4} * kGreatestFloatBox;
        for (int i = 0; i < 3; ++i) {
            center[i] = float(middle[i]), half[i] = float(grown[i]);
            for (int k = 0; k < 3; ++k) axes[i][k] = float(pose.rotation[k][i]);
        }
    }
};

// The gap to a box that holds every other says nothing of how deep an overlap is.
SG_INLINE double signed_gap(float gap) { return gap < -kGreatestFloatBox ? -kInfinity : gap; }

struct alignas(32) BoxPack {
    static constexpr size_t kSize = 8;
    float center[3][kSize] = {}, axes[3][3][kSize] = {}, half[3][kSize] = {};
    unsigned filled = 0;  // a bit a lane

    SG_INLINE void set(size_t lane, const FloatBox& box) {
        for (int i = 0; i < 3; ++i) {
            center[i][lane] = box.center[i], half[i][lane] = box.half[i];
            for (int k = 0; k < 3; ++k) axes[i][k][lane] = box.axes[i][k];
        }
        filled |= 1u << lane;
    }
};

// For each lane, the two least of some gaps, and the box of the first.
struct NearestLanes {
    float least[BoxPack::kSize], next[BoxPack::kSize], index[BoxPack::kSize];
};

SG_INLINE size_t packs_for(size_t boxes) { return (boxes + BoxPack::kSize - 1) / BoxPack::kSize; }

// Packs whose lanes fit in one 64-bit mask.
constexpr size_t kPackRun = 8;

}  // namespace sosgeom
