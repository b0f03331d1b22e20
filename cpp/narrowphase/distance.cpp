// Signed distance between posed solids: ordering, warm starts and the world frame.

#include "narrowphase/unions.hpp"

namespace sosgeom {

bool solve_pieces(const OrderedPair& order, double beat, WarmStart* warm, bool recall, Distance& out) {
    const PiecePair& pair = order.pair;
    Trial trial;
    engine->relate(pair, order.rows(1), &trial);
    if (!(recall && resume(pair, *warm, trial))) {
        order.start(&trial, 1);
        if (beat < kInfinity && bounded(pair.b) && gap_bound(pair, trial) > beat) return false;
    }
    CoreDistance answer;
    solve_cores(pair, &trial, 1, &answer);
    order.write(answer, 0, out);
    if (warm && out.distance < beat) save_warm_start(pair, trial, *warm);
    return true;
}

Distance piece_distance(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    Distance out;
    solve_pieces(OrderedPair(a, b, {&pose_a, 0}, {&pose_b, 0}), kInfinity, nullptr, false, out);
    return out;
}

Distance distance(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, WarmStart* warm) {
    if (a.mesh || b.mesh) return mesh_distance(a, b, pose_a, pose_b);
    if (a.pieces.size() > 1 || b.pieces.size() > 1) return union_distance(a, b, pose_a, pose_b, warm);
    Distance out;
    solve_pieces(OrderedPair(a.pieces[0], b.pieces[0], {&pose_a, 0}, {&pose_b, 0}), kInfinity, warm, warm, out);
    return out;
}

void distance(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Distance* out) {
    const bool unions = a.pieces.size() > 1 || b.pieces.size() > 1;
    if (a.mesh || b.mesh || (unions && (count < 4 || a.radius + b.radius == kInfinity))) {
        for (size_t i = 0; i < count; ++i) out[i] = distance(a, b, pose_a[i], pose_b[i], nullptr);
        return;
    }
    if (unions) return union_distances(a, b, pose_a, pose_b, count, out);
    const OrderedPair order(a.pieces[0], b.pieces[0], pose_a, pose_b);
    Trial trials[kChunk];
    CoreDistance answers[kChunk];
    for (size_t begin = 0; begin < count; begin += kChunk) {
        const size_t size = lesser(kChunk, count - begin);
        engine->relate(order.pair, order.rows(size, nullptr, begin), trials);
        order.start(trials, size);
        solve_cores(order.pair, trials, size, answers);
        for (size_t i = 0; i < size; ++i) order.write(answers[i], begin + i, out[begin + i]);
    }
}

}  // namespace sosgeom
