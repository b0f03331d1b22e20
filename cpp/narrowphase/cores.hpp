// The signed distance between the cores of two convex pieces, in the first one's axes.
#pragma once

#include "narrowphase/gjk.hpp"

namespace sosgeom {

struct CoreDistance {
    Vec3 normal, on_a;
    double gap, lower, upper;
    bool converged;
};

SG_INLINE bool newton_applies(const PiecePair& pair) { return pair.a.smooth && bounded(pair.b); }
SG_INLINE bool solved(const Trial& trial) { return trial.error < kInfinity; }

// Takes up to kChunk trials that are related, and started unless b is a half-space. An answer that is proved
// to be above its entry of `beat` is not improved further.
void solve_cores(const PiecePair& pair, Trial* trials, size_t count, CoreDistance* answers,
                 const double* beat = nullptr);

// For a stationary pair of points: the gap along any normal is a lower bound, and their distance an upper one.
SG_INLINE CoreDistance answer_from(const PiecePair& pair, const Trial& trial) {
    const double room = trial.error + slack(pair, trial.offset);
    return {trial.normal, trial.on_a, trial.value, trial.value - room, magnitude(trial.value) + room, true};
}

// For two bounded primitives, from a started trial. False if it found no answer, or may have missed a better way out.
bool solve_primitives(const PiecePair& pair, Trial& trial);

// The path that always converges. The trial holds the best that Newton's method found, if anything.
// In an overlap, `search` looks for a better way out than the trial's.
CoreDistance solve_safely(const PiecePair& pair, Trial& trial, bool search);

// A lower bound on the signed distance along a trial's normal, from the tables.
SG_INLINE double gap_bound(const PiecePair& pair, const Trial& trial) {
    const double widths =
        support_bound(pair.a, trial.normal) + support_bound(pair.b, transpose(trial.turn) * -trial.normal);
    return dot(trial.normal, trial.offset) - widths - pair.radius() - slack(pair, trial.offset);
}

// GJK on the support tables: its bounds are valid, but stop a few percent short of meeting.
template <class Done> Bracket bracket_roughly(const PiecePair& pair, const Trial& trial, const Done& done) {
    const auto oracle = [&](const Vec3& n) { return probe_cores(pair, trial.turn, trial.offset, n, rough_support); };
    return gjk(oracle, trial.normal, 10, done);
}

// Two pieces in the order that the solvers need.
struct OrderedPair {
    bool swapped;
    PiecePair pair;
    Poses first, second;

    OrderedPair(const Convex& a, const Convex& b, Poses pose_a, Poses pose_b, bool may_swap = true)
        : swapped(may_swap && b.kind < a.kind),
          pair{swapped ? b : a, swapped ? a : b},
          first(swapped ? pose_b : pose_a),
          second(swapped ? pose_a : pose_b) {}

    PoseRows rows(size_t count, const unsigned* listed = nullptr, size_t skip = 0) const {
        return {first.from(skip), second.from(skip), listed, count};
    }

    void start(Trial* trials, size_t count) const {
        if (bounded(pair.b)) engine->start(pair, Goal::distance, trials, count);
    }

    // Starts a related trial from a rough gap that has points, and that took the pieces as they were given.
    SG_INLINE void start_from(const RoughGap& rough, size_t row, Trial& trial) const {
        const Mat3 back = transpose(first[row].rotation);
        trial.normal = unit(back * widened(swapped ? -rough.normal : rough.normal));
        trial.on_a = back * widened(swapped ? rough.on_b : rough.on_a);
        trial.on_b = back * widened(swapped ? rough.on_a : rough.on_b);
        trial.value = 0, trial.error = kInfinity;
        keep_in_core(pair, trial);
    }

    SG_INLINE void write(const CoreDistance& answer, size_t row, Distance& out) const {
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
SG_INLINE bool resume(const PiecePair& pair, const WarmStart& warm, Trial& trial) {
    if (!warm.valid) return false;
    const double agreement =
        dot(trial.turn.x, warm.turn.x) + dot(trial.turn.y, warm.turn.y) + dot(trial.turn.z, warm.turn.z);
    if (agreement < 2.99 || norm(trial.offset - warm.offset) > 0.05 * pair.size()) return false;
    trial.normal = warm.normal, trial.on_a = warm.on_a, trial.on_b = trial.turn * warm.on_b;
    trial.error = kInfinity;
    return true;
}

SG_INLINE void save_warm_start(const PiecePair& pair, const Trial& trial, WarmStart& warm) {
    warm.valid = newton_applies(pair) && solved(trial);
    if (!warm.valid) return;
    warm.turn = trial.turn, warm.offset = trial.offset;
    warm.normal = trial.normal, warm.on_a = trial.on_a, warm.on_b = transpose(trial.turn) * trial.on_b;
}

// Between two pieces in either order, in the world frame.
Distance piece_distance(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b);

// From the centre of one posed piece or solid to that of another.
template <class Ball>
SG_INLINE Vec3 between_centers(const Ball& a, const Ball& b, const Pose& pose_a, const Pose& pose_b) {
    return (pose_b.translation - pose_a.translation) + (pose_b.rotation * b.center - pose_a.rotation * a.center);
}

}  // namespace sosgeom
