// The tables of the pairs of groups that only one or two joints move.
#include "robot/collision_search.hpp"

namespace sosgeom {
namespace {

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

Verdict RobotChecker::look_up(const GroupPair& pair, const double* values, double margin, int patience) const {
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
    bool waiting = false;
    const auto consult = [&](AngleTable::Cell& entry, int width) {
        const uint8_t free = entry.free.load(std::memory_order_relaxed);
        if (level < free) return free == entry.kHit ? Verdict::hit : Verdict::free;
        if (level >= 255 - entry.stuck.load(std::memory_order_relaxed)) return Verdict::open;
        const uint8_t visits = entry.visits.load(std::memory_order_relaxed);
        entry.visits.store(visits < patience ? visits + 1 : 0, std::memory_order_relaxed);
        if ((waiting = visits < patience)) return Verdict::open;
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
    return found != Verdict::open || waiting ? found
                                             : consult(table.small[4 * index + (cell[0] & 1) + 2 * (cell[1] & 1)], 1);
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

}  // namespace sosgeom
