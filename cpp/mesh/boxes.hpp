// Nodes of eight oriented boxes, and the tests that rank all eight at once. simd/boxes.cpp is compiled once per
// instruction set, like the engine.
#pragma once

#include <cstdint>

#include "math/linear.hpp"

namespace sosgeom {

constexpr int kBranches = 8;

// The rows of `axes` are the directions of its sides. A `round` one is the cylinder about its third axis.
struct OrientedBox {
    Vec3 center;
    Mat3 axes;
    Vec3 half;
    bool round = false;
    SG_INLINE double height(const Vec3& n) const { return dot(center, n) + dot(absolute(axes * n), half); }
    SG_INLINE Vec3 furthest(const Vec3& n) const {
        const Vec3 m = axes * n;
        return center + transpose(axes) * Vec3{sign(m.x) * half.x, sign(m.y) * half.y, sign(m.z) * half.z};
    }
};

// A float is good to 6e-8. Each box is grown by this much of its tree's radius, which covers the rounding of its
// centre and sides, and axes that are not quite square.
constexpr double kBoxPadding = 1e-6;

struct alignas(64) BoxNode {
    static constexpr uint32_t kTriangle = 1u << 31;
    float center[3][kBranches], axes[3][3][kBranches], half[3][kBranches];
    uint32_t child[kBranches];  // a node, or kTriangle + a triangle; a spare slot is all zeros
};

// For a node of triangles alone: their corners, from the centres of their boxes.
struct alignas(32) Corners {
    float offsets[3][3][kBranches];
};

// One box of a node.
struct Branch {
    const BoxNode* node;
    int slot;
    SG_INLINE bool leaf() const { return node->child[slot] & BoxNode::kTriangle; }
    SG_INLINE uint32_t index() const { return node->child[slot] & ~BoxNode::kTriangle; }
    SG_INLINE float size() const { return node->half[0][slot] + node->half[1][slot] + node->half[2][slot]; }
    SG_INLINE OrientedBox box() const {
        return {read(node->center), {read(node->axes[0]), read(node->axes[1]), read(node->axes[2])}, read(node->half)};
    }

private:
    SG_INLINE Vec3 read(const float (&v)[3][kBranches]) const { return {v[0][slot], v[1][slot], v[2][slot]}; }
};

// The slots whose bound is below a limit, least first.
struct Ranking {
    double bounds[kBranches];  // by slot
    unsigned char slots[kBranches];
    int count;
};

// Two boxes, one of each tree, and a bound on their distance.
struct BranchPair {
    double bound;
    Branch mine, theirs;
    SG_INLINE bool leaves() const { return mine.leaf() && theirs.leaf(); }
};

// A pose, for two trees that floats serve. `span` bounds all their lengths.
struct FloatPose {
    float rotation[3][3], translation[3], span;
};

// Both have corners, or neither.
struct FarPair {
    const BoxNode *mine, *theirs;
    const Corners *my_corners, *their_corners;
    const FloatPose& pose;
    const Vec3& normal;
};

// Floats serve up to 300 radii from a tree, and for radii whose squares they can hold.
SG_INLINE bool floats_serve(double radius, double span) {
    return span < 300 * radius && radius > 1e-9 && radius < 1e12;
}

// Each bound is strictly below the true value for anything in the box. `radius` is that of the node's tree.
struct BoxTests {
    // The distance to a box in the tree's frame.
    void (*gaps)(const BoxNode&, double radius, const OrientedBox&, double limit, Ranking&);
    // The distance to a box of another tree, which `pose` brings into this one's frame.
    void (*branch_gaps)(const BoxNode&, Branch, const FloatPose& pose, double limit, Ranking&);
    // The same for all 64 pairs of two nodes, along the line between each two and along a likely normal. That is as
    // good only if they are small beside their gaps. Lists those below the limit, and returns how many.
    int (*far_gaps)(const FarPair&, double limit, BranchPair* out);
    // Minus the height along a unit direction.
    void (*depths)(const BoxNode&, const Vec3& direction, double limit, Ranking&);
    // The length along a ray that starts within a few radii of the tree.
    void (*entries)(const BoxNode&, const Vec3& origin, const Vec3& direction, double limit, Ranking&);
};

extern const BoxTests kBaselineBoxes, kAvx2Boxes, kAvx512Boxes;
// Those of the engine in use.
const BoxTests& box_tests();

}  // namespace sosgeom
