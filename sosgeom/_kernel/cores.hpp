// The signed distance between the cores of two convex pieces, in the first one's axes.
#pragma once

#include "gjk.hpp"
#include "table.hpp"

namespace sosgeom {

struct Answer {
    Vec3 normal, on_a;
    double gap, lower, upper;
    bool converged;
};

SG_INLINE bool newton_applies(const Couple& pair) { return pair.a.polynomial && pair.b.kind != Kind::half_space; }
SG_INLINE bool solved(const Trial& trial) { return trial.error < kInfinity; }

// Takes up to kChunk trials that are related, and started unless b is a half-space.
void solve_cores(const Couple& pair, Trial* trials, size_t count, Answer* answers);

// For a stationary pair of points: the gap along any normal is a lower bound, and their distance an upper one.
SG_INLINE Answer answer_from(const Couple& pair, const Trial& trial) {
    const double room = trial.error + slack(pair, trial.offset);
    return {trial.normal, trial.on_a, trial.value, trial.value - room, magnitude(trial.value) + room, true};
}

// The path that always converges. The trial holds the best that Newton's method found, if anything.
// In an overlap, `search` looks for a better way out than the trial's.
Answer solve_safely(const Couple& pair, Trial& trial, bool search);

// A lower bound on the signed distance along a trial's normal, from the tables.
SG_INLINE double gap_bound(const Couple& pair, const Trial& trial) {
    const double widths =
        support_bound(pair.a, trial.normal) + support_bound(pair.b, transpose(trial.turn) * -trial.normal);
    return dot(trial.normal, trial.offset) - widths - pair.radius() - slack(pair, trial.offset);
}

// GJK on the support tables: its bounds are valid, but stop a few percent short of meeting.
template <class Done> Bracket bracket_roughly(const Couple& pair, const Trial& trial, const Done& done) {
    const auto oracle = [&](const Vec3& n) { return probe_cores(pair, trial.turn, trial.offset, n, rough_support); };
    return gjk(oracle, trial.normal, 10, done);
}

// Two pieces in the order that the solvers need.
struct Ordered {
    bool swapped;
    Couple pair;
    Poses first, second;

    Ordered(const Convex& a, const Convex& b, Poses pose_a, Poses pose_b)
        : swapped(b.kind < a.kind),
          pair{swapped ? b : a, swapped ? a : b},
          first(swapped ? pose_b : pose_a),
          second(swapped ? pose_a : pose_b) {}

    Rows rows(size_t count, const unsigned* listed = nullptr, size_t skip = 0) const {
        return {first.from(skip), second.from(skip), listed, count};
    }

    void start(Trial* trials, size_t count) const {
        if (pair.b.kind != Kind::half_space) engine->start(pair, Goal::distance, trials, count);
    }

    SG_INLINE void write(const Answer& answer, size_t row, Distance& out) const {
        const Pose& pose = first[row];
        const Vec3 n = pose.rotation * answer.normal;
        const double radius = pair.radius();
        out.lower = answer.lower - radius, out.upper = answer.upper - radius;
        out.distance = lesser(answer.gap - radius, out.upper);
        const Vec3 on_first = pose * (pair.a.center + answer.on_a + answer.normal * pair.a.radius);
        const Vec3 on_second = on_first + n * out.distance;
        out.point_a = swapped ? on_second : on_first, out.point_b = swapped ? on_first : on_second;
        out.normal = swapped ? -n : n;
        out.piece_a = out.piece_b = 0, out.converged = answer.converged;
    }
};

// Starts a trial from the last answer, if the bodies have moved little since.
SG_INLINE bool remembered(const Couple& pair, const Memory& memory, Trial& trial) {
    if (!memory.valid) return false;
    const double agreement =
        dot(trial.turn.x, memory.turn.x) + dot(trial.turn.y, memory.turn.y) + dot(trial.turn.z, memory.turn.z);
    if (agreement < 2.99 || norm(trial.offset - memory.offset) > 0.05 * pair.size()) return false;
    trial.normal = memory.normal, trial.on_a = memory.on_a, trial.on_b = trial.turn * memory.on_b;
    trial.error = kInfinity;
    return true;
}

SG_INLINE void remember(const Couple& pair, const Trial& trial, Memory& memory) {
    memory.valid = newton_applies(pair) && solved(trial);
    if (!memory.valid) return;
    memory.turn = trial.turn, memory.offset = trial.offset;
    memory.normal = trial.normal, memory.on_a = trial.on_a, memory.on_b = transpose(trial.turn) * trial.on_b;
}

// Between two pieces in either order, in the world frame.
Distance piece_distance(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b);

// From the centre of one posed piece or solid to that of another.
template <class Ball>
SG_INLINE Vec3 between_centers(const Ball& a, const Ball& b, const Pose& pose_a, const Pose& pose_b) {
    return (pose_b.translation - pose_a.translation) + (pose_b.rotation * b.center - pose_a.rotation * a.center);
}
SG_INLINE double reach(const Convex& piece) {
    return piece.kind == Kind::half_space ? kInfinity : piece.outer + piece.radius + piece.slack;
}

}  // namespace sosgeom
