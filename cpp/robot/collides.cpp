// Whether a robot collides at one configuration, and the tables of the pairs that only one or two joints move.
#include <cmath>

#include "narrowphase/engine.hpp"
#include "robot/posture.hpp"

namespace sosgeom {
namespace {

// Rows whose frames and boxes stay in the cache together.
constexpr size_t kRows = 128;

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

    void screen() {
        const RoughGap* found = queue_.gaps().data();
        for (OpenPair& pair : queued_) {
            hits_[pair.row] |= found->upper <= pair.margin;
            if (!hits_[pair.row] && !(found->lower > pair.margin)) open_.push_back(pair);
            ++found;
        }
        queue_.clear(), queued_.clear();
    }

    // The deepest boxes go first.
    void solve() {
        for (; !open_.empty(); open_.pop_back()) {
            OpenPair* next = &open_.back();
            for (OpenPair* other = next; other-- != &open_[0] && &open_.back() - other < 32;)
                if (other->room < next->room) next = other;
            if (!hits_[next->row])
                hits_[next->row] =
                    collide(*next->a.solid, *next->b.solid, next->a.pose(), next->b.pose(), next->margin);
            *next = open_.back();
        }
    }

    bool* hits_;
    size_t row_;
    RoughQueue queue_;
    std::vector<OpenPair> queued_, open_;
};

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
        const bool shared = world && world->small() && !world->packed().empty();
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
                    pair.table ? robot_->look_up(pair, &values_[row * count_], margin) : Verdict::open;
                if (known == Verdict::open) search_.pair_collides(pair, margin);
                hits_[row] |= known == Verdict::hit;
            });
        }
    }

    void meet_world(const Surroundings& around, double margin) {
        const CollisionWorld& world = *around.world;
        const Posture& posture = search_.posture;
        const auto limit = [margin](size_t) { return margin; };
        const auto meet = search_.in_world(around, margin);
        for (size_t row = 0; row < rows_ && !(world.small() && world.unbounded().empty()); ++row) {
            search_.turn_to(row, &frames_[row * count_]);
            world.small() ? posture.planes(around, limit, meet) : posture.obstacles(around, limit, meet);
        }
        const size_t bodies = world.small() ? world.packed().size() : 0;
        for (size_t group = count_; bodies && group--;) {
            if (robot_->groups[group].leaves.empty()) continue;
            const float widest = box_limit(margin + robot_->groups[group].padding);
            const uint64_t chosen = lanes_->within_reach(&pack(0, group), packs_for(rows_), count_, world.packs(),
                                                         packs_for(bodies), widest);
            for (size_t first = 0; chosen && first < rows_; first += BoxPack::kSize) {
                float limits[BoxPack::kSize];
                for (size_t lane = 0; lane < BoxPack::kSize; ++lane) limits[lane] = first + lane < rows_ ? widest : -1;
                NearLanes near[kPackRun * BoxPack::kSize];
                uint64_t found = lanes_->cross(world.packs(), chosen, pack(first, group), limits, near);
                for (; found; found &= found - 1) {
                    const int i = __builtin_ctzll(found);
                    each_row(first, near[i], [&](size_t, double gap) {
                        posture.leaves_at(around, group, world.packed()[i], gap, margin, meet);
                    });
                }
            }
        }
    }

    const RobotChecker* robot_;
    const RobotLanes* lanes_;
    size_t count_, rows_;
    bool* hits_;
    CollisionSearch search_;
    std::vector<double> values_;  // by row and then by group, as are the frames
    std::vector<Pose> frames_;
    std::vector<BoxPack> packs_;
};

// How far a point of a box can be from a line.
double reach_from_axis(const Pose& frame, const Vec3& half, const Vec3& pivot, const Vec3& axis) {
    double most = 0;
    for (int k = 0; k < 8; ++k) {
        const Vec3 corner{k & 1 ? half.x : -half.x, k & 2 ? half.y : -half.y, k & 4 ? half.z : -half.z};
        most = greater(most, norm(cross(frame * corner - pivot, axis)));
    }
    return most;
}

// An angle of up to kGreatestAngle finds its cell to 1e-10 radians.
constexpr double kCellRounding = 1e-9;
// Level k of a table stands for a margin of k + kSpareStep steps, so that a segment's resolution needs no level more.
constexpr double kSpareStep = 1.0 / 16;

}  // namespace

const RobotLanes& robot_lanes() {
#ifdef SG_X86_ENGINES
    if (engine != &kBaseline) return kAvx2Robot;
#endif
    return kBaselineRobot;
}

