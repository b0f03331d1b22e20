// The nearest body to each link. Boxes and support tables leave a few pairs of a leaf and a body for each. Those are
// then solved exactly, all rows of one pair together so that they fill the SIMD lanes.
#include "narrowphase/cores.hpp"
#include "robot/posture.hpp"

namespace sosgeom {
namespace {

// A leaf and a body that may be the nearest in one cell of the result.
struct Candidate {
    const Leaf* leaf;
    size_t body, row, cell;
    RoughGap rough;
};

// Visits the indices, least gap first, for as long as their gaps are within the limit, which visit may lower.
class NearestFirst {
public:
    bool add(size_t index, double gap) { return items_.emplace_back(gap, index), false; }
    template <class Visit> void drain(const double& limit, const Visit& visit) {
        while (!items_.empty()) {
            size_t kept = 0, least = 0;
            double gap = kInfinity;
            for (const auto& item : items_) {
                if (item.first < gap) gap = item.first, least = kept;
                items_[kept] = item, kept += item.first <= limit;
            }
            if (!kept) break;
            const size_t index = items_[least].second;
            items_[least] = items_[kept - 1], items_.resize(kept - 1);
            visit(index, gap);
        }
        items_.clear();
    }

private:
    std::vector<std::pair<double, size_t>> items_;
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
        frames_.reserve(count * robot_.groups.size());
        leaders_.reserve(count * links.size());
        for (size_t row = 0, cell = 0; row < count; ++row) {
            posture_.place(q + row * robot_.tree.freedoms);
            frames_.insert(frames_.end(), posture_.frames.begin(), posture_.frames.end());
            for (const size_t link : links) out_[cell] = no_distance(), bodies_[cell] = -1, gather(link, row, cell++);
        }
        solve(leaders_);
        solve(rivals_);
    }

private:
    // Lists the likeliest pair as the leader, and as rivals those that are not proved further.
    void gather(size_t index, size_t row, size_t cell) {
        const LinkLeaves& link = robot_.links[index];
        if (link.first == link.last) return;
        const RigidGroup& group = robot_.groups[link.group];
        const Pose &frame = posture_.frames[link.group], pose = frame * link.box.pose;
        double limit = kInfinity;
        size_t faced = SIZE_MAX;
        Vec3 toward;
        found_.clear();
        const auto measure = [&](const Leaf& leaf, const PlacedSolid& obstacle, size_t body, double gap) {
            const PlacedSolid mine = leaf.at(frame);
            // The leaves of one link see a body in much the same direction.
            RoughGap rough = rough_gap(mine, obstacle, -kInfinity, limit, faced == body ? &toward : nullptr);
            rough.lower = greater(rough.lower, gap);
            if (rough.lower > limit) return;
            // The tables know nothing of a mesh, and a half-space has a closed form.
            if (mine.solid->mesh || obstacle.solid->mesh || obstacle.solid->radius == kInfinity) {
                const Distance exact = distance(*mine.solid, *obstacle.solid, mine.pose(), obstacle.pose());
                keep({&leaf, body, row, cell, rough}, exact);
                limit = lesser(limit, exact.converged ? exact.distance : exact.upper);
            } else {
                found_.push_back({&leaf, body, row, cell, rough});
                if (rough.upper < limit && rough.lower > 0 && link.last - link.first > 1)
                    faced = body, toward = frame.rotation * (leaf.pose.rotation * rough.normal);
                limit = lesser(limit, greater(rough.upper, rough.lower));
            }
        };
        const auto open = [&](size_t body, double gap) {
            if (around_.ignored(index, body)) return;
            const PlacedSolid obstacle = placed_body(world_, body);
            if (link.last - link.first == 1) return measure(group.leaves[link.first], obstacle, body, gap);
            if (obstacle.solid->radius == kInfinity) {
                for (size_t i = link.first; i < link.last; ++i)
                    leaves_.add(
                        i, gap_to_plane(frame * group.leaves[i].box.pose, group.leaves[i].box.half, obstacle.pose()));
            } else {
                const size_t first = link.first / BoxPack::kSize;
                const double lost = Posture::rounding(frame, obstacle.frame);
                posture_.boxes_near(seen_from(frame, obstacle.frame), obstacle.half, {0, 0, 0}, &group.packs[first],
                                    packs_for(link.last) - first, limit + lost, [&](size_t i, double between) {
                                        i += first * BoxPack::kSize;
                                        return i >= link.first && i < link.last && leaves_.add(i, between - lost);
                                    });
            }
            leaves_.drain(limit, [&](size_t i, double between) { measure(group.leaves[i], obstacle, body, between); });
        };
        for (const size_t body : world_.unbounded())
            obstacles_.add(body, gap_to_plane(pose, link.box.half, world_.box(body).pose));
        world_.packs_near(pose, link.box.half, limit, [&](const BoxPack* packs, size_t count, const size_t* bodies) {
            posture_.boxes_near(pose, link.box.half, world_.origin(), packs, count, limit,
                                [&](size_t lane, double gap) { return obstacles_.add(bodies[lane], gap); });
            obstacles_.drain(limit, open);
        });
        obstacles_.drain(limit, open);
        const Candidate* leader = nullptr;
        const auto guess = [](const Candidate& c) { return c.rough.lower + 3 * c.rough.upper; };
        for (const Candidate& c : found_)
            if (!(c.rough.lower > limit) && (!leader || guess(c) < guess(*leader))) leader = &c;
        for (const Candidate& c : found_)
            if (!(c.rough.lower > limit)) (&c == leader ? leaders_ : rivals_).push_back(c);
    }

