#include "narrowphase/unions.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

#include "math/packs.hpp"

namespace sosgeom {
namespace {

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
            const double all = dot(best.normal, apart) - extent(a, pose_a, best.normal, best.piece_a) -
                               extent(b, pose_b, -best.normal, best.piece_b);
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

    void set(const Solid& solid, Poses poses, size_t count) {
        pieces.clear(), boxes.clear(), frames.resize(count);
        for (const Convex& piece : solid.pieces) {
            pieces.emplace_back(piece, Pose{kIdentity, -solid.center});
            boxes.push_back(piece.box);
            boxes.back().pose.translation = piece.box.pose.translation + (piece.center - solid.center);
        }
        for (size_t row = 0; row < count; ++row) frames[row] = {poses[row].rotation, poses[row] * solid.center};
    }
};

// Of a rough search. More would cost more than they save of Newton's method.
constexpr int kPieceSteps = 5;

// A pair of pieces in one row.
struct PieceRow {
    unsigned i, j, row;
};

// One that may be the nearest.
struct PieceCandidate {
    PieceRow whose;
    RoughGap rough;
};

// Boxes choose a first pair in each row, whose rough gap rules out most others. Rough gaps rule out most of the rest.
// What is left is gathered by pair, so that it fills the lanes, and each row's likeliest is solved first.
class UnionBatch {
public:
    void run(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count, Distance* out) {
        prepare(a, b, pose_a, pose_b, count);
        for (size_t first = 0; first < count; first += kPack) shortlist(first, lesser(kPack, count - first));
        // Most rivals fall at their first direction, and would then idle while the other lanes go on.
        size_t kept = 0;
        measure(rivals_.data(), rivals_.size(), 1, [&](const PieceRow& one, const RoughGap& gap) {
            rivals_[kept] = one, kept += !(gap.lower > rows_[one.row].limit);
        });
        admit(rivals_.data(), kept);
        sort_by_pair();
        by_pair([](const PieceCandidate& c) { return !c.rough.apart(); },
                [&](PieceCandidate** run, size_t count) { bound_depths(run, count); });
        for (PieceCandidate* c : sorted_) {
            Standing& row = rows_[c->whose.row];
            const double guess = c->rough.apart() ? (c->rough.lower + c->rough.upper) / 2 : c->rough.lower;
            if (guess < row.guess) row.guess = guess, row.leader = c;
        }
        for (const bool leaders : {true, false}) {
            const auto wanted = [&](const PieceCandidate& c) {
                const Standing& row = rows_[c.whose.row];
                return (row.leader == &c) == leaders && !(c.rough.lower > row.nearest.beat());
            };
            by_pair(wanted, [&](PieceCandidate** run, size_t count) { solve(run, count); });
        }
        for (size_t row = 0; row < count; ++row)
            out[row] = rows_[row].nearest.result(*a_, *b_, pose_a_[row], pose_b_[row]);
    }

private:
    static constexpr size_t kPack = BoxPack::kSize;

    struct Standing {
        double limit = kInfinity;  // the distance is at most this
        double guess = kInfinity;
        const PieceCandidate* leader = nullptr;
        NearestPieces nearest;
    };

    void prepare(const Solid& a, const Solid& b, Poses pose_a, Poses pose_b, size_t count) {
        a_ = &a, b_ = &b, pose_a_ = pose_a, pose_b_ = pose_b, width_ = a.pieces.size();
        of_a_.set(a, pose_a, count), of_b_.set(b, pose_b, count);
        packs_.resize(packs_for(width_)), box_gaps_.resize(width_ * b.pieces.size() * kPack);
        for (size_t i = 0; i < width_; ++i)
            packs_[i / kPack].set(i % kPack, {of_a_.boxes[i].pose, of_a_.boxes[i].half, {0, 0, 0}});
        rows_.assign(count, Standing()), candidates_.clear(), rivals_.clear();
    }

    float* box_gaps(size_t i, size_t j) { return &box_gaps_[(j * width_ + i) * kPack]; }

