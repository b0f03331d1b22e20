// The nearest body to each link. Boxes and support tables leave a few pairs of a leaf and a body for each. Those are
// then solved exactly, all rows of one pair together so that they fill the SIMD lanes.
#include "narrowphase/cores.hpp"
#include "robot/posture.hpp"

namespace sosgeom {
namespace {

// A leaf and a body that may be the nearest in one cell of the result.
struct Candidate {
    const Leaf* leaf;
    const Pose* frame;  // of its group
    size_t body, cell;
    double lower;
};

// The least gap that it has been shown, with its index, and the next.
struct LeastTwo {
    double least = kInfinity, next = kInfinity;
    size_t index = SIZE_MAX;
    void add(size_t which, double gap) {
        index = gap < least ? which : index, next = lesser(next, greater(gap, least)), least = lesser(gap, least);
    }
};

// Bounds n . x over a posed solid.
double height(const Solid& solid, const Pose& pose, const Vec3& direction) {
    const Vec3 n = transpose(pose.rotation) * direction;
    double most = solid.mesh ? support(solid, n).bound : -kInfinity;
    for (const Convex& piece : solid.pieces)
        if (!solid.mesh)
            most = greater(most, dot(n, piece.center) + support_bound(piece, n) + piece.radius + piece.slack);
    return most + dot(direction, pose.translation) + kOffsetRounding * norm1(pose.translation);
}

class ClearanceSearch {
public:
    ClearanceSearch(const RobotChecker& robot, const Surroundings& around, Distance* out, int64_t* bodies)
        : robot_(robot), around_(around), world_(*around.world), out_(out), bodies_(bodies) {
        posture_.use(robot);
    }

    void run(const double* q, size_t count, const Indices& links) {
        const size_t groups = robot_.groups.size();
        std::vector<double> values(count * groups);
        frames_.resize(count * groups), cells_.resize(count * links.size());
        candidates_.reserve(2 * cells_.size());
        for (size_t row = 0; row < count; ++row)
            robot_.read_values(q + row * robot_.tree.freedoms, &values[row * groups]);
        robot_lanes().row_frames(robot_.joints.data(), groups, values.data(), count, frames_.data(), nullptr);
        // Link by link, which keeps one link's tables in the cache.
        for (size_t column = 0; column < links.size(); ++column) {
            const auto each_row = [&](auto step) {
                for (size_t row = 0; row < count; ++row)
                    (this->*step)(links[column], frames_[row * groups + robot_.links[links[column]].group],
                                  row * links.size() + column);
                tighten();
            };
            candidates_.clear(), queue_.clear(), measured_ = 0;
            each_row(&ClearanceSearch::seed), each_row(&ClearanceSearch::widen);
            solve(true), solve(false);
        }
    }

private:
    struct Cell {
        double limit;   // the distance is at most this
        double others;  // bounds the distances of all but the first candidate from below
        const Leaf* leaf;
        size_t body;    // with the leaf, that first candidate
        size_t leader;  // the likeliest
        double guess;
    };

    // visit(body, gap) for the bodies whose boxes may be within `limit` of a link's. It may lower the limit.
    template <class Visit>
    void bodies_near(size_t index, const Pose& frame, const double& limit, const Visit& visit) const {
        const PosedBox& box = robot_.links[index].box;
        const Pose pose = frame * box.pose;
        const auto meet = [&](size_t body, double gap) {
            if (!around_.ignored(index, body)) visit(body, gap);
            return false;
        };
        for (const size_t body : world_.unbounded()) meet(body, gap_to_plane(pose, box.half, world_.box(body).pose));
        world_.packs_near(pose, box.half, limit, [&](const BoxPack* packs, size_t count, const size_t* bodies) {
            posture_.boxes_near(pose, box.half, world_.origin(), packs, count, limit,
                                [&](size_t lane, double gap) { return meet(bodies[lane], gap); });
        });
    }

