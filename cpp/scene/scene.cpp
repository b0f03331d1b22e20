#include "scene/scene.hpp"

namespace sosgeom {
namespace {

// Of the solid in its own frame. A half-space's is never read.
Aabb bounds(const Solid& solid) {
    if (solid.radius == kInfinity) return {{0, 0, 0}, {0, 0, 0}};
    auto reach = [&](double s) {
        return Vec3{support(solid, {s, 0, 0}).bound, support(solid, {0, s, 0}).bound, support(solid, {0, 0, s}).bound};
    };
    const Aabb box{-reach(-1), reach(1)};
    return norm1(box.half()) < kInfinity ? box : Aabb::around({solid.center, solid.radius});
}

// How far a convex part may reach past its witness point, per unit of its radius. That is at most twice the error of
// the normal, and the least exact converged normals, those of GJK, are good to about 1e-7.
constexpr double kWitnessAllowance = 1e-3;

// Bounds n . x over a part. A convex part that gave the normal n ends at its witness point.
double extent(const CompoundChild& part, const Pose& pose, const Vec3& n, const Vec3* witness) {
    if (part.ball.radius == kInfinity) return kInfinity;
    if (witness && part.solid->pieces.size() == 1 && !part.solid->mesh)
        return dot(n, *witness) + kWitnessAllowance * part.ball.radius;
    const Vec3 local = transpose(pose.rotation) * n;
    return dot(n, pose.translation) + dot(local, part.box.middle()) + dot(absolute(local), part.box.half());
}

}  // namespace

CompoundChild SolidPool::part(const Solid& solid, const Pose& offset) {
    auto [entry, fresh] = known_.try_emplace(&solid);
    if (fresh) entry->second = {&solids_.emplace_back(solid), bounds(solid)};
    return {entry->second.first, offset, moved({solid.center, solid.radius}, offset),
            entry->second.second.moved(offset)};
}

void Compound::add(const CompoundChild& part) {
    box = parts.empty() ? part.box : box.joined(part.box);
    parts.push_back(part);
    const Vec3 between = part.ball.center - ball.center;
    const double apart = norm(between);
    if (parts.size() == 1 || apart + ball.radius <= part.ball.radius) {
        ball = part.ball;
    } else if (apart + part.ball.radius > ball.radius) {
        const double radius = (apart + ball.radius + part.ball.radius) / 2;
        ball.center = ball.center + unit(between) * (radius - ball.radius);
        ball.radius = radius + kProductRounding * (radius + norm1(ball.center));
    }
}

Aabb Compound::box_at(const Pose& pose) const {
    const Aabb a = box.moved(pose), b = Aabb::around(moved(ball, pose));
    return {{greater(a.low.x, b.low.x), greater(a.low.y, b.low.y), greater(a.low.z, b.low.z)},
            {lesser(a.high.x, b.high.x), lesser(a.high.y, b.high.y), lesser(a.high.z, b.high.z)}};
}

Distance no_distance() {
    const double nan = std::numeric_limits<double>::quiet_NaN();
    const Vec3 nowhere{nan, nan, nan};
    return {kInfinity, kInfinity, kInfinity, nowhere, nowhere, nowhere, 0, 0, true};
}

bool keep_nearer(Distance& best, const Distance& other) {
    const bool nearer = other.distance < best.distance;
    const Distance& loser = nearer ? best : other;
    Distance kept = nearer ? other : best;
    kept.converged = kept.converged && (loser.converged || loser.lower >= kept.distance);
    kept.lower = lesser(kept.lower, loser.lower);
    kept.upper = lesser(kept.upper, loser.upper);
    best = kept;
    return nearer;
}

void NarrowPhase::gather(const PosedCompound& a, const CompoundChild& in_a, const PosedCompound& b,
                         const CompoundChild& in_b) {
    poses_a_.clear(), poses_b_.clear();
    for (size_t row : chosen_) {
        poses_a_.push_back(a.poses[row] * in_a.offset);
        poses_b_.push_back(b.poses[row] * in_b.offset);
    }
}

void NarrowPhase::improve(const PosedCompound& a, const CompoundChild& in_a, const PosedCompound& b,
                          const CompoundChild& in_b, Distance* out) {
    if (chosen_.empty()) return;
    gather(a, in_a, b, in_b);
    found_.resize(chosen_.size());
    distance(*in_a.solid, *in_b.solid, {poses_a_.data(), 1}, {poses_b_.data(), 1}, chosen_.size(), found_.data());
    for (size_t i = 0; i < chosen_.size(); ++i)
        if (keep_nearer(out[chosen_[i]], found_[i])) leaders_[chosen_[i]] = {&in_a, &in_b};
}

void NarrowPhase::distances(const PosedCompound& a, const PosedCompound& b, size_t count, Distance* out) {
    std::fill_n(out, count, no_distance());
    const std::vector<CompoundChild>&of_a = a.compound->parts, &of_b = b.compound->parts;
    auto each_pair = [&](const auto& act) {
        size_t pair = 0;
        for (const CompoundChild& in_a : of_a)
            for (const CompoundChild& in_b : of_b) act(pair++, in_a, in_b);
    };
    auto bound = [&](size_t row, const CompoundChild& in_a, const CompoundChild& in_b) {
        return gap(moved(in_a.ball, a.poses[row]), moved(in_b.ball, b.poses[row]));
    };
    auto may_beat = [&](size_t row, const CompoundChild& in_a, const CompoundChild& in_b) {
        const Distance& best = out[row];
        if (bound(row, in_a, in_b) >= best.distance) return false;
        const bool trusted = best.converged && best.lower > 0;
        const double slab = -extent(in_a, a.poses[row], best.normal,
                                    trusted && leaders_[row].first == &in_a ? &best.point_a : nullptr) -
                            extent(in_b, b.poses[row], -best.normal,
                                   trusted && leaders_[row].second == &in_b ? &best.point_b : nullptr);
        return !(slab - kOffsetRounding * (norm1(best.point_a) + norm1(best.point_b)) > best.distance);
    };
    // The likeliest pair of parts goes first in each row, so that its answer rules most others out.
    first_.assign(count, 0);
    leaders_.assign(count, {nullptr, nullptr});
    const bool several = of_a.size() * of_b.size() > 1;
    if (several) {
        least_.assign(count, kInfinity);
        each_pair([&](size_t pair, const CompoundChild& in_a, const CompoundChild& in_b) {
            for (size_t row = 0; row < count; ++row)
                if (const double value = bound(row, in_a, in_b); value < least_[row])
                    least_[row] = value, first_[row] = pair;
        });
    }
    for (int round = 0; round <= int(several); ++round) {
        each_pair([&](size_t pair, const CompoundChild& in_a, const CompoundChild& in_b) {
            chosen_.clear();
            for (size_t row = 0; row < count; ++row)
                if (round ? first_[row] != pair && may_beat(row, in_a, in_b) : first_[row] == pair)
                    chosen_.push_back(row);
            improve(a, in_a, b, in_b, out);
        });
    }
}

void NarrowPhase::collisions(const PosedCompound& a, const PosedCompound& b, const Indices& rows, double margin,
                             bool* hit) {
    auto choose = [&](const Indices& from, const Ball& in_a, const Ball& in_b, Indices& kept) {
        kept.clear();
        for (size_t row : from)
            if (!hit[row] && !(gap(moved(in_a, a.poses[row]), moved(in_b, b.poses[row])) > margin)) kept.push_back(row);
    };
    choose(rows, a.compound->ball, b.compound->ball, near_);
    if (near_.empty()) return;
    for (const CompoundChild& in_a : a.compound->parts) {
        for (const CompoundChild& in_b : b.compound->parts) {
            choose(near_, in_a.ball, in_b.ball, chosen_);
            gather(a, in_a, b, in_b);
            constexpr size_t kRun = 256;
            bool touching[kRun];
            for (size_t done = 0; done < chosen_.size(); done += kRun) {
                const size_t run = lesser(kRun, chosen_.size() - done);
                collide(*in_a.solid, *in_b.solid, {&poses_a_[done], 1}, {&poses_b_[done], 1}, run, margin, touching);
                for (size_t i = 0; i < run; ++i) hit[chosen_[done + i]] = touching[i];
            }
        }
    }
}

RefittedTree::RefittedTree(std::vector<Leaf> items, size_t count) : BoxTree(std::move(items)), leaves_(count) {
    for (size_t node = 0; node < nodes.size(); ++node)
        if (!nodes[node].second) leaves_[nodes[node].item] = node;
}

void RefittedTree::refit(size_t item, const Aabb& box) {
    size_t path[64], depth = 0;
    const size_t leaf = leaves_[item];
    for (size_t at = 0; at != leaf; at = leaf < nodes[at].second ? at + 1 : nodes[at].second) path[depth++] = at;
    nodes[leaf].box = box;
    while (depth--) nodes[path[depth]].box = nodes[path[depth] + 1].box.joined(nodes[nodes[path[depth]].second].box);
}

void CollisionWorld::index() {
    std::vector<BoxTree::Leaf> items;
    boxes_.resize(bodies.size());
    for (size_t body = 0; body < bodies.size(); ++body) {
        place(body);
        boxes_[body].piece = FloatPiece(bodies[body].parts[0].solid->pieces[0], offset(body));
        if (bodies[body].bounded())
            items.emplace_back(bodies[body].box_at(poses[body]), body);
        else
            unbounded_.push_back(body);
    }
    build(std::move(items));
}

void CollisionWorld::build(std::vector<BoxTree::Leaf> items) {
    std::vector<BoxTree::Leaf> groups;
    packed_.clear(), strays_ = 0;
    strayed_.assign(bodies.size(), false);
    tree_ = RefittedTree(std::move(items), bodies.size());
    lanes_.resize(bodies.size());
    for (const BoxTree::Node& node : tree_.nodes)
        if (!node.second) lanes_[node.item] = packed_.size(), packed_.push_back(node.item);
    if (!packed_.empty()) origin_ = box(packed_[packed_.size() / 2]).pose.translation;
    packs_.resize(packs_for(packed_.size()));
    for (size_t lane = 0; lane < packed_.size(); ++lane) pack(lane);
    for (size_t i = 0; i < packs_.size(); ++i) groups.emplace_back(pack_bounds(i), i);
    pack_tree_ = RefittedTree(std::move(groups), packs_.size());
}

void CollisionWorld::move(size_t body, const Pose& pose) {
    poses[body] = pose;
    place(body);
    if (!bodies[body].bounded()) return;
    strays_ += !strayed_[body], strayed_[body] = true;
    tree_.refit(body, bodies[body].box_at(pose));
    pack(lanes_[body]);
    pack_tree_.refit(lanes_[body] / BoxPack::kSize, pack_bounds(lanes_[body] / BoxPack::kSize));
}

// Each stray slows every query, and a build takes time in proportion to the bodies. This balances the two.
void CollisionWorld::refresh() {
    if (strays_ * strays_ <= 4 * bodies.size()) return;
    // In the old order, which is nearly sorted.
    std::vector<BoxTree::Leaf> items;
    items.reserve(packed_.size());
    for (const size_t body : packed_) items.emplace_back(tree_.box(body), body);
    build(std::move(items));
}

void CollisionWorld::place(size_t body) {
    const Pose &pose = poses[body], &offset = bodies[body].parts[0].offset;
    const Aabb& own = bodies[body].box;
    BodyBox& to = boxes_[body];
    to.box = {{pose.rotation, pose * own.middle()}, own.half()};
    to.offset = {offset.rotation, offset.translation - own.middle()};
    if (!bodies[body].bounded()) to.box = {pose * offset, {0, 0, 0}}, to.offset = kAtOrigin;
}

void CollisionWorld::pack(size_t lane) {
    const PosedBox& around = box(packed_[lane]);
    packs_[lane / BoxPack::kSize].set(lane % BoxPack::kSize, {around.pose, around.half, origin_});
}

Aabb CollisionWorld::pack_bounds(size_t pack) const {
    const size_t first = pack * BoxPack::kSize, last = lesser(first + BoxPack::kSize, packed_.size());
    Aabb all = tree_.box(packed_[first]);
    for (size_t lane = first + 1; lane < last; ++lane) all = all.joined(tree_.box(packed_[lane]));
    return all;
}

int64_t CollisionWorld::nearest(const PosedCompound& compound, size_t label, const IgnoredPairs& ignored,
                                NarrowPhase& narrow, Distance& out) const {
    int64_t best = -1;
    out = no_distance();
    near(*compound.compound, compound.poses[0], out.distance, [&](size_t body) {
        if (ignored(label, body)) return;
        if (gap(moved(compound.compound->ball, compound.poses[0]), moved(bodies[body].ball, poses[body])) >
            out.distance)
            return;
        Distance found;
        narrow.distances(compound, at_rest(body), 1, &found);
        if (keep_nearer(out, found)) best = int64_t(body);
    });
    return best;
}

int64_t CollisionWorld::raycast(const Vec3& origin, const Vec3& direction, const IgnoredPairs& ignored,
                                RayHit& out) const {
    int64_t best = -1;
    out = {kInfinity, no_distance().normal};
    auto visit = [&](size_t body) {
        if (ignored(0, body)) return;
        for (const CompoundChild& part : bodies[body].parts) {
            const RayHit hit =
                sosgeom::raycast(*part.solid, poses[body] * part.offset, origin, direction, out.distance);
            if (hit.distance < out.distance) out = hit, best = int64_t(body);
        }
    };
    for (size_t body : unbounded_) visit(body);
    tree_.search([&](const Aabb& box) { return entry(box, origin, direction); }, out.distance, visit);
    return best;
}

void CollisionWorld::collisions(const PosedCompound& compound, size_t label, const IgnoredPairs& ignored, size_t count,
                                double margin, NarrowPhase& narrow, bool* hit) const {
    std::vector<IndexPair> candidates;  // (body, row)
    for (size_t row = 0; row < count; ++row) {
        if (hit[row]) continue;
        near(*compound.compound, compound.poses[row], margin, [&](size_t body) {
            if (!ignored(label, body)) candidates.emplace_back(body, row);
        });
    }
    std::sort(candidates.begin(), candidates.end());
    Indices rows;
    for (size_t i = 0; i < candidates.size(); ++i) {
        rows.push_back(candidates[i].second);
        if (i + 1 < candidates.size() && candidates[i + 1].first == candidates[i].first) continue;
        narrow.collisions(compound, at_rest(candidates[i].first), rows, margin, hit);
        rows.clear();
    }
}

}  // namespace sosgeom