    // Fills the boxes' gaps for a pack of rows, and gives the pair with the least in each.
    void compare_boxes(size_t first, size_t rows, PieceRow* nearest) {
        Pose places[kPack];
        float least[kPack];
        for (size_t k = 0; k < rows; ++k) {
            places[k] = seen_from(of_a_.frames[first + k], of_b_.frames[first + k]);
            least[k] = float(kInfinity), nearest[k] = {0, 0, unsigned(first + k)};
        }
        for (unsigned j = 0; j < of_b_.boxes.size(); ++j) {
            for (unsigned i = 0; i < width_; i += kPackRun * kPack) {
                NearestLanes found;
                engine->nearest_boxes({places, 1}, rows, of_b_.boxes[j], {0, 0, 0}, &packs_[i / kPack],
                                      ~0ull >> (64 - lesser(width_ - i, kPackRun * kPack)), found, box_gaps(i, j));
                for (size_t k = 0; k < rows; ++k) {
                    const unsigned better = found.least[k] < least[k];
                    nearest[k].i += better * (i + int(found.index[k]) - nearest[k].i);
                    nearest[k].j += better * (j - nearest[k].j);
                    least[k] = lesser(found.least[k], least[k]);
                }
            }
        }
    }

    // Measures the first pairs of a pack of rows, and lists the rivals whose boxes are as near.
    void shortlist(size_t first, size_t rows) {
        PieceRow nearest[kPack];
        compare_boxes(first, rows, nearest);
        admit(nearest, rows);
        float limits[kPack] = {};
        for (size_t k = 0; k < rows; ++k) {
            const double lengths = norm1(of_a_.frames[first + k].translation) +
                                   norm1(of_b_.frames[first + k].translation) + norm1(a_->center) + norm1(b_->center);
            limits[k] = float_limit(greater(rows_[first + k].limit, 0.0) + kChainRounding * lengths);
            box_gaps(nearest[k].i, nearest[k].j)[k] = float(kInfinity);
        }
        const uint64_t filled = (1u << rows) - 1;
        for (unsigned j = 0; j < of_b_.boxes.size(); ++j) {
            // Eight pairs to a word, which saves mispredicted branches.
            for (unsigned i = 0; i < width_; i += 8) {
                uint64_t near = 0;
                for (unsigned more = 0; more < lesser<size_t>(8, width_ - i); ++more)
                    near |= (filled & ~beyond(box_gaps(i + more, j), limits)) << kPack * more;
                for (; near; near &= near - 1) {
                    const unsigned bit = __builtin_ctzll(near);
                    rivals_.push_back({unsigned(i + bit / kPack), j, unsigned(first + bit % kPack)});
                }
            }
        }
    }

    // A bit for each of a pack of gaps that is above its limit.
    static uint64_t beyond(const float* gaps, const float* limits) {
        unsigned far = 0;
        for (size_t k = 0; k < kPack; k += kWidth<FloatPack>) {
            FloatPack limit, gap;
            std::memcpy(&limit, limits + k, sizeof limit), std::memcpy(&gap, gaps + k, sizeof gap);
            far |= lanes_below(limit, gap) << k;
        }
        return far;
    }

    // Calls visit(pair, its rough gap).
    template <class Visit> void measure(const PieceRow* pairs, size_t count, int steps, const Visit& visit) const {
        RoughQuery queries[kPack];
        RoughGap found[kPack];
        for (size_t first = 0; first < count; first += kPack) {
            const size_t size = lesser(kPack, count - first);
            for (size_t k = 0; k < size; ++k) {
                const auto [i, j, row] = pairs[first + k];
                queries[k] = {&of_a_.pieces[i],
                              &of_b_.pieces[j],
                              &of_a_.frames[row],
                              &of_b_.frames[row],
                              0,
                              float_limit(rows_[row].limit)};
            }
            engine->rough_gaps(queries, size, steps, found);
            for (size_t k = 0; k < size; ++k) visit(pairs[first + k], found[k]);
        }
    }

    void admit(const PieceRow* pairs, size_t count) {
        measure(pairs, count, kPieceSteps, [&](const PieceRow& one, const RoughGap& gap) {
            double& limit = rows_[one.row].limit;
            limit = lesser(limit, greater(gap.upper, gap.lower));
            if (!(gap.lower > limit)) candidates_.push_back({one, gap});
        });
    }

