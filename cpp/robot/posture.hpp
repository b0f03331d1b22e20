// A checker at one configuration, and the walks over what its boxes leave open. A visitor ends a walk by returning
// true.
#pragma once

#include "robot/checker.hpp"

namespace sosgeom {

SG_INLINE PlacedSolid placed_body(const CollisionWorld& world, size_t body) {
    const CompoundChild& part = world.bodies[body].parts[0];
    return {part.solid, world.poses[body] * part.offset, world.box(body)};
}

// One serves one thread, and keeps its memory from robot to robot.
class Posture {
public:
    std::vector<double> values;  // of the groups' joints
    std::vector<Pose> frames;

    void use(const RobotChecker& robot);
    // Sets the values and the frames.
    void place(const double* q);
    // Sets the frames from the values.
    void update() { lanes_->frames(robot_->joints.data(), robot_->joints.size(), values.data(), frames.data()); }

    // visit(index, gap) for each box of the packs that is not proved more than `limit` away.
    template <class Visit>
    bool boxes_near(const Pose& pose, const Vec3& half, const Vec3& origin, const BoxPack* packs, size_t count,
                    double limit, const Visit& visit) const {
        float gaps[kPackRun * BoxPack::kSize];
        for (size_t first = 0; first < count; first += kPackRun) {
            uint64_t near =
                lanes_->gaps(pose, half, origin, packs + first, lesser(kPackRun, count - first), limit, gaps);
            for (; near; near &= near - 1) {
                const int lane = __builtin_ctzll(near);
                if (visit(first * BoxPack::kSize + lane, signed_gap(gaps[lane]))) return true;
            }
        }
        return false;
    }

    // visit(pair, gap) for every pair of groups, with a lower bound on its distance.
    template <class Visit> bool group_pairs(const Visit& visit) {
        if (robot_->pairs.empty()) return false;
        const size_t count = robot_->groups.size(), packs = packs_for(count);
        const Vec3& origin = frames[count - 1].translation;
        lanes_->pack(frames.data(), robot_->halves.data(), count, origin, packs_.data());
        for (size_t early = 0; early < count; ++early) {
            const RigidGroup& group = robot_->groups[early];
            if (group.first_pair == group.last_pair) continue;
            for (size_t first = early / BoxPack::kSize; first < packs; first += kPackRun)
                lanes_->gaps(frames[early], robot_->halves[early], origin, &packs_[first],
                             lesser(kPackRun, packs - first), 0, &gaps_[first * BoxPack::kSize]);
            for (size_t i = group.first_pair; i < group.last_pair; ++i) {
                const GroupPair& pair = robot_->pairs[i];
                if (visit(pair, double(gaps_[greater(pair.a, pair.b)]))) return true;
            }
        }
        return false;
    }

    // visit(leaf of a, leaf of b, padding, gap) for the checked leaves that may be within `limit` and their padding.
    template <class Visit> bool leaf_pairs(const GroupPair& pair, double limit, const Visit& visit) const {
        const RigidGroup &a = robot_->groups[pair.a], &b = robot_->groups[pair.b];
        const Pose &frame_a = frames[pair.a], &frame_b = frames[pair.b];
        const double widest = limit + pair.padding + rounding(frame_a, frame_b);
        const Pose a_in_b = b.leaves.size() > 1 ? seen_from(frame_b, frame_a) : kAtOrigin;
        return leaves_near(
            a, seen_from(frame_a, frame_b), robot_->halves[pair.b], widest, [&](const Leaf& mine, double gap) {
                const auto meet = [&](const Leaf& theirs, double between) {
                    const double padding = pair.paddings[mine.member * b.members + theirs.member];
                    return padding >= 0 && visit(mine, theirs, padding, between - rounding(frame_a, frame_b));
                };
                if (b.leaves.size() == 1) return meet(b.leaves[0], gap);
                return leaves_near(b, a_in_b * mine.box.pose, mine.box.half, widest, meet);
            });
    }

    // visit(leaf, body, padding, gap), likewise, for one group in the world.
    template <class Visit>
    bool obstacles(size_t index, const Surroundings& around, double limit, const Visit& visit) const {
        const RigidGroup& group = robot_->groups[index];
        if (group.leaves.empty()) return false;
        const CollisionWorld& world = *around.world;
        const Pose& frame = frames[index];
        const Vec3& half = robot_->halves[index];
        const auto meet = [&](const Leaf& leaf, size_t body, double gap) {
            return !around.ignored(leaf.link, body) && visit(leaf, body, robot_->links[leaf.link].padding, gap);
        };
        double widest = limit + group.padding;
        for (const size_t body : world.unbounded()) {
            const Pose plane = world.poses[body] * world.bodies[body].parts[0].offset;
            const double gap = gap_to_plane(frame, half, plane);
            if (gap > widest) continue;
            for (const Leaf& leaf : group.leaves)
                if (meet(leaf, body, gap)) return true;
        }
        const auto open = [&](size_t body, double gap) {
            if (group.leaves.size() == 1) return meet(group.leaves[0], body, gap);
            const PosedBox box = world.box(body);
            const double lost = rounding(frame, box.pose);
            return leaves_near(group, seen_from(frame, box.pose), box.half, widest + lost,
                               [&](const Leaf& leaf, double between) { return meet(leaf, body, between - lost); });
        };
        bool ended = false;
        world.packs_near(frame, half, widest, [&](const BoxPack* packs, size_t count, const size_t* bodies) {
            ended = boxes_near(frame, half, world.origin(), packs, count, widest,
                               [&](size_t lane, double gap) { return open(bodies[lane], gap); });
            if (ended) widest = -kInfinity;
        });
        return ended;
    }

    // What taking one pose into the frame of another can cost.
    static double rounding(const Pose& a, const Pose& b) {
        return kChainRounding * (norm1(a.translation) + norm1(b.translation));
    }

private:
    template <class Visit>
    bool leaves_near(const RigidGroup& group, const Pose& pose, const Vec3& half, double limit,
                     const Visit& visit) const {
        return boxes_near(pose, half, {0, 0, 0}, group.packs.data(), group.packs.size(), limit,
                          [&](size_t leaf, double gap) { return visit(group.leaves[leaf], gap); });
    }

    const RobotChecker* robot_ = nullptr;
    const RobotLanes* lanes_ = nullptr;
    std::vector<BoxPack> packs_;
    std::vector<float> gaps_;
};

}  // namespace sosgeom
