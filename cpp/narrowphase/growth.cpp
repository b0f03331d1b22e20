// The growth distance (7.9) and the scale distance between posed solids.
#include "narrowphase/growth.hpp"

namespace sosgeom {
namespace {

Growth scale_from(const OrderedPair& order, const Trial& trial, size_t row) {
    const Pose& pose = order.first[row];
    const double scale = 1 / trial.value;
    const Vec3 slope = pose.rotation * trial.normal * (scale / dot(trial.normal, trial.offset));
    return {scale, pose * (order.pair.a.center + trial.on_a * scale), order.swapped ? -slope : slope, true};
}

void grow_pieces(Measure measure, const Convex& a, const Convex& b, Poses pose_a, Poses pose_b, size_t count,
                 Growth* out, WarmStart* warm) {
    const bool scale = measure == Measure::scale;
    const auto safely = [&](size_t i) { return (scale ? scale_safely : grow_safely)(a, b, pose_a[i], pose_b[i]); };
    const OrderedPair order(a, b, pose_a, pose_b, scale);
    const PiecePair& pair = order.pair;
    if (!newton_applies(pair)) {
        for (size_t i = 0; i < count; ++i) out[i] = safely(i);
        return;
    }
    Trial trials[kChunk];
    size_t rows[kChunk], open = 0;
    engine->relate(pair, order.rows(count), trials);
    for (size_t i = 0; i < count; ++i) {
        if (!scale && norm(trials[i].offset) <= reach(b) && holds_center(b, trials[i])) {
            out[i] = {a.smooth->floor, pose_a[i] * a.center, {0, 0, 0}, true};
        } else {
            trials[open] = trials[i], rows[open++] = i;
        }
    }
    if (!open) return;
    const Goal goal = scale ? Goal::scale : Goal::growth;
    if (!(warm && resume(pair, *warm, trials[0]))) engine->start(pair, goal, trials, open);
    engine->refine(pair, goal, trials, open, nullptr);
    if (warm) save_warm_start(pair, trials[0], *warm);
    for (size_t k = 0; k < open; ++k) {
        const Trial& trial = trials[k];
        const size_t i = rows[k];
        out[i] = !solved(trial) ? safely(i)
                 : scale        ? scale_from(order, trial, i)
                                : level_at(a, pose_a[i], trial.on_a, trial.value);
    }
}

// A lower bound from the balls around two pieces.
double growth_bound(Measure measure, const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    const double apart = norm(between_centers(a, b, pose_a, pose_b)) * (1 - kCenterRounding);
    if (measure == Measure::scale) return apart / (reach(a) + reach(b));
    if (!a.smooth || !bounded(b)) return -kInfinity;
    // Outside the body a convex level grows at least linearly.
    const double gauge = (apart - reach(b)) / reach(a), floor = a.smooth->floor;
    return gauge > 1 ? floor + (1 - floor) * gauge : -kInfinity;
}

Growth grow_unions(Measure measure, const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b,
                   WarmStart* warm) {
    Growth best{kInfinity, {}, {}, true};
    const WarmStart last = warm ? *warm : WarmStart{};
    bool converged = true;
    const auto visit = [&](int i, int j, WarmStart state) {
        if (growth_bound(measure, a.pieces[i], b.pieces[j], pose_a, pose_b) > best.value) return;
        Growth found;
        grow_pieces(measure, a.pieces[i], b.pieces[j], {&pose_a, 0}, {&pose_b, 0}, 1, &found, &state);
        converged &= found.converged;
        if (found.value >= best.value) return;
        best = found, state.piece_a = i, state.piece_b = j;
        if (warm) *warm = state;
    };
    visit(last.piece_a, last.piece_b, last);
    for (int i = 0; i < int(a.pieces.size()); ++i) {
        for (int j = 0; j < int(b.pieces.size()); ++j) {
            if (i != last.piece_a || j != last.piece_b) visit(i, j, WarmStart{});
        }
    }
    best.converged = converged;
    return best;
}

}  // namespace

void growth(Measure measure, const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Growth* out,
            WarmStart* warm) {
    require(!a.mesh && !b.mesh, "a mesh does not grow");
    if (a.pieces.size() > 1 || b.pieces.size() > 1) {
        for (size_t i = 0; i < count; ++i) out[i] = grow_unions(measure, a, b, pose_a[i], pose_b[i], warm);
        return;
    }
    for (size_t i = 0; i < count; i += kChunk) {
        grow_pieces(measure, a.pieces[0], b.pieces[0], pose_a.from(i), pose_b.from(i), lesser(kChunk, count - i),
                    out + i, count == 1 ? warm : nullptr);
    }
}

}  // namespace sosgeom
