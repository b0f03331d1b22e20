// Signed distance between posed solids: ordering, unions, warm starts and the world frame.
#include <algorithm>
#include <utility>

#include "narrowphase/cores.hpp"

namespace sosgeom {
namespace {

// Solves one pair of pieces, unless the tables show that it is no nearer than `beat`.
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

double ball_gap(const Convex& a, const Convex& b, const Pose& pose_a, const Pose& pose_b) {
    return norm(between_centers(a, b, pose_a, pose_b)) * (1 - kCenterRounding) - reach(a) - reach(b);
}

// Bounds the support of a posed solid, relative to the pose's origin.
double extent(const Solid& solid, const Pose& pose, const Vec3& direction) {
    const Vec3 n = transpose(pose.rotation) * direction;
    double most = -kInfinity;
    for (const Convex& piece : solid.pieces) {
        const double core = !bounded(piece) ? kInfinity : support_bound(piece, n);
        most = greater(most, dot(n, piece.center) + core + piece.radius + piece.slack);
    }
    return most;
}

// The least distance over the pairs of pieces that have been solved, with bounds for them all.
struct NearestPieces {
    Distance best{kInfinity};
    double lower = kInfinity, upper = kInfinity;
    bool converged = true;

    // Pruning by the upper bound keeps the result right even if the leader did not converge.
    double beat() const { return best.converged ? best.distance : upper; }

    void add(const Distance& found, int i, int j) {
        lower = lesser(lower, found.lower), upper = lesser(upper, found.upper), converged &= found.converged;
        if (found.distance < best.distance) best = found, best.piece_a = i, best.piece_b = j;
    }

