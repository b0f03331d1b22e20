// The nearest body to each link. Boxes and support tables leave a few pairs of a leaf and a body for each. Those are
// then solved exactly, all rows of one pair together so that they fill the SIMD lanes.
#include "narrowphase/unions.hpp"
#include "robot/posture.hpp"

namespace sosgeom {
namespace {

// A leaf and a body that may be the nearest to a link in one row.
struct Candidate {
    const Leaf* leaf;
    const Pose* frame;  // of its group
    size_t body, row;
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
    const double most =
        solid.mesh ? support(solid, transpose(pose.rotation) * direction).bound : extent(solid, pose, direction);
    return most + dot(direction, pose.translation) + kOffsetRounding * norm1(pose.translation);
}

class ClearanceSearch {
public:
    ClearanceSearch(const RobotChecker& robot, const double* q, size_t count, const Surroundings& around)
        : robot_(robot),
          around_(around),
          world_(*around.world),
          frames_(count * robot.groups.size()),
          link_frames_(count),
          standings_(count),
          out_(count),
          bodies_(count) {
        const size_t groups = robot.groups.size();
        std::vector<double> values(count * groups);
        for (size_t row = 0; row < count; ++row)
            robot.read_values(q + row * robot.tree.freedoms, &values[row * groups]);
        robot_lanes().row_frames(robot.joints.data(), groups, values.data(), count, frames_.data(), nullptr);
        posture_.use(robot);
    }

    void run(size_t link) {
        // Side by side, since each is read several times.
        for (size_t row = 0; row < out_.size(); ++row)
            link_frames_[row] = frames_[row * robot_.groups.size() + robot_.links[link].group];
        const Poses frames{link_frames_.data(), 1};
        const uint64_t checked = checked_lanes(link);
        // The root group never moves.
        const size_t count = robot_.links[link].group ? out_.size() : lesser<size_t>(out_.size(), 1);
        candidates_.clear(), queue_.clear(), measured_ = 0;
        for (size_t first = 0; first < count; first += BoxPack::kSize) {
            const size_t rows = lesser(BoxPack::kSize, count - first);
            LeastTwo nearest[BoxPack::kSize];
            nearest_bodies(link, frames.from(first), rows, checked, nearest);
            for (size_t i = 0; i < rows; ++i) seed(link, frames[first + i], nearest[i], first + i);
        }
        tighten();
        for (size_t row = 0; row < count; ++row) widen(link, frames[row], row);
        tighten();
        solve(true), solve(false);
        for (size_t row = count; row < out_.size(); ++row) out_[row] = out_[0], bodies_[row] = bodies_[0];
    }

    const Distance* distances() const { return out_.data(); }
    const int64_t* bodies() const { return bodies_.data(); }

private:
    struct Standing {
        double limit;   // the distance is at most this
        double others;  // bounds the distances of all but the first candidate from below
        const Leaf* leaf;
        size_t body;    // with the leaf, that first candidate
        size_t leader;  // the likeliest
        double guess;
    };

    // visit(body, gap) for the half-spaces, with their gaps to a link's box.
    template <class Visit> void planes_near(size_t link, const Pose& frame, const Visit& visit) const {
        const PosedBox& box = robot_.links[link].box;
        for (const size_t body : world_.unbounded())
            if (!around_.ignored(link, body))
                visit(body, gap_to_plane(frame * box.pose, box.half, world_.box(body).pose));
    }

