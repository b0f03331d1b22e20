// Builds the groups, their boxes and their pairs.
#include "robot/checker.hpp"

#include <cmath>

#include "shapes/shapes.hpp"
#include "shapes/smooth_setup.hpp"

namespace sosgeom {
namespace {

// Bounds the memory of a robot with very many joints, at 240 kB a table.
constexpr size_t kMostTables = 64;
// A table's step of margin, per unit of the smaller group's size.
constexpr double kTableStep = 1.0 / 256;

Vec3 extreme_point(const Leaf& leaf, const Vec3& direction) {
    const Vec3 n = transpose(leaf.pose.rotation) * direction;
    const Convex& piece = leaf.solid->pieces[0];
    if (leaf.solid->mesh) return leaf.pose * support(*leaf.solid, n).point;
    return leaf.pose * (piece.center + near_support(piece, n) + n * piece.radius);
}

// Turns the rows of `axes` about each other for as long as that shortens the sides of the box around the points.
Mat3 tight_axes(const Vec3 (&points)[kScan], const Mat3& start) {
    const auto width = [&](const Vec3& n) {
        double low = kInfinity, high = -kInfinity;
        for (const Vec3& point : points) low = lesser(low, dot(n, point)), high = greater(high, dot(n, point));
        return high - low;
    };
    Vec3 axes[3] = {start.x, start.y, start.z};
    for (const double step : {0.2, 0.2, 0.05, 0.0125}) {
        for (int i = 0; i < 3; ++i) {
            const Vec3 u = axes[i], v = axes[(i + 1) % 3];
            double least = 0.999 * (width(u) + width(v));
            for (int k = -4; k <= 4; ++k) {
                const double c = std::cos(k * step), s = std::sin(k * step);
                const Vec3 first = u * c + v * s, second = v * c - u * s;
                if (const double sum = width(first) + width(second); sum < least)
                    least = sum, axes[i] = first, axes[(i + 1) % 3] = second;
            }
        }
    }
    // Square again, to rounding, since these become a group's frame.
    const Vec3 x = unit(axes[0]), z = unit(cross(x, axes[1]));
    return {x, cross(z, x), z};
}

PosedBox box_around(const Leaf* first, const Leaf* last) {
    if (first == last) return {kAtOrigin, {0, 0, 0}};
    Vec3 points[kScan];
    for (int k = 0; k < kScan; ++k) {
        const Vec3 n = scan_directions()[k];
        for (const Leaf* leaf = first; leaf != last; ++leaf)
            if (const Vec3 point = extreme_point(*leaf, n); leaf == first || dot(n, point - points[k]) > 0)
                points[k] = point;
    }
    const Mat3 axes = tight_axes(points, transpose(first->pose.rotation));
    const auto height = [&](const Vec3& n) {
        double most = -kInfinity;
        for (const Leaf* leaf = first; leaf != last; ++leaf) {
            const Solid& solid = *leaf->solid;
            const Vec3 local = transpose(leaf->pose.rotation) * n;
            const double bound = lesser(support(solid, local).bound, dot(local, solid.center) + solid.radius);
            const double size = norm1(leaf->pose.translation) + norm1(solid.center) + solid.radius;
            most = greater(most, bound + dot(n, leaf->pose.translation) + kChainRounding * size);
        }
        return most;
    };
    return box_along(axes, height);
}

// The terms of before * motion * after.
FoldedJoint folded(const TreeJoint& joint, size_t parent, const Pose& before, const Pose& after) {
    const Vec3 u = joint.axis, zero{0, 0, 0};
    const Mat3 none{zero, zero, zero}, along{u * u.x, u * u.y, u * u.z};
    const Mat3 across{kIdentity.x - along.x, kIdentity.y - along.y, kIdentity.z - along.z};
    const Mat3 around{{0, -u.z, u.y}, {u.z, 0, -u.x}, {-u.y, u.x, 0}};
    FoldedJoint out{{}, parent, joint.type == JointType::revolute};
    const Pose turn{before.rotation, zero};
    const Pose terms[3] = {before * Pose{out.turns ? along : kIdentity, zero} * after,
                           turn * (out.turns ? Pose{across, zero} : Pose{none, u}) * after,
                           turn * Pose{out.turns ? around : none, zero} * after};
    for (int term = 0; term < 3; ++term) {
        for (int i = 0; i < 3; ++i) {
            for (int k = 0; k < 3; ++k) out.terms[term][i][k] = terms[term].rotation[i][k];
            out.terms[term][i][3] = terms[term].translation[i];
        }
    }
    return out;
}

}  // namespace

RobotChecker::RobotChecker(const KinematicTree& given, const std::vector<IndexPair>& link_pairs,
                           const double* pair_paddings, const double* link_paddings)
    : tree(given), groups(1), links(given.links.size()) {
    // Each joint's group, and its frame in that of the group's own joint.
    Indices group_of{0};
    std::vector<Pose> fixed{kAtOrigin};
    groups[0].joint = {0, JointType::fixed, -1, 0, 0, tree.joints[0].origin, {0, 0, 1}};
    for (size_t i = 1; i < tree.joints.size(); ++i) {
        const TreeJoint& joint = tree.joints[i];
        const bool moves = joint.type != JointType::fixed && joint.column >= 0;
        group_of.push_back(moves ? groups.size() : group_of[joint.parent]);
        fixed.push_back(moves ? kAtOrigin : fixed[joint.parent] * joint.at(joint.offset));
        if (moves) groups.emplace_back().joint = joint, groups.back().joint.axis = unit(joint.axis);
    }
    Indices members;
    for (size_t link = 0; link < links.size(); ++link) {
        const size_t joint = tree.link_joints[link];
        RigidGroup& group = groups[group_of[joint]];
        const size_t first = group.leaves.size();
        for (const CompoundChild& part : tree.links[link].parts)
            for (const CompoundChild& piece : convex_parts(*part.solid, part.offset, pieces_))
                group.leaves.push_back({piece.solid, fixed[joint] * part.offset, {}, {}, link, group.members, &part});
        links[link] = {group_of[joint], first, group.leaves.size(), {}, link_paddings[link]};
        group.padding = greater(group.padding, link_paddings[link]);
        members.push_back(group.members++);
    }
    std::vector<Pose> boxes;
    for (RigidGroup& group : groups) {
        Leaf* leaves = group.leaves.data();
        const size_t count = group.leaves.size();
        const PosedBox box = box_around(leaves, leaves + count);
        const TreeJoint& joint = group.joint;
        const size_t parent = group_of[joint.parent];
        const Pose before = boxes.empty() ? joint.origin : seen_from(boxes[parent], fixed[joint.parent] * joint.origin);
        joints.push_back(folded(joint, parent, before, box.pose));
        boxes.push_back(box.pose), halves.push_back(box.half);
        group.axis = transpose(box.pose.rotation) * joint.axis, group.pivot = box.pose.to_body({0, 0, 0});
        group.packs.resize(packs_for(count));
        for (size_t i = 0; i < count; ++i) {
            leaves[i].pose = seen_from(box.pose, leaves[i].pose);
            leaves[i].box = count == 1 ? PosedBox{kAtOrigin, box.half} : box_around(leaves + i, leaves + i + 1);
            leaves[i].piece =
                leaves[i].solid->mesh ? hull_of(leaves[i]) : FloatPiece(leaves[i].solid->pieces[0], leaves[i].pose);
            group.packs[i / BoxPack::kSize].set(i % BoxPack::kSize,
                                                {leaves[i].box.pose, leaves[i].box.half, {0, 0, 0}});
        }
    }
    for (LinkLeaves& link : links) {
        const Leaf* leaves = groups[link.group].leaves.data();
        link.box =
            link.last - link.first == 1 ? leaves[link.first].box : box_around(leaves + link.first, leaves + link.last);
    }
    add_pairs(link_pairs, pair_paddings, members);
}

// A table of a mesh's supports, in coordinates where its box is a cube.
FloatPiece RobotChecker::hull_of(const Leaf& leaf) {
    const Pose solid_in_box = seen_from(leaf.box.pose, leaf.pose);
    const double least = 1e-3 * norm(leaf.box.half);
    const Vec3 half = leaf.box.half + Vec3{least, least, least};
    Convex box = make_primitive(Kind::box, half, 0).pieces[0];
    box.slack += kChainRounding * (norm1(solid_in_box.translation) + norm1(leaf.solid->center));
    const auto shrunk = [&](const Vec3& v) { return Vec3{v.x / half.x, v.y / half.y, v.z / half.z}; };
    std::vector<Support> supports(kTableSize);
    for (int node = 0; node < kTableSize; ++node) {
        const Vec3 n = shrunk(node_point(node));
        const Support found = support(*leaf.solid, transpose(solid_in_box.rotation) * n);
        const double lost = norm(n) * box.slack;
        supports[node] = {shrunk(solid_in_box * found.point), found.bound + dot(n, solid_in_box.translation) + lost};
    }
    SupportTable& table = hulls_.emplace_back();
    table.outer = 2;
    store_supports(table, supports.data(), 1);
    FloatPiece piece(box, leaf.box.pose);
    piece.table = &table, piece.form = FloatPiece::kTable, piece.size *= 2;
    return piece;
}

void RobotChecker::add_pairs(const std::vector<IndexPair>& given, const double* paddings, const Indices& members) {
    std::vector<Indices> by_group(groups.size());
    for (size_t i = 0; i < given.size(); ++i)
        by_group[lesser(links[given[i].first].group, links[given[i].second].group)].push_back(i);
    Indices places(groups.size(), SIZE_MAX);
    for (size_t early = 0; early < groups.size(); ++early) {
        const size_t before = pairs.size();
        for (const size_t i : by_group[early]) {
            auto [first, second] = given[i];
            const size_t late = greater(links[first].group, links[second].group);
            if (groups[early].leaves.empty() || groups[late].leaves.empty()) continue;
            const bool ordered = groups[early].leaves.size() >= groups[late].leaves.size();
            const size_t a = ordered ? early : late, b = ordered ? late : early;
            if (places[late] == SIZE_MAX || places[late] < before) {
                places[late] = pairs.size();
                size_t between[3] = {0, 0, 0}, count = 0, top = a;
                for (size_t other = b; top != other;) {
                    size_t& lower = top > other ? top : other;
                    between[lesser<size_t>(count, 2)] = lower, count += joints[lower].turns ? 1 : 3;
                    lower = joints[lower].parent;
                }
                pairs.push_back({a, b, top, 0, std::vector<double>(groups[a].members * groups[b].members, -1), {}});
                if (count <= 2 && tabled.size() < kMostTables) {
                    tabled.push_back(pairs.size() - 1);
                    const size_t cells = AngleTable::kSide / 2 * (count == 2 ? AngleTable::kSide / 2 : 1);
                    pairs.back().table.reset(new AngleTable{{between[0], between[1]},
                                                            kTableStep * lesser(norm(halves[a]), norm(halves[b])),
                                                            std::make_unique<AngleTable::Cell[]>(cells),
                                                            std::make_unique<AngleTable::Cell[]>(4 * cells)});
                }
            }
            GroupPair& pair = pairs[places[late]];
            if (links[first].group != a) std::swap(first, second);
            pair.paddings[members[first] * groups[b].members + members[second]] = paddings[i];
            pair.padding = greater(pair.padding, paddings[i]);
        }
    }
}

}  // namespace sosgeom
