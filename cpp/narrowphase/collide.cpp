// Collision checks: bounding balls, then the tables and a common point, and only then Newton's method.
#include <algorithm>

#include "narrowphase/cores.hpp"

namespace sosgeom {
namespace {

// The scale distance is a convex problem, so unlike the signed distance it needs no second start.
// Moves the trials that it leaves open to the front, and returns how many they are.
size_t settle_by_scale(const PiecePair& pair, Trial* trials, unsigned* rows, size_t count, double margin, bool* hits) {
    engine->start(pair, Goal::scale, trials, count);
    count = engine->sift(pair, trials, rows, count, margin, hits);
    engine->decide(pair, trials, count, margin);
    size_t left = 0;
    for (size_t k = 0; k < count; ++k) {
        const Trial& trial = trials[k];
        const double gap = dot(trial.normal, trial.offset) * (1 - trial.value);
        if (solved(trial) && (gap <= 0 || gap - trial.error - slack(pair, trial.offset) > margin)) {
            hits[rows[k]] = gap <= 0;
        } else {
            trials[left] = trial, rows[left++] = rows[k];
        }
    }
    return left;
}

size_t settle_by_gjk(const PiecePair& pair, Trial* trials, unsigned* rows, size_t count, double margin, bool* hits) {
    engine->start(pair, Goal::distance, trials, count);
    size_t left = 0;
    for (size_t k = 0; k < count; ++k) {
        const double near = margin + pair.radius(), far = near + slack(pair, trials[k].offset);
        const auto settled = [&](const Bracket& found) { return found.lower > far || found.upper <= near; };
        const Bracket found = bracket_roughly(pair, trials[k], settled);
        hits[rows[k]] = !(found.lower > far);
        if (!settled(found)) trials[left] = trials[k], rows[left++] = rows[k];
    }
    return left;
}

// Sets hits[row] for those of the rows, all clear so far, in which the pieces collide.
void collide_pieces(const OrderedPair& order, unsigned* rows, size_t count, double margin, bool* hits) {
    const PiecePair& pair = order.pair;
    unsigned open[kChunk];
    if (bounded(pair.b)) count = engine->screen(pair, order.rows(count, rows), margin, hits, open), rows = open;
    if (!count) return;
    Trial trials[kChunk];
    engine->relate(pair, order.rows(count, rows), trials);
    if (bounded(pair.b))
        count = (pair.a.smooth ? settle_by_scale : settle_by_gjk)(pair, trials, rows, count, margin, hits);
    if (!count) return;
    CoreDistance answers[kChunk];
    order.start(trials, count);
    solve_cores(pair, trials, count, answers);
    for (size_t k = 0; k < count; ++k) hits[rows[k]] = !(answers[k].lower > margin + pair.radius());
}

void collide_chunk(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin,
                   bool* hits) {
    unsigned close[kChunk], rows[kChunk];
    count =
        engine->near_rows({pose_a, pose_b, nullptr, count}, a.center, b.center, a.radius + b.radius + margin, close);
    if (count && a.pieces.size() == 1 && b.pieces.size() == 1) {
        return collide_pieces(OrderedPair(a.pieces[0], b.pieces[0], pose_a, pose_b), close, count, margin, hits);
    }
    for (const Convex& p : a.pieces) {
        for (const Convex& q : b.pieces) {
            if (!count) return;
            const size_t near = engine->near_rows({pose_a, pose_b, close, count}, p.center, q.center,
                                                  reach(p) + reach(q) + margin, rows);
            if (!near) continue;
            collide_pieces(OrderedPair(p, q, pose_a, pose_b), rows, near, margin, hits);
            count = std::remove_if(close, close + count, [&](unsigned row) { return hits[row]; }) - close;
        }
    }
}

}  // namespace

void collide(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin, bool* out) {
    if (!(margin >= 0)) {
        // A common point says nothing of how deep an overlap is.
        for (size_t i = 0; i < count; ++i) out[i] = !(distance(a, b, pose_a[i], pose_b[i]).lower > margin);
        return;
    }
    if (a.mesh || b.mesh) return mesh_collide(a, b, pose_a, pose_b, count, margin, out);
    std::fill_n(out, count, false);
    for (size_t i = 0; i < count; i += kChunk) {
        collide_chunk(a, b, pose_a.from(i), pose_b.from(i), lesser(kChunk, count - i), margin, out + i);
    }
}

bool collide(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, double margin) {
    bool out;
    collide(a, b, {&pose_a, 0}, {&pose_b, 0}, 1, margin, &out);
    return out;
}

}  // namespace sosgeom
