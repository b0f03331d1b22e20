// Rough bounds on the distances between solids of any kind, gathered so that they fill the lanes.
#pragma once

#include "narrowphase/rough.hpp"

namespace sosgeom {

// A solid in a frame that is near it. Everything that it points to must outlive it.
struct PlacedSolid {
    const Solid* solid;
    const FloatPiece* piece;  // its first, in the frame; for a mesh, a convex set that holds it
    const Pose* offset;       // solid to frame
    const Pose* frame;        // to world
    Pose pose() const { return *frame * *offset; }
};

// A mesh has no upper bound, and only two single pieces have points.
class RoughQueue {
public:
    static constexpr size_t kPack = 8;

    // `a` is one bounded piece or a mesh. See RoughQuery for the limits.
    void add(const PlacedSolid& a, const PlacedSolid& b, double near, double far);
    size_t size() const { return gaps_.size(); }
    // In the order of their adding.
    const std::vector<RoughGap>& gaps();
    void clear() { gaps_.clear(), waiting_ = 0; }

    RoughGap alone(const PlacedSolid& a, const PlacedSolid& b, double near, double far) {
        return clear(), add(a, b, near, far), gaps()[0];
    }

private:
    void add_pieces(const PlacedSolid& a, const PlacedSolid& b, double near, double far);
    void push(const RoughQuery& query, bool hollow);
    void flush();

    std::vector<RoughGap> gaps_;
    size_t waiting_ = 0, owners_[kPack];
    RoughQuery queries_[kPack];
    FloatPiece pieces_[kPack];  // of unions
    bool hollow_[kPack];
};

// A lower bound on the signed distance from a box to the half-space z <= 0 of `plane`.
double gap_to_plane(const Pose& pose, const Vec3& half, const Pose& plane);

}  // namespace sosgeom
