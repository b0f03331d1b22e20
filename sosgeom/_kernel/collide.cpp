// Collision checks: balls, then tables and a common point, then GJK on the tables, and only then Newton.
#include "cores.hpp"

namespace sosgeom {
namespace {

bool within(const Couple& pair, Trial& trial, double margin) {
    const double near = margin + pair.radius(), far = near + slack(pair, trial.offset);
    if (pair.b.kind != Kind::half_space) {
        const auto settled = [&](const Bracket& found) { return found.lower > far || found.upper <= near; };
        const Bracket found = bracket_roughly(pair, trial, settled);
        if (settled(found)) return !(found.lower > far);
        trial.normal = found.normal;
        engine->aim(pair, &trial, 1);
    }
    Answer answer;
    solve_cores(pair, &trial, 1, &answer);
    return !(answer.lower > near);
}

// Sets out[row] for each of the rows in which the pieces collide.
void collide_pieces(const Ordered& order, const unsigned* rows, size_t count, double margin, bool* out) {
    Trial trials[kChunk];
    unsigned char verdicts[kChunk];
    const bool bounded = order.pair.b.kind != Kind::half_space;
    engine->relate(order.pair, order.first, order.second, rows, count, trials);
    if (bounded) engine->screen(order.pair, trials, count, margin, verdicts);
    for (size_t k = 0; k < count; ++k) {
        const int verdict = bounded ? verdicts[k] : 2;
        out[rows[k]] = verdict == 2 ? within(order.pair, trials[k], margin) : verdict;
    }
}

void collide_chunk(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin, bool* out) {
    const auto balls_meet = [&](const auto& p, const auto& q, double reach, size_t row) {
        const Vec3 apart = between_centers(p, q, pose_a[row], pose_b[row]);
        return !(dot(apart, apart) > (reach + margin) * (reach + margin) * (1 + 1e-13));
    };
    unsigned close[kChunk], rows[kChunk];
    size_t candidates = 0;
    for (size_t i = 0; i < count; ++i) {
        out[i] = false, close[candidates] = unsigned(i);
        candidates += balls_meet(a, b, a.radius + b.radius, i);
    }
    if (!candidates) return;
    if (a.pieces.size() == 1 && b.pieces.size() == 1) {
        return collide_pieces(Ordered(a.pieces[0], b.pieces[0], pose_a, pose_b), close, candidates, margin, out);
    }
    for (const Convex& p : a.pieces) {
        for (const Convex& q : b.pieces) {
            size_t size = 0;
            for (size_t k = 0; k < candidates; ++k) {
                rows[size] = close[k];
                size += !out[close[k]] && balls_meet(p, q, reach(p) + reach(q), close[k]);
            }
            if (size) collide_pieces(Ordered(p, q, pose_a, pose_b), rows, size, margin, out);
        }
    }
}

}  // namespace

void collide(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, double margin, bool* out) {
    // A common point says nothing of how deep an overlap is.
    for (size_t i = 0; margin < 0 && i < count; ++i) out[i] = !(distance(a, b, pose_a[i], pose_b[i]).lower > margin);
    for (size_t i = 0; !(margin < 0) && i < count; i += kChunk) {
        collide_chunk(a, b, pose_a.from(i), pose_b.from(i), lesser(kChunk, count - i), margin, out + i);
    }
}

bool collide(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, double margin) {
    bool out;
    collide(a, b, {&pose_a, 0}, {&pose_b, 0}, 1, margin, &out);
    return out;
}

}  // namespace sosgeom
