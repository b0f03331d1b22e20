// Whether a robot collides, at one configuration or at many.
#include "robot/collision_search.hpp"

namespace sosgeom {
namespace {

// Rows whose frames and boxes stay in the cache together.
constexpr size_t kRows = 128;
// Testing this many bodies across the lanes costs about as much as a search of the hierarchy for each lane.
constexpr size_t kMostReached = 200;

// The boxes of many configurations, with one in each lane.
class BatchSearch {
public:
    void run(const RobotChecker& robot, const double* q, size_t rows, const Surroundings& around, bool own,
             double margin, bool* hits) {
        robot_ = &robot, lanes_ = &robot_lanes(), count_ = robot.groups.size(), rows_ = rows, hits_ = hits;
        place(q, around.world);
        std::fill_n(hits, rows, false);
        search_.begin(robot, hits);
        if (around.world) meet_world(around, margin);
        for (size_t i = 0; own && i < robot.pairs.size(); ++i) meet_pair(robot.pairs[i], margin);
        search_.finish();
    }

private:
    void place(const double* q, const CollisionWorld* world) {
        if (frames_.size() < kRows * count_)
            values_.resize(kRows * count_), frames_.resize(kRows * count_), packs_.resize(packs_for(kRows) * count_);
        for (size_t row = 0; row < rows_; ++row)
            robot_->read_values(q + row * robot_->tree.freedoms, &values_[row * count_]);
        const bool shared = world && !world->packed().empty();
        size_t anchor = 0;
        while (anchor < count_ && robot_->groups[anchor].leaves.empty()) ++anchor;
        const RowBoxes boxes{robot_->halves.data(), shared ? &world->origin() : nullptr, anchor, packs_.data()};
        lanes_->row_frames(robot_->joints.data(), count_, values_.data(), rows_, frames_.data(), &boxes);
    }

    BoxPack& pack(size_t first_row, size_t group) { return packs_[first_row / BoxPack::kSize * count_ + group]; }

    // Calls visit(row, gap) for the near lanes that are not yet known to collide.
    template <class Visit> void each_row(size_t first, const NearLanes& lanes, const Visit& visit) {
        for (unsigned near = lanes.near; near; near &= near - 1) {
            const size_t lane = __builtin_ctz(near), row = first + lane;
            if (!hits_[row]) search_.turn_to(row, &frames_[row * count_]), visit(row, double(lanes.gaps[lane]));
        }
    }

    void meet_pair(const GroupPair& pair, double margin) {
        NearLanes near[kRows / BoxPack::kSize];
        lanes_->row_gaps(&pack(0, pair.a), &pack(0, pair.b), packs_for(rows_), count_, margin + pair.padding, near);
        for (size_t first = 0; first < rows_; first += BoxPack::kSize) {
            each_row(first, near[first / BoxPack::kSize], [&](size_t row, double) {
                const Verdict known =
                    pair.table ? robot_->look_up(pair, &values_[row * count_], margin, kCheckPatience) : Verdict::open;
                if (known == Verdict::open) search_.pair_collides(pair, margin);
                hits_[row] |= known == Verdict::hit;
            });
        }
    }

    void meet_world(const Surroundings& around, double margin) {
        const Posture& posture = search_.posture;
        const auto meet = search_.in_world(around, margin);
        const auto each_free_row = [&](const auto& visit) {
            for (size_t row = 0; row < rows_; ++row)
                if (!hits_[row]) search_.turn_to(row, &frames_[row * count_]), visit();
        };
        if (!around.world->unbounded().empty())
            each_free_row([&] { posture.planes(around, [margin](size_t) { return margin; }, meet); });
        for (size_t group = count_; !around.world->packed().empty() && group--;) {
            if (robot_->groups[group].leaves.empty()) continue;
            const double widest = margin + robot_->groups[group].padding;
            if (!list_reached(*around.world, group, widest)) {
                each_free_row([&] { posture.among_many(around, group, margin, meet); });
                continue;
            }
            for (size_t first = 0; first < rows_; first += BoxPack::kSize) {
                float limits[BoxPack::kSize];
                for (size_t lane = 0; lane < BoxPack::kSize; ++lane)
                    limits[lane] = first + lane < rows_ ? box_limit(widest) : -1;
                for (const BodyRun& run : reached_) {
                    NearLanes near[kPackRun * BoxPack::kSize];
                    for (uint64_t found = lanes_->cross(run.packs, run.chosen, pack(first, group), limits, near); found;
                         found &= found - 1) {
                        const int i = __builtin_ctzll(found);
                        each_row(first, near[i], [&](size_t, double gap) {
                            posture.leaves_at(around, group, run.bodies[i], gap, margin, meet);
                        });
                    }
                }
            }
        }
    }