    // visit(leaf's place in its group, gap), likewise, for a body whose box is `gap` from the link's.
    template <class Visit>
    void leaves_near(const LinkLeaves& link, const Pose& frame, size_t body, double gap, double limit,
                     const Visit& visit) const {
        if (link.last - link.first == 1) return visit(link.first, gap);
        const RigidGroup& group = robot_.groups[link.group];
        const PosedBox& box = world_.box(body);
        if (!world_.bodies[body].bounded()) {
            for (size_t i = link.first; i < link.last; ++i)
                visit(i, gap_to_plane(frame * group.leaves[i].box.pose, group.leaves[i].box.half, box.pose));
            return;
        }
        const size_t first = link.first / BoxPack::kSize;
        const double lost = Posture::rounding(frame, box.pose);
        posture_.boxes_near(seen_from(frame, box.pose), box.half, {0, 0, 0}, &group.packs[first],
                            packs_for(link.last) - first, limit + lost, [&](size_t i, double between) {
                                i += first * BoxPack::kSize;
                                if (i >= link.first && i < link.last) visit(i, between - lost);
                                return false;
                            });
    }

    // The nearest boxes give the first candidate.
    void seed(size_t index, const Pose& frame, size_t place) {
        const LinkLeaves& link = robot_.links[index];
        Cell& cell = cells_[place] = {kInfinity, kInfinity, nullptr, 0, 0, kInfinity};
        out_[place] = no_distance(), bodies_[place] = -1;
        if (link.first == link.last) return;
        LeastTwo bodies, leaves;
        bodies_near(index, frame, bodies.next, [&](size_t body, double gap) { bodies.add(body, gap); });
        if (bodies.index == SIZE_MAX) return;
        leaves_near(link, frame, bodies.index, bodies.least, kInfinity,
                    [&](size_t i, double gap) { leaves.add(i, gap); });
        cell.leaf = &robot_.groups[link.group].leaves[leaves.index], cell.body = bodies.index;
        cell.others = lesser(bodies.next, leaves.next);
        const Candidate first{cell.leaf, &frame, cell.body, place, leaves.least};
        const PlacedSolid mine = cell.leaf->at(frame), obstacle = placed_body(world_, cell.body);
        if (!mine.solid->mesh && !obstacle.solid->mesh) return measure(first);
        // The tables give a mesh no upper bound.
        keep(first, distance(*mine.solid, *obstacle.solid, mine.pose(), obstacle.pose()));
        cell.limit = beat(place);
    }

    // Adds those whose boxes are nearer than the first candidate may be.
    void widen(size_t index, const Pose& frame, size_t place) {
        const Cell& cell = cells_[place];
        if (!cell.leaf || cell.others > cell.limit) return;
        const LinkLeaves& link = robot_.links[index];
        bodies_near(index, frame, cell.limit, [&](size_t body, double gap) {
            leaves_near(link, frame, body, gap, cell.limit, [&](size_t i, double between) {
                const Leaf* leaf = &robot_.groups[link.group].leaves[i];
                if ((leaf != cell.leaf || body != cell.body) && !(between > cell.limit))
                    measure({leaf, &frame, body, place, between});
            });
        });
    }

    void measure(const Candidate& c) {
        candidates_.push_back(c);
        queue_.add(c.leaf->at(*c.frame), placed_body(world_, c.body), -kInfinity, cells_[c.cell].limit);
    }

    // Takes up the rough gaps of the newest candidates.
    void tighten() {
        for (const RoughGap* gaps = queue_.gaps().data(); measured_ < candidates_.size(); ++measured_) {
            Candidate& c = candidates_[measured_];
            Cell& cell = cells_[c.cell];
            const double upper = gaps[measured_].upper,
                         guess = (c.lower = greater(gaps[measured_].lower, c.lower)) + 3 * upper;
            cell.limit = lesser(cell.limit, greater(upper, c.lower));
            if (guess < cell.guess) cell.guess = guess, cell.leader = measured_;
        }
    }

    double beat(size_t cell) const { return out_[cell].converged ? out_[cell].distance : out_[cell].upper; }

