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

    void begin(const RobotChecker& robot) { posture.use(robot), open_.clear(); }

    bool pair_collides(const GroupPair& pair, double margin) {
        return posture.leaf_pairs(pair, margin, [&](const Leaf& a, const Leaf& b, double padding, double gap) {
            return plainly_within(a.at(posture.frames[pair.a]), b.at(posture.frames[pair.b]), margin + padding, gap);
        });
    }

    bool group_collides(size_t group, const Surroundings& around, double margin) {
        return posture.obstacles(group, around, margin, [&](const Leaf& leaf, size_t body, double padding, double gap) {
            return plainly_within(leaf.at(posture.frames[group]), placed_body(*around.world, body), margin + padding,
                                  gap);
        });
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
            open_.push_back({a.solid, b.solid, a.pose, b.pose, margin, gap - margin});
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

// Half of a cell's side. An angle of up to kGreatestAngle finds its cell to 1e-10, so this has room for that.
constexpr double kCellReach = AngleTable::kCell / 2 + 1e-9;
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

void Posture::place(const double* q) {
    bool finite = true;
    for (size_t i = 0; i < robot_->groups.size(); ++i)
        finite &= magnitude(values[i] = robot_->groups[i].joint.value(q)) < kLargest;
    if (!finite) require(false, "a joint's value is not finite, or is too large");
    update();
}

bool RobotChecker::tabled_free(const GroupPair& pair, const double* values, double margin) const {
    const AngleTable& table = *pair.table;
    const double steps = margin / table.step - kSpareStep;
    if (!(steps < 250)) return false;
    const int level = steps > 0 ? int(steps) + 1 : 0;
    int64_t cell[2];
    for (int i = 0; i < 2; ++i) {
        const double angle = values[table.joints[i]];
        if (!(magnitude(angle) < kGreatestAngle)) return false;
        cell[i] = int64_t(angle * (1 / AngleTable::kCell) + (AngleTable::kSide << 14)) % AngleTable::kSide;
    }
    AngleTable::Cell& entry = table.cells[cell[0] + AngleTable::kSide * cell[1]];
    if (level < entry.free.load(std::memory_order_relaxed)) return true;
    if (level >= 255 - entry.stuck.load(std::memory_order_relaxed)) return false;
    const bool free = fill_cell(pair, cell, level);
    (free ? entry.free : entry.stuck).store(free ? level + 1 : 255 - level, std::memory_order_relaxed);
    return free;
}

// Checks the cell's centre, with the margin widened by how much the distance can change within the cell.
bool RobotChecker::fill_cell(const GroupPair& pair, const int64_t* cell, int level) const {
    static thread_local CollisionSearch search;
    search.begin(*this);
    Posture& posture = search.posture;
    const size_t* between = pair.table->joints;
    std::fill(posture.values.begin(), posture.values.end(), 0.0);
    for (int i = 0; i < 2 && between[i]; ++i) posture.values[between[i]] = (cell[i] + 0.5) * AngleTable::kCell;
    posture.update();
    // A joint's turn can be seen as a motion of either group, so the one that is nearer to its axis bounds the change.
    // The first turn can take a group further from the second axis.
    double change = 0, drift = 0;
    for (int i = 0; i < 2 && between[i]; ++i) {
        const Pose& frame = posture.frames[between[i]];
        const Vec3 pivot = frame * groups[between[i]].pivot, axis = frame.rotation * groups[between[i]].axis;
        const double a = reach_from_axis(posture.frames[pair.a], halves[pair.a], pivot, axis);
        const double b = reach_from_axis(posture.frames[pair.b], halves[pair.b], pivot, axis);
        change += kCellReach * (lesser(a, b) + drift), drift = kCellReach * greater(a, b);
    }
    const double margin = (level + kSpareStep) * pair.table->step + change * (1 + kChainRounding) +
                          Posture::rounding(posture.frames[pair.a], posture.frames[pair.b]);
    return !search.pair_collides(pair, margin) && !search.rest_collides();
}

bool collides(const RobotChecker& robot, const double* q, const Surroundings& around, bool own, double margin) {
    static thread_local CollisionSearch kept;
    CollisionSearch& search = kept;
    search.begin(robot);
    search.posture.place(q);
    const auto meets = [&](const GroupPair& pair, double gap) {
        if (gap > margin + pair.padding) return false;
        if (pair.table && robot.tabled_free(pair, search.posture.values.data(), margin)) return false;
        return search.pair_collides(pair, margin);
    };
    if (own && search.posture.group_pairs(meets)) return true;
    // The last groups reach furthest, and so collide most often.
    for (size_t group = robot.groups.size(); around.world && group--;)
        if (search.group_collides(group, around, margin)) return true;
    return search.rest_collides();
}

}  // namespace sosgeom
