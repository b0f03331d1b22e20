#include "narrowphase/unions.hpp"

#include <algorithm>
#include <utility>

namespace sosgeom {
namespace {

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

// One pair of pieces in one row, started. `gap` bounds its distance from below.
struct PieceTrial {
    Trial trial;
    double gap;
    unsigned row;
    int i, j;
};

class UnionBatch {
public:
    UnionBatch(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count)
        : a_(a),
          b_(b),
          pose_a_(pose_a),
          pose_b_(pose_b),
          count_(count),
          count_a_(int(a.pieces.size())),
          count_b_(int(b.pieces.size())),
          centers_((count_a_ + count_b_) * count),
          reaches_(centers_.size()) {
        for (size_t row = 0; row < count; ++row) {
            const Vec3 apart = pose_b[row].translation - pose_a[row].translation;
            for (int i = 0; i < count_a_; ++i) centers_[i * count + row] = pose_a[row].rotation * a.pieces[i].center;
            for (int j = 0; j < count_b_; ++j)
                centers_[(count_a_ + j) * count + row] = apart + pose_b[row].rotation * b.pieces[j].center;
        }
    }

    // A likely pair is solved first, and its normal rules most others out. Of the rest, the most promising goes next.
    void run(Distance* out) {
        start_leaders();
        solve([](const PieceTrial&) { return true; });
        measure_reaches();
        start_rivals();
        const PieceTrial* best[kChunk] = {};
        for (const PieceTrial& one : started_) {
            if (!best[one.row] || one.gap < best[one.row]->gap) best[one.row] = &one;
        }
        solve([&](const PieceTrial& one) { return best[one.row] == &one; });
        solve([&](const PieceTrial& one) { return best[one.row] != &one; });
        for (size_t row = 0; row < count_; ++row) out[row] = nearest_[row].result(a_, b_, pose_a_[row], pose_b_[row]);
    }

private:
    OrderedPair ordered(int i, int j) const { return {a_.pieces[i], b_.pieces[j], pose_a_, pose_b_}; }
    Vec3 between(int i, int j, size_t row) const {
        return centers_[(count_a_ + j) * count_ + row] - centers_[i * count_ + row];
    }

    void start_leaders() {
        double least[kChunk];
        std::fill_n(least, count_, kInfinity), std::fill_n(leaders_, count_, 0.0);
        for (int i = 0; i < count_a_; ++i) {
            for (int j = 0; j < count_b_; ++j) {
                const double radii = typical_radius(a_.pieces[i]) + typical_radius(b_.pieces[j]), pair = number(i, j);
                for (size_t row = 0; row < count_; ++row) {
                    const double guess = norm(between(i, j, row)) - radii;
                    leaders_[row] += (guess < least[row] ? 1.0 : 0.0) * (pair - leaders_[row]),
                        least[row] = lesser(guess, least[row]);
                }
            }
        }
        unsigned rows[kChunk];
        for (size_t row = 0; row < count_; ++row) rows[row] = row;
        std::sort(rows, rows + count_,
                  [&](unsigned p, unsigned q) { return std::pair(leaders_[p], p) < std::pair(leaders_[q], q); });
        for (size_t begin = 0, end = 0; begin < count_; begin = end) {
            const size_t pair = size_t(leaders_[rows[begin]]);
            while (end < count_ && leaders_[rows[end]] == pair) ++end;
            start(int(pair / count_b_), int(pair % count_b_), rows + begin, end - begin);
        }
    }

    // How far each piece reaches from a's origin towards the other union, along the best normal so far.
    void measure_reaches() {
        double local[kChunk][4];
        for (int k = 0; k < count_a_ + count_b_; ++k) {
            const bool of_a = k < count_a_;
            const Convex& piece = of_a ? a_.pieces[k] : b_.pieces[k - count_a_];
            const double side = of_a ? 1 : -1;
            for (size_t row = 0; row < count_ && (k == 0 || k == count_a_); ++row) {
                const Vec3 n = transpose((of_a ? pose_a_ : pose_b_)[row].rotation) * nearest_[row].best.normal * side;
                local[row][0] = n.x, local[row][1] = n.y, local[row][2] = n.z;
            }
            if (bounded(piece)) engine->bound_supports(piece, local, count_);
            const double room =
                bounded(piece) ? piece.radius + piece.slack + kOffsetRounding * norm1(piece.center) : kInfinity;
            for (size_t row = 0; row < count_; ++row) {
                const Vec3& center = centers_[k * count_ + row];
                reaches_[k * count_ + row] = side * dot(nearest_[row].best.normal, center) +
                                             (bounded(piece) ? local[row][3] : 0) + room +
                                             kOffsetRounding * norm1(center);
            }
        }
    }