    // A counting sort, of those that are still in the running.
    void sort_by_pair() {
        std::vector<size_t> places(width_ * b_->pieces.size() + 1);
        const auto each = [&](const auto& act) {
            for (PieceCandidate& c : candidates_)
                if (!(c.rough.lower > rows_[c.whose.row].limit)) act(c, c.whose.j * width_ + c.whose.i);
        };
        each([&](PieceCandidate&, size_t pair) { ++places[pair + 1]; });
        std::partial_sum(places.begin(), places.end(), places.begin());
        sorted_.resize(places.back());
        each([&](PieceCandidate& c, size_t pair) { sorted_[places[pair]++] = &c; });
    }

    // Calls act(candidates, how many) for the wanted ones of each pair.
    template <class Wanted, class Act> void by_pair(const Wanted& wanted, const Act& act) {
        for (auto next = sorted_.begin(); next != sorted_.end();) {
            const PieceRow pair = (*next)->whose;
            PieceCandidate* run[kChunk];
            size_t count = 0;
            for (; next != sorted_.end() && (*next)->whose.i == pair.i && (*next)->whose.j == pair.j && count < kChunk;
                 ++next)
                run[count] = *next, count += wanted(**next);
            if (count) act(run, count);
        }
    }

    // The tables' points are no start in an overlap, so those trials go last and start afresh.
    OrderedPair start(PieceCandidate** run, size_t count, Trial* trials) const {
        const OrderedPair order(a_->pieces[run[0]->whose.i], b_->pieces[run[0]->whose.j], pose_a_, pose_b_);
        const size_t apart = !newton_applies(order.pair)
                                 ? 0
                                 : std::partition(run, run + count, [](auto* c) { return c->rough.apart(); }) - run;
        unsigned rows[kChunk];
        for (size_t k = 0; k < count; ++k) rows[k] = run[k]->whose.row;
        engine->relate(order.pair, order.rows(count, rows), trials);
        for (size_t k = 0; k < apart; ++k) order.start_from(run[k]->rough, rows[k], trials[k]);
        order.start(trials + apart, count - apart);
        return order;
    }

    // GJK says little of a depth, and the first guess at a way out says more.
    void bound_depths(PieceCandidate** run, size_t count) const {
        Trial trials[kChunk];
        const OrderedPair order = start(run, count, trials);
        for (size_t k = 0; k < count; ++k) {
            RoughGap& rough = run[k]->rough;
            rough.lower = greater(gap_bound(order.pair, trials[k]), rough.lower), rough.upper = kInfinity;
        }
    }

    void solve(PieceCandidate** run, size_t count) {
        Trial trials[kChunk];
        CoreDistance answers[kChunk];
        double beat[kChunk];
        const OrderedPair order = start(run, count, trials);
        for (size_t k = 0; k < count; ++k) beat[k] = rows_[run[k]->whose.row].nearest.beat();
        solve_cores(order.pair, trials, count, answers, beat);
        for (size_t k = 0; k < count; ++k) {
            const auto [i, j, row] = run[k]->whose;
            Distance found;
            order.write(answers[k], row, found);
            rows_[row].nearest.add(found, int(i), int(j));
        }
    }

    const Solid *a_, *b_;
    Poses pose_a_, pose_b_;
    size_t width_;  // a's pieces
    CentredPieces of_a_, of_b_;
    std::vector<BoxPack> packs_;   // of a
    std::vector<float> box_gaps_;  // by pair, for one pack of rows
    std::vector<Standing> rows_;
    std::vector<PieceCandidate> candidates_;
    std::vector<PieceRow> rivals_;
    std::vector<PieceCandidate*> sorted_;
};

}  // namespace

double extent(const Solid& solid, const Pose& pose, const Vec3& direction, int likely) {
    const Vec3 n = transpose(pose.rotation) * direction;
    const auto height = [&](const Convex& piece) {
        return dot(n, piece.center) + support_bound(piece, n) + piece.radius + piece.slack;
    };
    double most = height(solid.pieces[likely]);
    for (const Convex& piece : solid.pieces) {
        const PosedBox& box = piece.box;
        const double top =
            dot(n, piece.center + box.pose.translation) + dot(absolute(transpose(box.pose.rotation) * n), box.half);
        if (top + piece.slack > most && &piece != &solid.pieces[likely]) most = greater(most, height(piece));
    }
    return most;
}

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
    of_this_thread<UnionBatch>().run(a, b, pose_a, pose_b, count, out);
}

}  // namespace sosgeom
