// Whether a robot collides at one configuration, and the tables of the pairs that only one or two joints move.
#include <cmath>

#include "narrowphase/engine.hpp"
#include "robot/posture.hpp"

namespace sosgeom {
namespace {

// Settles what the support tables can, and keeps the rest until nothing cheaper has found a hit.
class CollisionSearch {
public:
    Posture posture;
    std::vector<Verdict> verdicts;  // of the tables, by pair

    void begin(const RobotChecker& robot) { posture.use(robot), open_.clear(); }

    bool pair_collides(const GroupPair& pair, double margin) {
        return posture.leaf_pairs(pair, margin, [&](const Leaf& a, const Leaf& b, double padding, double gap) {
            return plainly_within(a.at(posture.frames[pair.a]), b.at(posture.frames[pair.b]), margin + padding, gap);
        });
    }

    bool world_collides(const Surroundings& around, double margin) {
        const auto meets = [&](size_t group, const Leaf& leaf, size_t body, double padding, double gap) {
            return plainly_within(leaf.at(posture.frames[group]), placed_body(*around.world, body), margin + padding,
                                  gap);
        };
        return posture.obstacles(around, [&](size_t) { return margin; }, meets);
    }

    // Whether one of the first few leaves that meet is proved to be `depth` or more within its padding.
    bool pair_overlaps(const GroupPair& pair, double depth) {
        int tries = 0;
        bool deep = false;
        posture.leaf_pairs(pair, -depth, [&](const Leaf& mine, const Leaf& theirs, double padding, double) {
            const PlacedSolid a = mine.at(posture.frames[pair.a]), b = theirs.at(posture.frames[pair.b]);
            if (!rough_gap(a, b, padding, padding).within) return false;
            deep = distance(*a.solid, *b.solid, a.pose(), b.pose()).upper <= padding - depth;
            return deep || ++tries == 4;
        });
        return deep;
    }

    // The deepest boxes go first.
    bool rest_collides() {
        for (; !open_.empty(); open_.pop_back()) {
            OpenPair* next = &open_[0];
            for (size_t i = 1; i < lesser<size_t>(open_.size(), 32); ++i)
                if (open_[i].room < next->room) next = &open_[i];
            if (collide(*next->a, *next->b, next->pose_a, next->pose_b, next->margin)) return true;
            *next = open_.back();
        }
        return false;
    }

private:
    struct OpenPair {
        const Solid *a, *b;
        Pose pose_a, pose_b;
        double margin, room;
    };

    bool plainly_within(const PlacedSolid& a, const PlacedSolid& b, double margin, double gap) {
        if (gap > margin) return false;
        const RoughGap found = rough_gap(a, b, margin, margin);
        if (!found.within && !(found.lower > margin))
            open_.push_back({a.solid, b.solid, a.pose(), b.pose(), margin, gap - margin});
        return found.within;
    }

    std::vector<OpenPair> open_;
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
    if (count <= frames.size()) return;
    values.resize(count + 3), packs_.resize(packs_for(count)), gaps_.resize(count + BoxPack::kSize);
    frames.resize(count);
}

void Posture::read(const double* q) {
    bool finite = true;
    for (size_t i = 0; i < robot_->groups.size(); ++i)
        finite &= magnitude(values[i] = robot_->groups[i].joint.value(q)) < kLargest;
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
    search.begin(*this);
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
    if (!search.pair_collides(pair, (level + kSpareStep) * pair.table->step + change) && !search.rest_collides())
        return Verdict::free;
    return search.pair_overlaps(pair, change) ? Verdict::hit : Verdict::open;
}

bool collides(const RobotChecker& robot, const double* q, const Surroundings& around, bool own, double margin) {
    CollisionSearch& search = of_this_thread<CollisionSearch>();
    Posture& posture = search.posture;
    search.begin(robot);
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
    return (own && posture.group_pairs(open, meets)) || (around.world && search.world_collides(around, margin)) ||
           search.rest_collides();
}

}  // namespace sosgeom
