#include "narrowphase/unions.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "math/packs.hpp"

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

// A solid's pieces and their boxes, from its centre.
struct CentredPieces {
    std::vector<FloatPiece> pieces;
    std::vector<PosedBox> boxes;
    std::vector<Pose> frames;  // one a row

    CentredPieces(const Solid& solid, Poses poses, size_t count) : frames(count) {
        for (const Convex& piece : solid.pieces) {
            pieces.emplace_back(piece, Pose{kIdentity, -solid.center});
            boxes.push_back(piece.box);
            boxes.back().pose.translation = piece.box.pose.translation + (piece.center - solid.center);
        }
        for (size_t row = 0; row < count; ++row) frames[row] = {poses[row].rotation, poses[row] * solid.center};
    }
};

// A pair of pieces that may be the nearest in one row.
struct PieceCandidate {
    size_t pair;  // j * (a's pieces) + i
    unsigned row;
};

// Boxes choose a first pair in each row, whose rough gap rules out most others. Rough gaps rule out most of the rest.
// What is left is gathered by pair, so that it fills the lanes, and each row's likeliest is solved first.
class UnionBatch {
public:
    UnionBatch(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count)
        : a_(a),
          b_(b),
          pose_a_(pose_a),
          pose_b_(pose_b),
          count_(count),
          width_(a.pieces.size()),
          pairs_(width_ * b.pieces.size()),
          of_a_(a, pose_a, count),
          of_b_(b, pose_b, count),
          packs_(packs_for(width_)),
          box_gaps_(new float[pairs_][kPack]),
          rows_(count) {
        for (size_t i = 0; i < width_; ++i)
            packs_[i / kPack].set(i % kPack, {of_a_.boxes[i].pose, of_a_.boxes[i].half, {0, 0, 0}});
        candidates_.reserve(8 * count), gaps_.reserve(8 * count);
    }

    void run(Distance* out) {
        for (size_t first = 0; first < count_; first += kPack) shortlist(first, lesser(kPack, count_ - first));
        measure(candidates_.size());
        start();
        solve(true), solve(false);
        for (size_t row = 0; row < count_; ++row)
            out[row] = rows_[row].nearest.result(a_, b_, pose_a_[row], pose_b_[row]);
    }

private:
    static constexpr size_t kPack = BoxPack::kSize;

    struct Standing {
        double limit = kInfinity;  // the distance is at most this
        double guess = kInfinity;
        size_t leader = 0;  // among the started trials
        NearestPieces nearest;
    };
    // `gap` bounds its distance from below.
    struct StartedTrial {
        Trial trial;
        double gap;
        PieceCandidate whose;
    };

    OrderedPair ordered(size_t pair) const {
        return {a_.pieces[pair % width_], b_.pieces[pair / width_], pose_a_, pose_b_};
    }

    RoughQuery query(const PieceCandidate& c) const {
        return {&of_a_.pieces[c.pair % width_],
                &of_b_.pieces[c.pair / width_],
                &of_a_.frames[c.row],
                &of_b_.frames[c.row],
                0,
                float_limit(rows_[c.row].limit)};
    }

    // Fills the boxes' gaps for a pack of rows, and gives the pair with the least in each.
    void compare_boxes(size_t first, size_t rows, PieceCandidate* nearest) {
        Pose places[kPack];
        float least[kPack];
        for (size_t k = 0; k < rows; ++k) {
            places[k] = seen_from(of_a_.frames[first + k], of_b_.frames[first + k]);
            least[k] = float(kInfinity), nearest[k] = {0, unsigned(first + k)};
        }
        for (size_t j = 0; j < of_b_.boxes.size(); ++j) {
            for (size_t i = 0; i < width_; i += kPackRun * kPack) {
                NearestLanes found;
                engine->nearest_boxes({places, 1}, rows, of_b_.boxes[j], {0, 0, 0}, &packs_[i / kPack],
                                      ~0ull >> (64 - lesser(width_ - i, kPackRun * kPack)), found,
                                      &box_gaps_[j * width_ + i]);
                for (size_t k = 0; k < rows; ++k) {
                    nearest[k].pair =
                        found.least[k] < least[k] ? j * width_ + i + int(found.index[k]) : nearest[k].pair;
                    least[k] = lesser(found.least[k], least[k]);
                }
            }
        }
    }