    const Pose& frame_of(const Candidate& c) const {
        return frames_[c.row * robot_.groups.size() + robot_.links[c.leaf->link].group];
    }

    void solve(const std::vector<Candidate>& candidates) {
        // A counting sort by leaf and body, which keeps the rows in order.
        std::unordered_map<size_t, size_t> runs;
        std::vector<std::vector<const Candidate*>> sorted;
        for (const Candidate& c : candidates) {
            const Distance& best = out_[c.cell];
            if (c.rough.lower > (best.converged ? best.distance : best.upper)) continue;
            const size_t group = robot_.links[c.leaf->link].group, leaf = c.leaf - robot_.groups[group].leaves.data();
            const size_t key = (leaf * robot_.groups.size() + group) * world_.bodies.size() + c.body;
            const auto [entry, fresh] = runs.try_emplace(key, sorted.size());
            if (fresh) sorted.emplace_back();
            sorted[entry->second].push_back(&c);
        }
        for (const auto& run : sorted)
            for (size_t done = 0; done < run.size(); done += kChunk)
                solve_run(&run[done], lesser(kChunk, run.size() - done));
    }

    void solve_run(const Candidate* const* run, size_t count) {
        const Leaf& leaf = *run[0]->leaf;
        const PlacedSolid obstacle = placed_body(world_, run[0]->body);
        const Pose at_rest = obstacle.pose();
        Pose poses[kChunk];
        Distance found[kChunk];
        for (size_t i = 0; i < count; ++i) poses[i] = frame_of(*run[i]) * leaf.pose;
        const OrderedPair order(leaf.solid->pieces[0], obstacle.solid->pieces[0], {poses, 1}, {&at_rest, 0});
        if (obstacle.solid->pieces.size() > 1 || order.swapped || !newton_applies(order.pair)) {
            distance(*leaf.solid, *obstacle.solid, {poses, 1}, {&at_rest, 0}, count, found);
        } else {
            Trial trials[kChunk];
            CoreDistance answers[kChunk];
            engine->relate(order.pair, order.rows(count), trials);
            for (size_t i = 0; i < count; ++i) {
                const RoughGap& rough = run[i]->rough;
                Trial& trial = trials[i];
                if (rough.lower > 0 && rough.upper < kInfinity) {
                    trial.normal = rough.normal, trial.on_a = rough.on_a, trial.on_b = rough.on_b;
                    trial.value = 0, trial.error = kInfinity;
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
            found.lower = lesser(found.lower, -height(whole, frame_of(c) * c.leaf->pose, found.normal) -
                                                  height(*obstacle.solid, obstacle.pose(), -found.normal));
        }
        const double lost = kChainRounding * (norm1(frame_of(c).translation) + norm1(c.leaf->pose.translation) +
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
    NearestFirst obstacles_, leaves_;
    std::vector<Pose> frames_;
    std::vector<Candidate> found_, leaders_, rivals_;
};

}  // namespace

void clearances(const RobotChecker& robot, const double* q, size_t count, const Indices& links,
                const Surroundings& around, Distance* out, int64_t* bodies) {
    ClearanceSearch(robot, around, out, bodies).run(q, count, links);
}

}  // namespace sosgeom