    // The leaders, or else the rest of those that are not proved further.
    void solve(bool leaders) {
        sorted_.clear();
        for (size_t i = 0; i < candidates_.size(); ++i) {
            const Candidate& c = candidates_[i];
            const Cell& cell = cells_[c.cell];
            if ((cell.leader == i) == leaders && !(c.lower > cell.limit)) sorted_.push_back(&c);
        }
        // Few pairs have most of the rows, so one pass for each is quicker than sorting.
        for (auto begin = sorted_.begin(); begin != sorted_.end();) {
            const Candidate& first = **begin;
            const Candidate* run[kChunk];
            size_t count = 0;
            for (auto it = begin; it != sorted_.end() && count < kChunk; ++it) {
                if ((*it)->leaf != first.leaf || (*it)->body != first.body) continue;
                if (!((*it)->lower > beat((*it)->cell))) run[count++] = *it;
                *it = *begin++;
            }
            if (count) solve_run(run, count);
        }
    }

    void solve_run(const Candidate* const* run, size_t count) {
        const Leaf& leaf = *run[0]->leaf;
        const PlacedSolid obstacle = placed_body(world_, run[0]->body);
        const Pose at_rest = obstacle.pose();
        Pose poses[kChunk];
        Distance found[kChunk];
        for (size_t i = 0; i < count; ++i) poses[i] = *run[i]->frame * leaf.pose;
        const OrderedPair order(leaf.solid->pieces[0], obstacle.solid->pieces[0], {poses, 1}, {&at_rest, 0});
        if (obstacle.solid->pieces.size() > 1 || obstacle.solid->mesh || order.swapped || !newton_applies(order.pair)) {
            distance(*leaf.solid, *obstacle.solid, {poses, 1}, {&at_rest, 0}, count, found);
        } else {
            Trial trials[kChunk];
            CoreDistance answers[kChunk];
            engine->relate(order.pair, order.rows(count), trials);
            for (size_t i = 0; i < count; ++i) {
                const RoughGap& rough = queue_.gaps()[run[i] - candidates_.data()];
                Trial& trial = trials[i];
                if (rough.lower > 0 && rough.upper < kInfinity) {
                    start_from(order.pair, rough, poses[i].rotation, trial);
                } else {
                    order.start(&trial, 1);
                }
            }
            solve_cores(order.pair, trials, count, answers);
            for (size_t i = 0; i < count; ++i) order.write(answers[i], i, found[i]);
        }
        for (size_t i = 0; i < count; ++i) keep(*run[i], found[i]);
    }

    void keep(const Candidate& c, Distance found) {
        const Solid& whole = *c.leaf->part->solid;
        if (found.lower < 0 && whole.pieces.size() > 1 && world_.bodies[c.body].bounded()) {
            // Freeing one piece of a union may leave others caught, so only a way out for all is a bound.
            const PlacedSolid obstacle = placed_body(world_, c.body);
            found.lower = lesser(found.lower, -height(whole, *c.frame * c.leaf->pose, found.normal) -
                                                  height(*obstacle.solid, obstacle.pose(), -found.normal));
        }
        const double lost = kChainRounding * (norm1(c.frame->translation) + norm1(c.leaf->pose.translation) +
                                              norm1(whole.center) + whole.radius);
        found.lower -= lost, found.upper += lost;
        if (keep_nearer(out_[c.cell], found)) bodies_[c.cell] = int64_t(c.body);
    }

    const RobotChecker& robot_;
    const Surroundings& around_;
    const CollisionWorld& world_;
    Distance* out_;
    int64_t* bodies_;
    Posture posture_;
    RoughQueue queue_;  // has a gap for each candidate
    size_t measured_;
    std::vector<Pose> frames_;
    std::vector<Cell> cells_;
    std::vector<Candidate> candidates_;  // of one link
    std::vector<const Candidate*> sorted_;
};

}  // namespace

void clearances(const RobotChecker& robot, const double* q, size_t count, const Indices& links,
                const Surroundings& around, Distance* out, int64_t* bodies) {
    ClearanceSearch(robot, around, out, bodies).run(q, count, links);
}

}  // namespace sosgeom
