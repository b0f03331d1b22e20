// Rigid clusters of solids, and a world of them at rest behind a broad phase.
#pragma once

#include <cstdint>
#include <deque>
#include <unordered_map>

#include "queries.hpp"
#include "scene_tree.hpp"

namespace sosgeom {

using IndexPair = std::pair<size_t, size_t>;
using Rows = std::vector<size_t>;

// Beyond this, squared lengths could overflow somewhere down a chain of joints.
constexpr double kLargest = 1e50;

struct Part {
    const Solid* solid;
    Pose offset;  // solid to cluster
    Ball ball;    // in the cluster's frame, as is the box
    Aabb box;
};

// Solids that move as one: a robot's link, or a body of a scene.
struct Cluster {
    std::vector<Part> parts;
    Ball ball{{0, 0, 0}, 0};
    Aabb box{{0, 0, 0}, {0, 0, 0}};
    bool bounded() const { return ball.radius < kInfinity; }
    void add(const Part& part);
    Aabb box_at(const Pose& pose) const;
};

// Keeps one copy of each distinct solid, so that parts outlive the objects that they were made from.
class Shelf {
public:
    Shelf() = default;
    Shelf(const Shelf&) = delete;
    // Every solid given must stay alive until the last call.
    Part part(const Solid& solid, const Pose& offset);

private:
    std::deque<Solid> solids_;
    std::unordered_map<const Solid*, std::pair<const Solid*, Aabb>> known_;
};

// A cluster at a run of poses.
struct Moving {
    const Cluster* cluster;
    Poses poses;
};

// Queries between two clusters over many rows, gathered so that each pair of solids fills the SIMD lanes.
// One serves one thread.
class NarrowPhase {
public:
    // out[row] is the least distance over the pairs of parts; infinite if a cluster has none.
    void distances(const Moving& a, const Moving& b, size_t count, Distance* out);
    // Sets hit[row] where the clusters are not proved more than `margin` apart. Rows already set are skipped.
    void collisions(const Moving& a, const Moving& b, const Rows& rows, double margin, bool* hit);

private:
    void gather(const Moving& a, const Part& in_a, const Moving& b, const Part& in_b);
    void improve(const Moving& a, const Part& in_a, const Moving& b, const Part& in_b, Distance* out);
    Rows near_, chosen_, first_;
    std::vector<std::pair<const Part*, const Part*>> leaders_;
    std::vector<double> least_;
    std::vector<Pose> poses_a_, poses_b_;
    std::vector<Distance> found_;
};

Distance no_distance();
// Makes `best` the nearer of the two, with bounds that hold for both together. True if `other` is nearer.
bool keep_nearer(Distance& best, const Distance& other);

// Sorted pairs (cluster, body of the world) that are left unchecked.
struct Ignored {
    std::vector<IndexPair> pairs;
    bool operator()(size_t cluster, size_t body) const {
        return std::binary_search(pairs.begin(), pairs.end(), IndexPair{cluster, body});
    }
};

class World {
public:
    Shelf shelf;
    std::vector<Cluster> bodies;
    std::vector<Pose> poses;

    // Call once, after the bodies are in.
    void index();
    Moving at_rest(size_t body) const { return {&bodies[body], {&poses[body], 0}}; }

    // Visits the bodies that may be within `limit` of the box; visit may lower the limit.
    template <class Visit> void near(const Aabb& box, const double& limit, const Visit& visit) const {
        for (size_t body : unbounded_) visit(body);
        tree_.search([&](const Aabb& other) { return gap(box, other); }, limit, visit);
    }
    template <class Visit>
    void near(const Cluster& c, const Pose& pose, const double& limit, const Visit& visit) const {
        if (c.parts.empty()) return;
        if (c.bounded()) return near(c.box_at(pose), limit, visit);
        for (size_t body = 0; body < bodies.size(); ++body) visit(body);
    }

    // `label` is the cluster's number in `ignored`. Each search returns its body, or -1.
    int64_t nearest(const Moving& cluster, size_t label, const Ignored& ignored, NarrowPhase& narrow,
                    Distance& out) const;
    int64_t raycast(const Vec3& origin, const Vec3& direction, const Ignored& ignored, Hit& out) const;
    void collisions(const Moving& cluster, size_t label, const Ignored& ignored, size_t count, double margin,
                    NarrowPhase& narrow, bool* hit) const;

private:
    BoxTree tree_;
    Rows unbounded_;
};

}  // namespace sosgeom