    void shortlist(size_t first, size_t rows) {
        PieceCandidate nearest[kPack];
        compare_boxes(first, rows, nearest);
        // The first pairs cannot wait, so those that do go behind them.
        const size_t measured = gaps_.size();
        candidates_.insert(candidates_.begin() + measured, nearest, nearest + rows);
        measure(measured + rows);
        float limits[kPack] = {};
        for (size_t k = 0; k < rows; ++k) {
            const double lengths = norm1(of_a_.frames[first + k].translation) +
                                   norm1(of_b_.frames[first + k].translation) + norm1(a_.center) + norm1(b_.center);
            limits[k] = float_limit(greater(rows_[first + k].limit, 0.0) + kChainRounding * lengths);
        }
        for (size_t pair = 0; pair < pairs_; ++pair) {
            unsigned far = 0;
            for (size_t k = 0; k < kPack; k += kWidth<Floats>) {
                Floats limit, gap;
                std::memcpy(&limit, limits + k, sizeof limit), std::memcpy(&gap, box_gaps_[pair] + k, sizeof gap);
                far |= lanes_below(limit, gap) << k;
            }
            for (unsigned near = ~far & ((1u << rows) - 1); near; near &= near - 1)
                if (const unsigned k = __builtin_ctz(near); pair != nearest[k].pair)
                    candidates_.push_back({pair, unsigned(first + k)});
        }
        measure(candidates_.size() - (candidates_.size() - gaps_.size()) % kPack);
    }

    // Finds the rough gaps of the candidates up to `end`.
    void measure(size_t end) {
        for (size_t first = gaps_.size(); first < end; first += kPack) {
            const size_t count = lesser(kPack, end - first);
            RoughQuery queries[kPack];
            for (size_t k = 0; k < count; ++k) queries[k] = query(candidates_[first + k]);
            gaps_.resize(first + count);
            engine->rough_gaps(queries, count, &gaps_[first]);
            for (size_t k = first; k < first + count; ++k) {
                double& limit = rows_[candidates_[k].row].limit;
                limit = lesser(limit, greater(gaps_[k].upper, gaps_[k].lower));
            }
        }
    }

    void start() {
        std::vector<std::pair<size_t, size_t>> left;  // the pair, and the candidate
        for (size_t k = 0; k < candidates_.size(); ++k)
            if (!(gaps_[k].lower > rows_[candidates_[k].row].limit))
                left.emplace_back(2 * candidates_[k].pair + !apart(gaps_[k]), k);
        std::sort(left.begin(), left.end());
        started_.reserve(left.size());
        for (size_t begin = 0, end = 0; begin < left.size(); begin = end) {
            size_t chosen[kChunk];
            for (; end < lesser(left.size(), begin + kChunk) && left[end].first == left[begin].first; ++end)
                chosen[end - begin] = left[end].second;
            start(chosen, end - begin);
        }
    }

    static bool apart(const RoughGap& gap) { return gap.lower > 0 && gap.upper < kInfinity; }

    // Candidates of one pair, of which all or none are apart. The tables' points are no start in an overlap.
    void start(const size_t* chosen, size_t count) {
        const OrderedPair order = ordered(candidates_[chosen[0]].pair);
        const bool separate = apart(gaps_[chosen[0]]), usable = separate && newton_applies(order.pair);
        Trial trials[kChunk];
        unsigned rows[kChunk];
        for (size_t k = 0; k < count; ++k) rows[k] = candidates_[chosen[k]].row;
        engine->relate(order.pair, order.rows(count, rows), trials);
        if (!usable) order.start(trials, count);
        for (size_t k = 0; k < count; ++k) {
            const RoughGap& rough = gaps_[chosen[k]];
            if (usable) order.start_from(rough, rows[k], trials[k]);
            const double gap = separate ? rough.lower : greater(gap_bound(order.pair, trials[k]), rough.lower);
            Standing& row = rows_[rows[k]];
            if (const double guess = separate ? (gap + rough.upper) / 2 : gap; guess < row.guess)
                row.guess = guess, row.leader = started_.size();
            started_.push_back({trials[k], gap, candidates_[chosen[k]]});
        }
    }

    void solve(bool leaders) {
        Trial trials[kChunk];
        CoreDistance answers[kChunk];
        double beat[kChunk];
        unsigned rows[kChunk];
        for (size_t next = 0; next < started_.size();) {
            const size_t pair = started_[next].whose.pair;
            size_t count = 0;
            for (; next < started_.size() && started_[next].whose.pair == pair && count < kChunk; ++next) {
                const StartedTrial& one = started_[next];
                const Standing& row = rows_[one.whose.row];
                if ((row.leader == next) == leaders && !(one.gap > row.nearest.beat()))
                    trials[count] = one.trial, beat[count] = row.nearest.beat(), rows[count++] = one.whose.row;
            }
            if (!count) continue;
            const OrderedPair order = ordered(pair);
            solve_cores(order.pair, trials, count, answers, leaders ? nullptr : beat);
            for (size_t k = 0; k < count; ++k) {
                Distance found;
                order.write(answers[k], rows[k], found);
                rows_[rows[k]].nearest.add(found, int(pair % width_), int(pair / width_));
            }
        }
    }

    const Solid &a_, &b_;
    Poses pose_a_, pose_b_;
    size_t count_, width_, pairs_;
    CentredPieces of_a_, of_b_;
    std::vector<BoxPack> packs_;                // of a
    std::unique_ptr<float[][kPack]> box_gaps_;  // by pair, for one pack of rows
    std::vector<Standing> rows_;
    std::vector<PieceCandidate> candidates_;
    std::vector<RoughGap> gaps_;         // of the first candidates
    std::vector<StartedTrial> started_;  // those of one pair are together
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
