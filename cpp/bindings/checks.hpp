// What the bindings of scenes, robots and sweeps share. Every index and pose is checked and copied here.
#pragma once

#include <stdexcept>

#include "bindings/python.hpp"
#include "robot/sweep.hpp"

namespace sosgeom {

using PairsIn = In<int64_t, -1, 2>;
using PosesIn = In<double, -1, 4, 4>;

// A distance as one row: distance, lower, upper, converged, point a, point b, normal, and a body's index.
constexpr size_t kRecord = 14;
// Rows that share one pass of the narrow phase.
constexpr size_t kBlock = 256;

// While one lives, the world is not moved. Make and drop it with the GIL held.
class WorldReader {
public:
    explicit WorldReader(const CollisionWorld* world) : world_(world) {
        // Python owns the world, so it is not const.
        if (world_ && !world_->readers) const_cast<CollisionWorld*>(world_)->refresh();
        if (world_) ++world_->readers;
    }
    WorldReader(const WorldReader&) = delete;
    ~WorldReader() {
        if (world_) --world_->readers;
    }

private:
    const CollisionWorld* world_;
};

inline void record(const Distance& d, int64_t index, double* out) {
    out[0] = d.distance, out[1] = d.lower, out[2] = d.upper, out[3] = d.converged;
    store(d.point_a, out + 4), store(d.point_b, out + 7), store(d.normal, out + 10);
    out[13] = double(index);
}

inline size_t checked_index(int64_t index, size_t count) {
    require(index >= 0 && size_t(index) < count, "an index is out of range");
    return size_t(index);
}

inline Pose checked_pose(const double* matrix) {
    Pose pose;
    require(read_pose(matrix, pose) && norm1(pose.translation) < kLargest,
            "a pose is no rigid motion, or is too far away");
    return pose;
}

inline const Solid& checked_solid(nb::handle handle) {
    require(nb::isinstance<Solid>(handle) && nb::inst_ready(handle), "expected a solid");
    const Solid& solid = nb::cast<const Solid&>(handle);
    require(solid.radius == kInfinity || norm1(solid.center) + solid.radius < 1e110, "a solid is too large");
    return solid;
}

inline double checked_margin(double margin) {
    require(magnitude(margin) < kInfinity, "the margin is not finite");
    return margin;
}

inline std::vector<IndexPair> checked_pairs(const PairsIn& pairs, size_t firsts, size_t seconds) {
    std::vector<IndexPair> out(pairs.shape(0));
    for (size_t i = 0; i < out.size(); ++i)
        out[i] = {checked_index(pairs.data()[2 * i], firsts), checked_index(pairs.data()[2 * i + 1], seconds)};
    return out;
}

inline IgnoredPairs checked_ignored(const PairsIn& pairs, size_t compounds, const CollisionWorld* world) {
    IgnoredPairs ignored{checked_pairs(pairs, compounds, world ? world->bodies.size() : 0)};
    std::sort(ignored.pairs.begin(), ignored.pairs.end());
    return ignored;
}

}  // namespace sosgeom