    Distance result(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b) const {
        Distance out = best;
        out.lower = lower, out.upper = upper, out.converged = converged;
        if (lower < 0 && a.radius < kInfinity && b.radius < kInfinity) {
            // Freeing the deepest pieces may leave others caught, so only a way out for all is a bound.
            const Vec3 apart = pose_b.translation - pose_a.translation;
            const double all =
                dot(best.normal, apart) - extent(a, pose_a, best.normal) - extent(b, pose_b, -best.normal);
            out.lower = lesser(lower, all - kProductRounding * norm1(apart));
        }
        return out;
    }
};

// Between the balls inside a piece and around it.
double typical_radius(const Convex& piece) { return 0.5 * (piece.outer + piece.inner) + piece.radius; }

Distance union_distance(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b, WarmStart* warm) {
    const int count_a = int(a.pieces.size()), count_b = int(b.pieces.size());
    // Begin with the pair most likely to win, so that its distance prunes the others.
    std::pair<int, int> likely{0, 0};
    const bool recall = warm && warm->valid;
    if (recall) likely = {warm->piece_a, warm->piece_b};
    double least = kInfinity;
    for (int i = 0; i < count_a && !recall; ++i) {
        for (int j = 0; j < count_b; ++j) {
            const Convex &p = a.pieces[i], &q = b.pieces[j];
            const double guess = norm(between_centers(p, q, pose_a, pose_b)) - typical_radius(p) - typical_radius(q);
            if (guess < least) least = guess, likely = {i, j};
        }
    }
    NearestPieces nearest;
    const auto visit = [&](int i, int j, bool recalled) {
        const Convex &p = a.pieces[i], &q = b.pieces[j];
        Distance found;
        const double beat = nearest.beat();
        if (ball_gap(p, q, pose_a, pose_b) > beat) return;
        if (!solve_pieces(OrderedPair(p, q, {&pose_a, 0}, {&pose_b, 0}), beat, warm, recalled, found)) return;
        nearest.add(found, i, j);
    };
    visit(likely.first, likely.second, recall);
    for (int i = 0; i < count_a; ++i) {
        for (int j = 0; j < count_b; ++j) {
            if (std::pair(i, j) != likely) visit(i, j, false);
        }
    }
    if (warm) warm->piece_a = nearest.best.piece_a, warm->piece_b = nearest.best.piece_b;
    return nearest.result(a, b, pose_a, pose_b);
}

// Solves one pair of pieces in those of the rows where the tables leave it a chance.
void improve_rows(const OrderedPair& order, int i, int j, unsigned* rows, size_t count, NearestPieces* nearest) {
    Trial trials[kChunk];
    CoreDistance answers[kChunk];
    engine->relate(order.pair, order.rows(count, rows), trials);
    order.start(trials, count);
    size_t kept = 0;
    for (size_t k = 0; k < count; ++k) {
        const double beat = nearest[rows[k]].beat();
        if (beat < kInfinity && bounded(order.pair.b) && gap_bound(order.pair, trials[k]) > beat) continue;
        trials[kept] = trials[k], rows[kept++] = rows[k];
    }
    if (kept) solve_cores(order.pair, trials, kept, answers);
    for (size_t k = 0; k < kept; ++k) {
        Distance found;
        order.write(answers[k], rows[k], found);
        nearest[rows[k]].add(found, i, j);
    }
}

// The same over up to kChunk rows, which are gathered so that each pair of pieces fills the SIMD lanes.
void union_distances(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Distance* out) {
    const int count_a = int(a.pieces.size()), count_b = int(b.pieces.size());
    // The pieces' centres in world axes, from a's origin.
    std::vector<Vec3> centers((count_a + count_b) * count);
    for (size_t row = 0; row < count; ++row) {
        const Vec3 apart = pose_b[row].translation - pose_a[row].translation;
        for (int i = 0; i < count_a; ++i) centers[i * count + row] = pose_a[row].rotation * a.pieces[i].center;
        for (int j = 0; j < count_b; ++j)
            centers[(count_a + j) * count + row] = apart + pose_b[row].rotation * b.pieces[j].center;
    }
    const auto each_pair = [&](const auto& act) {
        for (int i = 0; i < count_a; ++i) {
            for (int j = 0; j < count_b; ++j) {
                const Vec3 *p = &centers[i * count], *q = &centers[(count_a + j) * count];
                act(i, j, size_t(i) * count_b + j, [=](size_t row) { return norm(q[row] - p[row]); });
            }
        }
    };
    double least[kChunk];
    size_t likely[kChunk] = {};
    std::fill_n(least, count, kInfinity);
    each_pair([&](int i, int j, size_t pair, const auto& between) {
        const double radii = typical_radius(a.pieces[i]) + typical_radius(b.pieces[j]);
        for (size_t row = 0; row < count; ++row) {
            const double guess = between(row) - radii;
            likely[row] = guess < least[row] ? pair : likely[row], least[row] = lesser(guess, least[row]);
        }
    });
    NearestPieces nearest[kChunk];
    for (const bool leaders : {true, false}) {
        each_pair([&](int i, int j, size_t pair, const auto& between) {
            const Convex &p = a.pieces[i], &q = b.pieces[j];
            const double radii = reach(p) + reach(q) + kCenterRounding * (norm(p.center) + norm(q.center));
            unsigned rows[kChunk];
            size_t chosen = 0;
            for (size_t row = 0; row < count; ++row) {
                rows[chosen] = row;
                chosen += leaders ? likely[row] == pair
                                  : (likely[row] != pair) &
                                        !(between(row) * (1 - kCenterRounding) - radii > nearest[row].beat());
            }
            if (chosen) improve_rows(OrderedPair(p, q, pose_a, pose_b), i, j, rows, chosen, nearest);
        });
    }
    for (size_t row = 0; row < count; ++row) out[row] = nearest[row].result(a, b, pose_a[row], pose_b[row]);
}

}  // namespace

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
    if (a.mesh || b.mesh || (unions && count < 4)) {
        for (size_t i = 0; i < count; ++i) out[i] = distance(a, b, pose_a[i], pose_b[i], nullptr);
        return;
    }
    const OrderedPair order(a.pieces[0], b.pieces[0], pose_a, pose_b);
    Trial trials[kChunk];
    CoreDistance answers[kChunk];
    for (size_t begin = 0; begin < count; begin += kChunk) {
        const size_t size = lesser(kChunk, count - begin);
        if (unions) {
            union_distances(a, b, pose_a.from(begin), pose_b.from(begin), size, out + begin);
            continue;
        }
        engine->relate(order.pair, order.rows(size, nullptr, begin), trials);
        order.start(trials, size);
        solve_cores(order.pair, trials, size, answers);
        for (size_t i = 0; i < size; ++i) order.write(answers[i], begin + i, out[begin + i]);
    }
}

double distance_bound(const Solid& a, const Solid& b, const Pose& pose_a, const Pose& pose_b) {
    double least = kInfinity;
    for (const Convex& p : a.pieces) {
        for (const Convex& q : b.pieces) {
            const double balls = ball_gap(p, q, pose_a, pose_b);
            if (balls >= least) continue;
            const OrderedPair order(p, q, {&pose_a, 0}, {&pose_b, 0});
            if (!bounded(order.pair.b)) {
                least = lesser(least, piece_distance(p, q, pose_a, pose_b).lower);
                continue;
            }
            Trial trial;
            engine->relate(order.pair, order.rows(1), &trial);
            order.start(&trial, 1);
            least = lesser(least, greater(balls, gap_bound(order.pair, trial)));
        }
    }
    return least;
}

}  // namespace sosgeom