    // The same for all the bodies that may be within `limit`, which it may lower.
    template <class Visit>
    void bodies_near(size_t link, const Pose& frame, const double& limit, const Visit& visit) const {
        const PosedBox& box = robot_.links[link].box;
        const Pose pose = frame * box.pose;
        planes_near(link, frame, visit);
        world_.packs_near(pose, box.half, limit, [&](const BoxPack* packs, size_t count, const size_t* bodies) {
            posture_.boxes_near(pose, box.half, world_.origin(), packs, count, limit, [&](size_t lane, double gap) {
                if (!around_.ignored(link, bodies[lane])) visit(bodies[lane], gap);
                return false;
            });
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

    // A bit for each lane of a small world's packs whose body the link does not ignore.
    uint64_t checked_lanes(size_t link) const {
        uint64_t bits = 0;
        for (size_t lane = 0; world_.small() && lane < world_.packed().size(); ++lane)
            bits |= uint64_t(!around_.ignored(link, world_.packed()[lane])) << lane;
        return bits;
    }

    // By their boxes, for up to eight rows. `checked` is from `checked_lanes`.
    void nearest_bodies(size_t link, Poses frames, size_t rows, uint64_t checked, LeastTwo* out) const {
        const bool in_lanes = checked && rows > 1;
        NearestLanes found;
        if (in_lanes)
            engine->nearest_boxes(frames, rows, robot_.links[link].box, world_.origin(), world_.packs(), checked, found,
                                  nullptr);
        for (size_t i = 0; i < rows; ++i) {
            const auto add = [&](size_t body, double gap) { out[i].add(body, gap); };
            if (in_lanes) {
                out[i] = {signed_gap(found.least[i]), signed_gap(found.next[i]),
                          world_.packed()[size_t(found.index[i])]};
                planes_near(link, frames[i], add);
            } else {
                bodies_near(link, frames[i], out[i].next, add);
            }
        }
    }

    // The nearest boxes give the first candidate.
    void seed(size_t index, const Pose& frame, const LeastTwo& bodies, size_t row) {
        const LinkLeaves& link = robot_.links[index];
        Standing& standing = standings_[row] = {kInfinity, kInfinity, nullptr, 0, 0, kInfinity};
        out_[row] = no_distance(), bodies_[row] = -1;
        if (link.first == link.last || bodies.index == SIZE_MAX) return;
        LeastTwo leaves;
        leaves_near(link, frame, bodies.index, bodies.least, kInfinity,
                    [&](size_t i, double gap) { leaves.add(i, gap); });
        standing.leaf = &robot_.groups[link.group].leaves[leaves.index], standing.body = bodies.index;
        standing.others = lesser(bodies.next, leaves.next);
        const Candidate first{standing.leaf, &frame, standing.body, row, leaves.least};
        const PlacedSolid mine = standing.leaf->at(frame), obstacle = placed_body(world_, standing.body);
        if (!mine.solid->mesh && !obstacle.solid->mesh) return measure(first);
        // The tables give a mesh no upper bound.
        keep(first, distance(*mine.solid, *obstacle.solid, mine.pose(), obstacle.pose()));
        standing.limit = beat(row);
    }

    // Adds those whose boxes are nearer than the first candidate may be.
    void widen(size_t index, const Pose& frame, size_t row) {
        const Standing& standing = standings_[row];
        if (!standing.leaf || standing.others > standing.limit) return;
        const LinkLeaves& link = robot_.links[index];
        bodies_near(index, frame, standing.limit, [&](size_t body, double gap) {
            leaves_near(link, frame, body, gap, standing.limit, [&](size_t i, double between) {
                const Leaf* leaf = &robot_.groups[link.group].leaves[i];
                if ((leaf != standing.leaf || body != standing.body) && !(between > standing.limit))
                    measure({leaf, &frame, body, row, between});
            });
        });
    }

    void measure(const Candidate& c) {
        candidates_.push_back(c);
        queue_.add(c.leaf->at(*c.frame), placed_body(world_, c.body), -kInfinity, standings_[c.row].limit);
    }

    // Takes up the rough gaps of the newest candidates.
    void tighten() {
        for (const RoughGap* gaps = queue_.gaps().data(); measured_ < candidates_.size(); ++measured_) {
            Candidate& c = candidates_[measured_];
            Standing& standing = standings_[c.row];
            const double upper = gaps[measured_].upper,
                         guess = (c.lower = greater(gaps[measured_].lower, c.lower)) + 3 * upper;
            standing.limit = lesser(standing.limit, greater(upper, c.lower));
            if (guess < standing.guess) standing.guess = guess, standing.leader = measured_;
        }
    }

    double beat(size_t row) const { return out_[row].converged ? out_[row].distance : out_[row].upper; }

    // The leaders, or else the rest of those that are not proved further.
    void solve(bool leaders) {
        sorted_.clear();
        for (size_t i = 0; i < candidates_.size(); ++i) {
            const Candidate& c = candidates_[i];
            const Standing& standing = standings_[c.row];
            if ((standing.leader == i) == leaders && !(c.lower > standing.limit)) sorted_.push_back(&c);
        }
        // Few pairs have most of the rows, so one pass for each is quicker than sorting.
        for (auto begin = sorted_.begin(); begin != sorted_.end();) {
            const Candidate& first = **begin;
            const Candidate* run[kChunk];
            size_t count = 0;
            for (auto it = begin; it != sorted_.end() && count < kChunk; ++it) {
                if ((*it)->leaf != first.leaf || (*it)->body != first.body) continue;
                if (!((*it)->lower > beat((*it)->row))) run[count++] = *it;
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
        if (obstacle.solid->pieces.size() > 1 || obstacle.solid->mesh || leaf.solid->mesh ||
            !newton_applies(order.pair)) {
            distance(*leaf.solid, *obstacle.solid, {poses, 1}, {&at_rest, 0}, count, found);
        } else {
            Trial trials[kChunk];
            CoreDistance answers[kChunk];
            double beats[kChunk];
            engine->relate(order.pair, order.rows(count), trials);
            for (size_t i = 0; i < count; ++i) {
                const RoughGap& rough = queue_.gaps()[run[i] - candidates_.data()];
                Trial& trial = trials[i];
                beats[i] = beat(run[i]->row);
                if (rough.apart()) {
                    order.start_from(rough, i, trial);
                } else {
                    order.start(&trial, 1);
                }
            }
            solve_cores(order.pair, trials, count, answers, beats);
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
        if (keep_nearer(out_[c.row], found)) bodies_[c.row] = int64_t(c.body);
    }

    const RobotChecker& robot_;
    const Surroundings& around_;
    const CollisionWorld& world_;
    Posture posture_;
    RoughQueue queue_;  // has a gap for each candidate
    size_t measured_;
    std::vector<Pose> frames_, link_frames_;
    std::vector<Standing> standings_;  // by row, as are the results
    std::vector<Distance> out_;
    std::vector<int64_t> bodies_;
    std::vector<Candidate> candidates_;  // of one link
    std::vector<const Candidate*> sorted_;
};

}  // namespace

void clearances(const RobotChecker& robot, const double* q, size_t count, const Indices& links,
                const Surroundings& around, const ClearanceReport& report) {
    ClearanceSearch search(robot, q, count, around);
    for (size_t column = 0; column < links.size(); ++column)
        search.run(links[column]), report(column, search.distances(), search.bodies());
}

}  // namespace sosgeom
