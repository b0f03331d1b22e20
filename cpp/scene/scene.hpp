// Rigid compounds of solids, and a world of them at rest behind a broad phase.
#pragma once

#include <cstdint>
#include <deque>
#include <unordered_map>

#include "narrowphase/queries.hpp"
#include "narrowphase/rough.hpp"
#include "math/bvh.hpp"
#include "math/box_pack.hpp"

namespace sosgeom {

using Indices = std::vector<size_t>;

// Beyond this, squared lengths could overflow somewhere down a chain of joints.
constexpr double kLargest = 1e50;

struct CompoundChild {
    const Solid* solid;
    Pose offset;  // solid to compound
    Ball ball;    // in the compound's frame, as is the box
    Aabb box;
};

// Solids that move as one: a robot's link, or a body of a scene.
struct Compound {
    std::vector<CompoundChild> parts;
    Ball ball{{0, 0, 0}, 0};
    Aabb box{{0, 0, 0}, {0, 0, 0}};
    bool bounded() const { return ball.radius < kInfinity; }
    void add(const CompoundChild& part);
    Aabb box_at(const Pose& pose) const;
};

// Keeps one copy of each distinct solid, so that parts outlive the objects that they were made from.
class SolidPool {
public:
    SolidPool() = default;
    SolidPool(const SolidPool&) = delete;
    // Every solid given must stay alive until the last call.
    CompoundChild part(const Solid& solid, const Pose& offset);

private:
    std::deque<Solid> solids_;
    std::unordered_map<const Solid*, std::pair<const Solid*, Aabb>> known_;
};

// A compound at a run of poses.
struct PosedCompound {
    const Compound* compound;
    Poses poses;
};

// Queries between two compounds over many rows, gathered so that each pair of solids fills the SIMD lanes.
// One serves one thread.
class NarrowPhase {
public:
    // out[row] is the least distance over the pairs of parts; infinite if a compound has none.
    void distances(const PosedCompound& a, const PosedCompound& b, size_t count, Distance* out);
    // Sets hit[row] where the compounds are not proved more than `margin` apart. Rows already set are skipped.
    void collisions(const PosedCompound& a, const PosedCompound& b, const Indices& rows, double margin, bool* hit);

private:
    void gather(const PosedCompound& a, const CompoundChild& in_a, const PosedCompound& b, const CompoundChild& in_b);
    void improve(const PosedCompound& a, const CompoundChild& in_a, const PosedCompound& b, const CompoundChild& in_b,
                 Distance* out);
    Indices near_, chosen_, first_;
    std::vector<std::pair<const CompoundChild*, const CompoundChild*>> leaders_;
    std::vector<double> least_;
    std::vector<Pose> poses_a_, poses_b_;
    std::vector<Distance> found_;
};

Distance no_distance();
// Makes `best` the nearer of the two, with bounds that hold for both together. True if `other` is nearer.
bool keep_nearer(Distance& best, const Distance& other);

// Sorted pairs (compound, body of the world) that are left unchecked.
struct IgnoredPairs {
    std::vector<IndexPair> pairs;
    bool operator()(size_t compound, size_t body) const {
        return std::binary_search(pairs.begin(), pairs.end(), IndexPair{compound, body});
    }
};

// A hierarchy whose items can get new boxes. It stays right, but grows slower as they stray.
class RefittedTree : public BoxTree {
public:
    RefittedTree() = default;
    // The items are numbered below `count`.
    RefittedTree(std::vector<Leaf> items, size_t count);
    const Aabb& box(size_t item) const { return nodes[leaves_[item]].box; }
    void refit(size_t item, const Aabb& box);

private:
    Indices leaves_;
};

class CollisionWorld {
public:
    SolidPool pool;
    std::vector<Compound> bodies;
    std::vector<Pose> poses;

    mutable size_t readers = 0;  // queries that are running, as counted by whoever shares the world

    // Call once, after the bodies are in. Each has one part.
    void index();
    // In logarithmic time. Queries stay right, but grow slower until `refresh` builds the trees anew.
    void move(size_t body, const Pose& pose);
    void refresh();
    const Indices& unbounded() const { return unbounded_; }
    // Around a bounded body; a half-space's has its own frame.
    const PosedBox& box(size_t body) const { return boxes_[body].box; }
    // Of a body's solid, in the frame of its box.
    const Pose& offset(size_t body) const { return boxes_[body].offset; }
    // A bounded body's first piece, likewise.
    const FloatPiece& piece(size_t body) const { return boxes_[body].piece; }
    // Of the packs' boxes.
    const Vec3& origin() const { return origin_; }
    const BoxPack* packs() const { return packs_.data(); }
    // The body in each of their lanes.
    const Indices& packed() const { return packed_; }
    // Whether one run holds all the packs.
    bool small() const { return packs_.size() <= kPackRun; }
    // Calls visit(packs, their number, the body of each lane) for runs of packs that hold every bounded body within
    // `limit` of a box; visit may lower the limit.
    template <class Visit>
    void packs_near(const Pose& pose, const Vec3& half, const double& limit, const Visit& visit) const {
        if (small()) return visit(packs_.data(), packs_.size(), packed_.data());
        const Aabb box = Aabb{-half, half}.moved(pose);
        pack_tree_.search([&](const Aabb& other) { return gap(box, other); }, limit,
                          [&](size_t pack) { visit(&packs_[pack], 1, &packed_[pack * BoxPack::kSize]); });
    }
    PosedCompound at_rest(size_t body) const { return {&bodies[body], {&poses[body], 0}}; }

    // Visits the bodies that may be within `limit` of the box; visit may lower the limit.
    template <class Visit> void near(const Aabb& box, const double& limit, const Visit& visit) const {
        for (size_t body : unbounded_) visit(body);
        tree_.search([&](const Aabb& other) { return gap(box, other); }, limit, visit);
    }
    template <class Visit>
    void near(const Compound& c, const Pose& pose, const double& limit, const Visit& visit) const {
        if (c.parts.empty()) return;
        if (c.bounded()) return near(c.box_at(pose), limit, visit);
        for (size_t body = 0; body < bodies.size(); ++body) visit(body);
    }

    // `label` is the compound's number in `ignored`. Each search returns its body, or -1.
    int64_t nearest(const PosedCompound& compound, size_t label, const IgnoredPairs& ignored, NarrowPhase& narrow,
                    Distance& out) const;
    int64_t raycast(const Vec3& origin, const Vec3& direction, const IgnoredPairs& ignored, RayHit& out) const;
    void collisions(const PosedCompound& compound, size_t label, const IgnoredPairs& ignored, size_t count,
                    double margin, NarrowPhase& narrow, bool* hit) const;

private:
    struct BodyBox {
        PosedBox box;
        Pose offset;
        FloatPiece piece;
    };
    void build(std::vector<BoxTree::Leaf> items);
    void place(size_t body);
    void pack(size_t lane);
    Aabb pack_bounds(size_t pack) const;

    RefittedTree tree_, pack_tree_;
    Indices unbounded_;
    Indices packed_, lanes_;  // the body in each lane, neighbours together; and each body's lane
    std::vector<BodyBox> boxes_;
    std::vector<BoxPack> packs_;
    Vec3 origin_{0, 0, 0};
    std::vector<bool> strayed_;  // moved since the trees were built
    size_t strays_ = 0;
};

}  // namespace sosgeom
