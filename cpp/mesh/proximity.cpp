// The boxes rule most triangles out. GJK takes the rest: its lower bound is the gap along a direction, which holds
// however thin or degenerate a triangle is.
#include "mesh/proximity.hpp"

#include "narrowphase/gjk.hpp"

namespace sosgeom {
namespace {

SG_INLINE Pose inverted(const Pose& pose) {
    const Mat3 back = transpose(pose.rotation);
    return {back, -(back * pose.translation)};
}

// Looks for the nearest pair, or with `any` for one that is within the limit.
class Search {
public:
    Search(const MeshPair& pair, double limit, bool any)
        : pair_(pair), tree_(pair.a.tree), tests_(box_tests()), limit_(limit), any_(any) {}

    SurfaceGap run() {
        if (const TriangleMesh* mesh = pair_.b.mesh.get()) {
            other_ = &mesh->tree, back_ = inverted(pair_.pose);
            approach(tree_.root(), other_->root());
        } else {
            for (uint32_t i = 0; i < pair_.b.pieces.size() && limit_ > -kInfinity; ++i) approach(i);
        }
        return best_;
    }

private:
    // The larger of two branches is opened, and its eight boxes face the other at once.
    void approach(Branch mine, Branch theirs) {
        if (mine.leaf() && theirs.leaf()) return compare(mine.index(), theirs.index());
        const bool open_mine = theirs.leaf() || (!mine.leaf() && mine.size() > theirs.size());
        const TriangleTree& tree = open_mine ? tree_ : *other_;
        const BoxNode& node = tree.below(open_mine ? mine : theirs);
        Ranking ranking;
        tests_.branch_gaps(node, tree.radius, open_mine ? theirs : mine, open_mine ? pair_.pose : back_, limit_,
                           ranking);
        for (int k = 0; k < ranking.count && ranking.bounds[ranking.slots[k]] < limit_; ++k) {
            const Branch child{&node, ranking.slots[k]};
            approach(open_mine ? child : mine, open_mine ? theirs : child);
        }
    }

    void compare(uint32_t mine, uint32_t theirs) {
        const Triangle s = tree_.triangle(mine), own = other_->triangle(theirs);
        const Triangle t{{pair_.pose * own[0], pair_.pose * own[1], pair_.pose * own[2]}};
        const auto support = [&](const Vec3& n) {
            const Vec3& point = t.furthest(n);
            return Support{point, dot(n, point)};
        };
        const Vec3 start = best_.upper < kInfinity ? best_.normal : unit(t.middle() - s.middle());
        keep(bracket(s, support, start, limit_), 0, mine, theirs);
    }

    void approach(uint32_t index) {
        const Convex& piece = pair_.b.pieces[index];
        const Mat3 &turn = pair_.pose.rotation, back = transpose(turn);
        const Vec3 center = pair_.pose * (piece.center - pair_.b.center);
        double limit = limit_ + piece.radius;  // for the core
        if (piece.kind == Kind::point) {
            const NearestPoint found = tree_.nearest(center, limit);
            if (found.distance == kInfinity) return;
            return keep({found.normal, found.point, center, found.distance, found.distance}, piece.radius,
                        found.triangle, index);
        }
        const auto posed = [&](auto support) {
            return [&, support](const Vec3& n) {
                const Support found = support(piece, back * n);
                return Support{center + turn * found.point, dot(n, center) + found.bound};
            };
        };
        const auto exact = posed([](const Convex& p, const Vec3& n) { return core_support(p, n); });
        const auto rough = posed([](const Convex& p, const Vec3& n) { return rough_support(p, n); });
        OrientedBox box{center, back, piece.half, piece.kind == Kind::cylinder};
        if (piece.smooth) {
            const auto reach = [&](double s) {
                return Vec3{support_bound(piece, Vec3{s, 0, 0}), support_bound(piece, Vec3{0, s, 0}),
                            support_bound(piece, Vec3{0, 0, s})};
            };
            const Aabb extent{-reach(-1), reach(1)};
            box.center = center + turn * extent.middle(), box.half = extent.half();
        }
        // The piece lies beyond this plane, which the nearest triangle so far gave. It is exact where the tables are
        // not.
        Vec3 normal = unit(center);
        double plane = -kInfinity;
        const auto rank = [&](const BoxNode& node, Ranking& out) { tests_.gaps(node, tree_.radius, box, limit, out); };
        tree_.search(rank, limit, [&](Branch branch) {
            Vec3 start = normal;
            if (piece.smooth && clear_of(branch.box(), rough, plane, start, limit)) return false;
            if (!branch.leaf()) return true;
            const Triangle t = tree_.triangle(branch.index());
            if (!piece.smooth) start = toward(box, t);
            const Bracket found = bracket(t, exact, start, limit);
            if (found.upper - piece.radius < best_.upper && found.lower > 0 && found.lower <= limit)
                normal = found.normal, plane = found.lower + dot(normal, t.furthest(normal));
            keep(found, piece.radius, branch.index(), index);
            limit = limit_ + piece.radius;
            return false;
        });
    }