    // Lists the bodies that the group may come near in some row. False if a search for each row would be quicker.
    bool list_reached(const CollisionWorld& world, size_t group, double limit) {
        const PosedBox all = lanes_->row_bounds(&pack(0, group), packs_for(rows_), count_, world.origin());
        size_t total = 0;
        reached_.clear();
        if (!(norm1(all.half) < kGreatestFloatBox)) return false;
        world.packs_near(all.pose, all.half, limit, [&](const BoxPack* packs, size_t count, const size_t* bodies) {
            float gaps[kPackRun * BoxPack::kSize];
            const uint64_t chosen = lanes_->gaps(all.pose, all.half, world.origin(), packs, count, limit, gaps);
            if (chosen) reached_.push_back({packs, bodies, chosen});
            if ((total += __builtin_popcountll(chosen)) > kMostReached) limit = -kInfinity;
        });
        return total <= kMostReached;
    }

    // Some of the lanes of a run of the world's packs.
    struct BodyRun {
        const BoxPack* packs;
        const size_t* bodies;
        uint64_t chosen;
    };

    const RobotChecker* robot_;
    const RobotLanes* lanes_;
    size_t count_, rows_;
    bool* hits_;
    CollisionSearch search_;
    std::vector<double> values_;  // by row and then by group, as are the frames
    std::vector<Pose> frames_;
    std::vector<BoxPack> packs_;
    std::vector<BodyRun> reached_;
};

}  // namespace

bool collides(const RobotChecker& robot, const double* q, const Surroundings& around, bool own, double margin) {
    CollisionSearch& search = of_this_thread<CollisionSearch>();
    Posture& posture = search.posture;
    bool hit = false;
    search.begin(robot, &hit);
    posture.read(q);
    if (own) {
        search.verdicts.assign(robot.pairs.size(), Verdict::open);
        for (const size_t i : robot.tabled)
            if ((search.verdicts[i] = robot.look_up(robot.pairs[i], posture.values.data(), margin, kCheckPatience)) ==
                Verdict::hit)
                return true;
    }
    posture.update();
    posture.pack(around.world);
    const auto open = [&](const GroupPair& pair) {
        return search.verdicts[&pair - robot.pairs.data()] == Verdict::open;
    };
    const auto meets = [&](const GroupPair& pair, double gap) {
        return !(gap > margin + pair.padding) && search.pair_collides(pair, margin);
    };
    if (own && posture.group_pairs(open, meets)) return true;
    if (search.screen(), hit) return true;
    if (around.world && posture.obstacles(around, [&](size_t) { return margin; }, search.in_world(around, margin)))
        return true;
    search.finish();
    return hit;
}

void collides(const RobotChecker& robot, const double* q, size_t count, const Surroundings& around, bool own,
              double margin, bool* hits) {
    if (count == 1) return void(*hits = collides(robot, q, around, own, margin));
    BatchSearch& search = of_this_thread<BatchSearch>();
    for (size_t first = 0; first < count; first += kRows)
        search.run(robot, q + first * robot.tree.freedoms, lesser(kRows, count - first), around, own, margin,
                   hits + first);
}

}  // namespace sosgeom
