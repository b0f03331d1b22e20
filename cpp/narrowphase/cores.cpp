// The fast path: Newton's method, with further starts where it ends in an overlap or not at all.
#include "narrowphase/cores.hpp"

namespace sosgeom {
namespace {

// The half-space is z <= 0 in its own axes.
CoreDistance against_plane(const PiecePair& pair, const Trial& trial) {
    const Vec3 n = -transpose(trial.turn).z;
    const double room = slack(pair, trial.offset), level = dot(n, trial.offset);
    if (!bounded(pair.a)) {
        const double gap = norm(n - Vec3{0, 0, 1}) < 4 * kEpsilon ? level : -kInfinity;
        return {n, {0, 0, 0}, gap, gap - room, gap + room, true};
    }
    const Support top = core_support(pair.a, n);
    const double lower = level - top.bound, upper = level - dot(n, top.point);
    return {n, top.point, upper, lower - room, upper + room, upper - lower <= tolerance(pair, trial.offset)};
}

CoreDistance against_point(const PiecePair& pair, const Trial& trial) {
    const Field field = core_field(pair.a, trial.offset);
    const double room = slack(pair, trial.offset), gap = field.value;
    return {field.gradient, trial.offset - field.gradient * gap, gap, gap - room, gap + room, true};
}

// A ball of this radius around x, given from the piece's centre in its axes, lies in the core.
double depth_in(const Convex& piece, const Vec3& x) {
    return visit_core(piece, [&](auto core) { return core.depth(x); });
}

// A negative gap along one normal proves nothing: separated bodies have such normals too.
// Returns a depth of overlap that is proved, or nothing positive.
double proved_depth(const PiecePair& pair, const Trial& trial) {
    const double room = slack(pair, trial.offset);
    const double balls = pair.a.inner + pair.b.inner - norm(trial.offset) - room;
    if (balls > 0) return balls;
    double depth = depth_in(pair.a, trial.offset + trial.on_b) - trial.error - room;
    if (depth > 0) return depth;
    depth = depth_in(pair.b, transpose(trial.turn) * (trial.on_a - trial.offset)) - trial.error - room;
    if (depth > 0) return depth;
    return -bracket_roughly(pair, trial, [](const Bracket& found) { return found.lower > 0; }).upper - room;
}

// `doubt`: some start got lost, and may have been heading for a better way out.
CoreDistance conclude(const PiecePair& pair, Trial& trial, bool doubt) {
    if (!solved(trial)) return solve_safely(pair, trial, true);
    CoreDistance answer = answer_from(pair, trial);
    if (trial.value > -tolerance(pair, trial.offset)) return answer;
    const double depth = doubt ? 0 : proved_depth(pair, trial);
    if (!(depth > 0)) return solve_safely(pair, trial, doubt);
    answer.upper = -depth;
    return answer;
}

}  // namespace

void solve_cores(const PiecePair& pair, Trial* trials, size_t count, CoreDistance* answers, const double* beat) {
    if (!newton_applies(pair)) {
        for (size_t i = 0; i < count; ++i) {
            answers[i] = !bounded(pair.b)             ? against_plane(pair, trials[i])
                         : pair.b.kind == Kind::point ? against_point(pair, trials[i])
                                                      : conclude(pair, trials[i], !solve_primitives(pair, trials[i]));
        }
        return;
    }
    Window windows[kChunk];
    // A trial that leaves its window is beaten, whatever the rounding.
    for (size_t i = 0; beat && i < count; ++i)
        windows[i] = {
            -kInfinity,
            beat[i] + pair.radius() + 2 * tolerance(pair, trials[i].offset) + 4 * slack(pair, trials[i].offset),
            {0, 0, 0}};
    engine->refine(pair, Goal::distance, trials, count, beat ? windows : nullptr);

    const auto beaten = [&](size_t i) {
        return beat && solved(trials[i]) && answer_from(pair, trials[i]).lower - pair.radius() > beat[i];
    };
    Trial extras[kChunk];
    size_t owners[kChunk];
    double promised[kChunk];  // a gap that the starts should reach
    size_t queued = 0;
    const auto flush = [&] {
        engine->aim(pair, extras, queued);
        engine->refine(pair, Goal::distance, extras, queued, windows);
        for (size_t k = 0; k < queued; ++k) {
            // Ties go to the earlier start, so rounding does not pick between mirror images.
            Trial& best = trials[owners[k]];
            if (!solved(extras[k])) promised[owners[k]] = kInfinity;
            if (solved(extras[k]) && (!solved(best) || extras[k].value > best.value + 1e-13 * pair.size()))
                best = extras[k];
        }
        queued = 0;
    };
    for (size_t i = 0; i < count; ++i) {
        Trial& trial = trials[i];
        promised[i] = -kInfinity;
        // A ball smaller than every radius of curvature rolls freely, so a shallow answer is the best.
        if (solved(trial) && trial.value > -greater(pair.a.rolling + pair.b.rolling, 0.0)) continue;
        if (beaten(i)) continue;
        WayOut starts[kStarts];
        const int found = engine->scan(pair, trial, starts);
        for (int k = 0; k < found; ++k) {
            extras[queued] = trial, extras[queued].normal = starts[k].normal, owners[queued] = i;
            // It is given up once a whole radian at its present slope would not catch up.
            windows[queued++] = {solved(trial) ? trial.value : -kInfinity, kInfinity, trial.normal};
            const double gap = -starts[k].depth - slack(pair, trial.offset);
            promised[i] = greater(promised[i], gap - tolerance(pair, trial.offset));
        }
        if (queued + kStarts > kChunk) flush();
    }
    if (queued) flush();
    for (size_t i = 0; i < count; ++i)
        answers[i] =
            beaten(i) ? answer_from(pair, trials[i]) : conclude(pair, trials[i], trials[i].value < promised[i]);
}

}  // namespace sosgeom
