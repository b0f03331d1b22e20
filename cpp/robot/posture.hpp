// A checker at one configuration, and the walks over what its boxes leave open. A visitor ends a walk by returning
// true.
#pragma once

#include "robot/checker.hpp"

namespace sosgeom {

SG_INLINE PlacedSolid placed_body(const CollisionWorld& world, size_t body) {
    return {world.bodies[body].parts[0].solid, &world.piece(body), &world.offset(body), &world.box(body).pose};
}

// One serves one thread, and keeps its memory from robot to robot.
class Posture {
public:
    std::vector<double> values;  // of the groups' joints
    const Pose* frames;          // its own after `update`; or any others that are put here

    void use(const RobotChecker& robot);
    PlacedSolid placed(const Leaf& leaf) const { return leaf.at(frames[robot_->links[leaf.link].group]); }
    // Sets the values alone.
    void read(const double* q) { robot_->read_values(q, values.data()); }
    // Sets the frames from the values.
    void update() {
        lanes_->frames(robot_->joints.data(), robot_->joints.size(), values.data(), own_frames_.data());
        frames = own_frames_.data();
    }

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

    // Call before `group_pairs`, and before `obstacles` in a small world. The world may be null.
    void pack(const CollisionWorld* world) {
        const size_t count = robot_->groups.size();
        const Vec3& origin =
            world && world->small() && !world->packed().empty() ? world->origin() : frames[count - 1].translation;
        lanes_->pack(frames, robot_->halves.data(), count, origin, packs_.data());
        origin_ = origin;
    }

    // visit(pair, gap) for each pair of groups that is `wanted`, with a lower bound on its distance.
    template <class Wanted, class Visit> bool group_pairs(const Wanted& wanted, const Visit& visit) {
        const size_t packs = packs_for(robot_->groups.size());
        size_t known = SIZE_MAX;
        for (const GroupPair& pair : robot_->pairs) {
            if (!wanted(pair)) continue;
            if (const size_t early = lesser(pair.a, pair.b); early != known) {
                known = early;
                for (size_t first = early / BoxPack::kSize; first < packs; first += kPackRun)
                    lanes_->gaps(frames[early], robot_->halves[early], origin_, &packs_[first],
                                 lesser(kPackRun, packs - first), 0, &gaps_[first * BoxPack::kSize]);
            }
            if (visit(pair, double(gaps_[greater(pair.a, pair.b)]))) return true;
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

    // visit(leaf, body, padding, gap), likewise, for a group and a bounded body whose boxes are `gap` apart.
    template <class Visit>
    bool leaves_at(const Surroundings& around, size_t index, size_t body, double gap, double limit,
                   const Visit& visit) const {
        const RigidGroup& group = robot_->groups[index];
        if (group.leaves.size() == 1) return meet(around, group.leaves[0], body, gap, visit);
        const PosedBox& box = around.world->box(body);
        const double lost = rounding(frames[index], box.pose);
        return leaves_near(
            group, seen_from(frames[index], box.pose), box.half, limit + group.padding + lost,
            [&](const Leaf& leaf, double between) { return meet(around, leaf, body, between - lost, visit); });
    }

    // The same over the half-spaces. A group whose limit(group) is negative is left out.
    template <class Limit, class Visit>
    bool planes(const Surroundings& around, const Limit& limit, const Visit& visit) const {
        for (const size_t body : around.world->unbounded()) {
            for (size_t index = robot_->groups.size(); index--;) {
                const double gap = gap_to_plane(frames[index], robot_->halves[index], around.world->box(body).pose);
                if (limit(index) < 0 || gap > limit(index) + robot_->groups[index].padding) continue;
                for (const Leaf& leaf : robot_->groups[index].leaves)
                    if (meet(around, leaf, body, gap, visit)) return true;
            }
        }
        return false;
    }

    // The same over the whole world.
    template <class Limit, class Visit>
    bool obstacles(const Surroundings& around, const Limit& limit, const Visit& visit) const {
        const CollisionWorld& world = *around.world;
        const auto widest = [&](size_t index) {
            const double own =
                index < robot_->groups.size() && !robot_->groups[index].leaves.empty() ? limit(index) : -1;
            return own < 0 ? -1 : own + robot_->groups[index].padding;
        };
        const auto open = [&](size_t index, size_t body, double gap) {
            return leaves_at(around, index, body, gap, limit(index), visit);
        };
        if (planes(around, limit, visit)) return true;
        if (world.small()) return among_few(world, widest, open);
        for (size_t index = robot_->groups.size(); index--;)
            if (widest(index) >= 0 && among_many(around, index, limit(index), visit)) return true;
        return false;
    }

    // The same for one group and the bounded bodies, with the bodies in the lanes.
    template <class Visit>
    bool among_many(const Surroundings& around, size_t index, double limit, const Visit& visit) const {
        const CollisionWorld& world = *around.world;
        const Vec3& half = robot_->halves[index];
        double widest = limit + robot_->groups[index].padding;
        bool ended = false;
        world.packs_near(frames[index], half, widest, [&](const BoxPack* packs, size_t count, const size_t* bodies) {
            ended = boxes_near(frames[index], half, world.origin(), packs, count, widest, [&](size_t lane, double gap) {
                return leaves_at(around, index, bodies[lane], gap, limit, visit);
            });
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
    bool meet(const Surroundings& around, const Leaf& leaf, size_t body, double gap, const Visit& visit) const {
        return !around.ignored(leaf.link, body) && visit(leaf, body, robot_->links[leaf.link].padding, gap);
    }

    // With the groups in the lanes.
    template <class Widest, class Open>
    bool among_few(const CollisionWorld& world, const Widest& widest, const Open& open) const {
        const size_t bodies = world.packed().size();
        for (size_t pack = packs_for(robot_->groups.size()); bodies && pack--;) {
            const size_t first = pack * BoxPack::kSize;
            float limits[BoxPack::kSize];
            for (size_t lane = 0; lane < BoxPack::kSize; ++lane) limits[lane] = box_limit(widest(first + lane));
            NearLanes rows[kPackRun * BoxPack::kSize];
            uint64_t found = lanes_->cross(world.packs(), ~0ull >> (64 - bodies), packs_[pack], limits, rows);
            for (; found; found &= found - 1) {
                const int i = __builtin_ctzll(found);
                for (unsigned near = rows[i].near; near; near &= near - 1)
                    if (const int lane = __builtin_ctz(near); open(first + lane, world.packed()[i], rows[i].gaps[lane]))
                        return true;
            }
        }
        return false;
    }

    template <class Visit>
    bool leaves_near(const RigidGroup& group, const Pose& pose, const Vec3& half, double limit,
                     const Visit& visit) const {
        return boxes_near(pose, half, {0, 0, 0}, group.packs.data(), group.packs.size(), limit,
                          [&](size_t leaf, double gap) { return visit(group.leaves[leaf], gap); });
    }

    const RobotChecker* robot_ = nullptr;
    const RobotLanes* lanes_ = nullptr;
    Vec3 origin_;
    std::vector<Pose> own_frames_;
    std::vector<BoxPack> packs_;
    std::vector<float> gaps_;
};

}  // namespace sosgeom
