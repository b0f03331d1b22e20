// The stages of a collision check that come after the boxes.
#pragma once

#include "robot/posture.hpp"

namespace sosgeom {

// Over one configuration or several. It settles what the support tables can, and keeps the rest until nothing cheaper
// has found a hit. A walk returns true once its row is known to collide.
class CollisionSearch {
public:
    Posture posture;
    std::vector<Verdict> verdicts;  // of the tables, by pair

    // Sets hits[row] where it finds a collision.
    void begin(const RobotChecker& robot, bool* hits) {
        posture.use(robot), hits_ = hits, row_ = 0;
        queue_.clear(), queued_.clear(), open_.clear();
    }
    // The frames must last until `finish`.
    void turn_to(size_t row, const Pose* frames) { row_ = row, posture.frames = frames; }

    bool pair_collides(const GroupPair& pair, double margin) {
        return posture.leaf_pairs(pair, margin, [&](const Leaf& a, const Leaf& b, double padding, double gap) {
            return add(a.at(posture.frames[pair.a]), b.at(posture.frames[pair.b]), margin + padding, gap);
        });
    }

    // A visitor for the posture's walks over the world.
    auto in_world(const Surroundings& around, double margin) {
        return [this, &around, margin](const Leaf& leaf, size_t body, double padding, double gap) {
            return add(posture.placed(leaf), placed_body(*around.world, body), margin + padding, gap);
        };
    }

    // Whether one of the first few leaves that meet is proved to be `depth` or more within its padding.
    bool pair_overlaps(const GroupPair& pair, double depth) {
        int tries = 0;
        bool deep = false;
        posture.leaf_pairs(pair, -depth, [&](const Leaf& mine, const Leaf& theirs, double padding, double) {
            const PlacedSolid a = mine.at(posture.frames[pair.a]), b = theirs.at(posture.frames[pair.b]);
            if (!(queue_.alone(a, b, padding, padding).upper <= padding)) return false;
            deep = distance(*a.solid, *b.solid, a.pose(), b.pose()).upper <= padding - depth;
            return deep || ++tries == 4;
        });
        return deep;
    }

    void screen() {
        const RoughGap* found = queue_.gaps().data();
        for (OpenPair& pair : queued_) {
            hits_[pair.row] |= found->upper <= pair.margin;
            if (!hits_[pair.row] && !(found->lower > pair.margin)) open_.push_back(pair);
            ++found;
        }
        queue_.clear(), queued_.clear();
    }

    void finish() { screen(), solve(); }

private:
    struct OpenPair {
        PlacedSolid a, b;
        double margin, room;
        size_t row;
    };
    static constexpr size_t kMostOpen = 4096;

    bool add(const PlacedSolid& a, const PlacedSolid& b, double margin, double gap) {
        if (gap > margin) return false;
        queued_.push_back({a, b, margin, gap - margin, row_}), queue_.add(a, b, margin, margin);
        if (queue_.size() == RoughQueue::kPack) screen();
        if (open_.size() > kMostOpen) solve();
        return hits_[row_];
    }

    // The deepest boxes go first.
    void solve() {
        std::sort(open_.begin(), open_.end(), [](const OpenPair& p, const OpenPair& q) { return p.room < q.room; });
        for (const OpenPair& pair : open_)
            if (!hits_[pair.row])
                hits_[pair.row] = collide(*pair.a.solid, *pair.b.solid, pair.a.pose(), pair.b.pose(), pair.margin);
        open_.clear();
    }

    bool* hits_;
    size_t row_;
    RoughQueue queue_;
    std::vector<OpenPair> queued_, open_;
};

}  // namespace sosgeom