    void start_rivals() {
        started_.clear();
        double beat[kChunk];
        for (size_t row = 0; row < count_; ++row) beat[row] = nearest_[row].beat();
        for (int i = 0; i < count_a_; ++i) {
            for (int j = 0; j < count_b_; ++j) {
                const Convex &p = a_.pieces[i], &q = b_.pieces[j];
                const double *of_a = &reaches_[i * count_], *of_b = &reaches_[(count_a_ + j) * count_];
                unsigned rows[kChunk];
                size_t near = 0, chosen = 0;
                for (size_t row = 0; row < count_; ++row)
                    rows[near] = row, near += !(-of_a[row] - of_b[row] > beat[row]);
                const double radii = reach(p) + reach(q) + kCenterRounding * (norm1(p.center) + norm1(q.center));
                for (size_t k = 0; k < near; ++k) {
                    const unsigned row = rows[chosen] = rows[k];
                    chosen += (leaders_[row] != number(i, j)) &
                              !(norm(between(i, j, row)) * (1 - kCenterRounding) - radii > beat[row]);
                }
                if (chosen) start(i, j, rows, chosen);
            }
        }
    }

    // Keeps those of the rows in which the tables leave the pair a chance.
    void start(int i, int j, const unsigned* rows, size_t count) {
        const OrderedPair order = ordered(i, j);
        const PiecePair& pair = order.pair;
        Trial trials[kChunk];
        double first[kChunk][4], second[kChunk][4];
        engine->relate(pair, order.rows(count, rows), trials);
        order.start(trials, count);
        if (bounded(pair.b)) {
            for (size_t k = 0; k < count; ++k) {
                const Vec3 &n = trials[k].normal, m = transpose(trials[k].turn) * -n;
                for (int c = 0; c < 3; ++c) first[k][c] = n[c], second[k][c] = m[c];
            }
            engine->bound_supports(pair.a, first, count), engine->bound_supports(pair.b, second, count);
        }
        for (size_t k = 0; k < count; ++k) {
            const Trial& trial = trials[k];
            const double gap = bounded(pair.b) ? dot(trial.normal, trial.offset) - first[k][3] - second[k][3] -
                                                     pair.radius() - slack(pair, trial.offset)
                                               : -kInfinity;
            if (!(gap > nearest_[rows[k]].beat())) started_.push_back({trial, gap, rows[k], i, j});
        }
    }

    template <class Wanted> void solve(const Wanted& wanted) {
        Trial trials[kChunk];
        CoreDistance answers[kChunk];
        double beat[kChunk];
        unsigned rows[kChunk];
        for (auto one = started_.begin(); one != started_.end();) {
            const int i = one->i, j = one->j;
            size_t count = 0;
            for (; one != started_.end() && one->i == i && one->j == j; ++one) {
                const double limit = nearest_[one->row].beat();
                if (wanted(*one) && !(one->gap > limit))
                    trials[count] = one->trial, beat[count] = limit, rows[count++] = one->row;
            }
            if (!count) continue;
            const OrderedPair order = ordered(i, j);
            solve_cores(order.pair, trials, count, answers, beat);
            for (size_t k = 0; k < count; ++k) {
                Distance found;
                order.write(answers[k], rows[k], found);
                nearest_[rows[k]].add(found, i, j);
            }
        }
    }

    // As a double, so that the search for the leaders is one vector loop.
    double number(int i, int j) const { return double(i) * count_b_ + j; }

    const Solid &a_, &b_;
    Poses pose_a_, pose_b_;
    size_t count_;
    int count_a_, count_b_;
    // A run of rows for each piece of a and then of b. Centres are in world axes, from a's origin.
    std::vector<Vec3> centers_;
    std::vector<double> reaches_;
    double leaders_[kChunk];
    NearestPieces nearest_[kChunk];
    std::vector<PieceTrial> started_;  // those of one pair are together
};

}  // namespace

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

void union_distances(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Distance* out) {
    UnionBatch(a, b, pose_a, pose_b, count).run(out);
}

}  // namespace sosgeom