    // A first guess at the normal from a triangle to a box.
    static Vec3 toward(const OrientedBox& box, const Triangle& t) {
        const Vec3 x = box.axes * (t.middle() - box.center);
        const Vec3 in = Vec3{clamp(x.x, box.half.x), clamp(x.y, box.half.y), clamp(x.z, box.half.z)} - x;
        return unit(transpose(box.axes) * in);
    }

    // Whether a smooth piece is proved to be more than `limit` from a box. Improves `normal`.
    template <class Other>
    static bool clear_of(const OrientedBox& box, const Other& other, double plane, Vec3& normal, double limit) {
        const auto corner = [&](const Vec3& n) {
            const Vec3 m = box.axes * n;
            return box.center +
                   transpose(box.axes) * Vec3{sign(m.x) * box.half.x, sign(m.y) * box.half.y, sign(m.z) * box.half.z};
        };
        if (plane - dot(normal, corner(normal)) > limit) return true;
        if (limit == kInfinity) return false;
        const Bracket found = gjk([&](const Vec3& n) { return probe(corner(n), other, n); }, normal, 6,
                                  [&](const Bracket& b) { return b.lower > limit || b.upper <= limit; });
        normal = found.normal;
        return found.lower > limit;
    }

    template <class Other> static SG_INLINE SupportPair probe(const Vec3& mine, const Other& other, const Vec3& n) {
        const Support theirs = other(-n);
        return {mine, theirs.point, theirs.point - mine, -theirs.bound - dot(n, mine)};
    }

    template <class Other>
    Bracket bracket(const Triangle& t, const Other& other, const Vec3& start, double limit) const {
        const double enough = 4 * kEpsilon * (pair_.size + norm1(pair_.pose.translation));
        const auto oracle = [&](const Vec3& n) { return probe(t.furthest(n), other, n); };
        if (const double gap = oracle(start).gap; gap > limit) return {start, {}, {}, gap, kInfinity};
        return gjk(oracle, start, 200, [&](const Bracket& b) {
            return b.lower > limit || (any_ && b.upper <= limit) || b.upper - greater(b.lower, 0.0) < enough;
        });
    }

    void keep(const Bracket& found, double radius, uint32_t triangle, uint32_t other) {
        const double lower = greater(found.lower, 0.0) - radius, upper = greater(found.upper, 0.0) - radius;
        if (lower > limit_) return;
        best_.lower = lesser(best_.lower, lower);
        if (upper < best_.upper) best_ = {best_.lower, upper, found.on_a, found.normal, triangle, other};
        const bool over = any_ || found.upper <= pair_.slack;
        limit_ = over ? -kInfinity : best_.upper - kTieRounding * magnitude(best_.upper);
    }

    const MeshPair& pair_;
    const TriangleTree &tree_, *other_ = nullptr;
    const BoxTests& tests_;
    Pose back_;
    double limit_;
    const bool any_;
    SurfaceGap best_;
};

// Whether `outer` holds a component of `inner`, which `pose` brings into its frame.
bool holds_component(const TriangleMesh& outer, const TriangleMesh& inner, const Pose& pose) {
    if (outer.hollow()) return false;
    const auto held = [&](const TriangleMesh::Landmarks& marks) {
        for (const uint32_t mark : marks)
            if (!outer.may_hold(pose * inner.tree.vertices[mark])) return false;
        return outer.encloses(pose * inner.tree.vertices[marks[0]]);
    };
    if (inner.components.size() <= 4) return std::any_of(inner.components.begin(), inner.components.end(), held);
    const Aabb box = Aabb::around({0, 0, 0}, outer.tree.half).moved(inverted(pose));
    double limit = 0;
    inner.component_tree.search([&](const Aabb& other) { return greater(gap(box, other), 0.0); }, limit,
                                [&](size_t i) {
                                    if (held(inner.components[i])) limit = -1;
                                });
    return limit < 0;
}

}  // namespace

MeshPair::MeshPair(const Solid& first, const Solid& second, const Pose& pose_a, const Pose& pose_b)
    : a(*first.mesh), b(second), size(first.radius + second.radius) {
    const Mat3 back = transpose(pose_a.rotation), turn = back * pose_b.rotation;
    const Vec3 apart = pose_b.translation - pose_a.translation;
    pose = {turn, back * apart + (turn * b.center - first.center)};
    slack = kSupportRounding * size + kOffsetRounding * (norm1(apart) + norm1(first.center) + norm1(b.center));
    double most = 0;
    for (const Convex& piece : b.pieces) most = greater(most, piece.slack);
    slack += most;
}

SurfaceGap MeshPair::search(double limit, bool any) const { return Search(*this, limit, any).run(); }

bool MeshPair::nested(double* radius) const {
    if (radius) *radius = 0;
    if (b.mesh) return holds_component(a, *b.mesh, pose) || holds_component(*b.mesh, a, inverted(pose));
    for (const Convex& piece : b.pieces) {
        if (a.hollow() || !a.encloses(pose * (piece.center - b.center))) continue;
        if (radius) *radius = piece.radius;
        return true;
    }
    return false;
}

double MeshPair::overhang(const Vec3& direction) const {
    const Vec3 back = transpose(pose.rotation) * -direction;
    return dot(a.tree.furthest(direction) - pose.translation, direction) + support(b, back).bound - dot(back, b.center);
}

}  // namespace sosgeom