void Posture::use(const RobotChecker& robot) {
    robot_ = &robot, lanes_ = &robot_lanes();
    const size_t count = robot.groups.size();
    if (count <= own_frames_.size()) return;
    values.resize(count + 3), packs_.resize(packs_for(count)), gaps_.resize(count + BoxPack::kSize);
    own_frames_.resize(count);
}

void RobotChecker::read_values(const double* q, double* values) const {
    bool finite = true;
    for (const RigidGroup& group : groups) finite &= magnitude(*values++ = group.joint.value(q)) < kLargest;
    if (!finite) require(false, "a joint's value is not finite, or is too large");
}

Verdict RobotChecker::look_up(const GroupPair& pair, const double* values, double margin) const {
    const AngleTable& table = *pair.table;
    const double steps = margin / table.step - kSpareStep;
    if (!(steps < 250)) return Verdict::open;
    const int level = steps > 0 ? int(steps) + 1 : 0;
    int64_t cell[2];
    for (int i = 0; i < 2; ++i) {
        const double angle = values[table.joints[i]];
        if (!(magnitude(angle) < kGreatestAngle)) return Verdict::open;
        cell[i] = int64_t(angle * (1 / AngleTable::kCell) + (AngleTable::kSide << 14)) & (AngleTable::kSide - 1);
    }
    const auto consult = [&](AngleTable::Cell& entry, int width) {
        const uint8_t free = entry.free.load(std::memory_order_relaxed);
        if (level < free) return free == entry.kHit ? Verdict::hit : Verdict::free;
        if (level >= 255 - entry.stuck.load(std::memory_order_relaxed)) return Verdict::open;
        const Verdict found = fill_cell(pair, cell, width, level);
        if (found == Verdict::open) {
            entry.stuck.store(255 - level, std::memory_order_relaxed);
        } else {
            entry.free.store(found == Verdict::hit ? entry.kHit : level + 1, std::memory_order_relaxed);
        }
        return found;
    };
    const size_t index = (cell[0] >> 1) + AngleTable::kSide / 2 * (cell[1] >> 1);
    const Verdict found = consult(table.large[index], 2);
    return found != Verdict::open ? found : consult(table.small[4 * index + (cell[0] & 1) + 2 * (cell[1] & 1)], 1);
}

// Checks the cell's centre, with the margin widened by how much the distance can change within the cell.
Verdict RobotChecker::fill_cell(const GroupPair& pair, const int64_t* cell, int width, int level) const {
    CollisionSearch& search = of_this_thread<CollisionSearch, 1>();
    bool hit = false;
    search.begin(*this, &hit);
    Posture& posture = search.posture;
    const size_t* between = pair.table->joints;
    std::fill(posture.values.begin(), posture.values.end(), 0.0);
    for (int i = 0; i < 2 && between[i]; ++i)
        posture.values[between[i]] = (cell[i] - cell[i] % width + width / 2.0) * AngleTable::kCell;
    posture.update();
    // A joint's turn can be seen as a motion of either group, so the one that is nearer to its axis bounds the change.
    // The first turn can take a group further from the second axis.
    const double turn = width * AngleTable::kCell / 2 + kCellRounding;
    double change = 0, drift = 0;
    for (int i = 0; i < 2 && between[i]; ++i) {
        const Pose& frame = posture.frames[between[i]];
        const Vec3 pivot = frame * groups[between[i]].pivot, axis = frame.rotation * groups[between[i]].axis;
        const double a = reach_from_axis(posture.frames[pair.a], halves[pair.a], pivot, axis);
        const double b = reach_from_axis(posture.frames[pair.b], halves[pair.b], pivot, axis);
        change += turn * (lesser(a, b) + drift), drift = turn * greater(a, b);
    }
    change += kChainRounding * change + Posture::rounding(posture.frames[pair.a], posture.frames[pair.b]);
    search.pair_collides(pair, (level + kSpareStep) * pair.table->step + change), search.finish();
    if (!hit) return Verdict::free;
    return search.pair_overlaps(pair, change) ? Verdict::hit : Verdict::open;
}

bool collides(const RobotChecker& robot, const double* q, const Surroundings& around, bool own, double margin) {
    CollisionSearch& search = of_this_thread<CollisionSearch>();
    Posture& posture = search.posture;
    bool hit = false;
    search.begin(robot, &hit);
    posture.read(q);
    if (own) {
        search.verdicts.assign(robot.pairs.size(), Verdict::open);
        for (const size_t i : robot.tabled)
            if ((search.verdicts[i] = robot.look_up(robot.pairs[i], posture.values.data(), margin)) == Verdict::hit)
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
