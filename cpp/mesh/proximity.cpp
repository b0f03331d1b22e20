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

SG_INLINE FloatPose in_floats(const Pose& pose, double span) {
    FloatPose out;
    for (int i = 0; i < 3; ++i) {
        for (int j = 0; j < 3; ++j) out.rotation[i][j] = float(pose.rotation[i][j]);
        out.translation[i] = float(pose.translation[i]);
    }
    return out.span = float(span), out;
}

// A stored box at a pose. From afar, axes that are not quite square would misjudge the whole distance.
OrientedBox squared(const OrientedBox& box, const Pose& pose) {
    const Vec3 x = unit(pose.rotation * box.axes.x), z = unit(cross(x, pose.rotation * box.axes.y));
    return {pose * box.center, {x, cross(z, x), z}, box.half};
}

// Around the core, from its centre.
OrientedBox box_around(const Convex& piece) {
    if (!piece.smooth) return {{0, 0, 0}, kIdentity, piece.half, piece.kind == Kind::cylinder};
    const auto reach = [&](double s) {
        return Vec3{support_bound(piece, Vec3{s, 0, 0}), support_bound(piece, Vec3{0, s, 0}),
                    support_bound(piece, Vec3{0, 0, s})};
    };
    const Aabb extent{-reach(-1), reach(1)};
    return {extent.middle(), kIdentity, extent.half()};
}

// Whether the normal of a face, or of two edges, shows a gap above the limit. It is quicker than GJK, but not complete.
SG_INLINE bool parted(const Triangle& s, const Triangle& t, double limit) {
    const auto along = [&](const Vec3& n) SG_UNROLLED {
        const Vec3 p = Mat3{s[0], s[1], s[2]} * n, q = Mat3{t[0], t[1], t[2]} * n;
        const auto least = [](const Vec3& v) SG_UNROLLED { return lesser(v.x, lesser(v.y, v.z)); };
        const auto most = [](const Vec3& v) SG_UNROLLED { return greater(v.x, greater(v.y, v.z)); };
        const double gap = greater(least(q) - most(p), least(p) - most(q));
        return (gap > 1e-140) & (gap * gap > limit * limit * dot(n, n));
    };
    const Vec3 e[3]{s[1] - s[0], s[2] - s[1], s[0] - s[2]}, f[3]{t[1] - t[0], t[2] - t[1], t[0] - t[2]};
    if (along(cross(e[0], e[1])) | along(cross(f[0], f[1]))) return true;
    for (const Vec3& edge : e)
        if (along(cross(edge, f[0])) | along(cross(edge, f[1])) | along(cross(edge, f[2]))) return true;
    return false;
}

// Pairs of boxes smaller than this share of the solids are not worth a place in the queue.
constexpr double kQueued = 0.12;

// How near the first pass over a smooth piece comes to the distance, as a share of the piece's radius.
constexpr double kCoarse = 0.02;

// The last few planes beyond which a piece is proved to lie.
class Planes {
public:
    void add(const Vec3& normal, double level) {
        normals_[count_ % kMost] = normal, levels_[count_ % kMost] = level, ++count_;
    }
    template <class Shape> bool clear(const Shape& shape, double limit) const {
        for (int i = 0; i < lesser(count_, kMost); ++i)
            if (levels_[i] - shape.height(normals_[i]) > limit) return true;
        return false;
    }

private:
    static constexpr int kMost = 16;
    Vec3 normals_[kMost];
    double levels_[kMost];
    int count_ = 0;
};

// `parted` seldom helps with gaps above this share of the size.
constexpr double kParted = 0.01;

struct Later {
    bool operator()(const BranchPair& a, const BranchPair& b) const { return a.bound > b.bound; }
};

// Looks for the nearest pair, or with `any` for one that is within the limit.
class Search {
public:
    Search(const MeshPair& pair, double limit, bool any)
        : pair_(pair), tree_(pair.a.tree), tests_(box_tests()), limit_(limit), any_(any) {}

    SurfaceGap run() {
        if (const TriangleMesh* mesh = pair_.b.mesh.get()) {
            other_ = &mesh->tree, back_ = inverted(pair_.pose);
            const double span = 2 * pair_.size + norm1(pair_.pose.translation);
            floats_ = floats_serve(lesser(tree_.radius, other_->radius), span);
            if (floats_) float_poses_[0] = in_floats(pair_.pose, span), float_poses_[1] = in_floats(back_, span);
            const BranchPair roots{-kInfinity, tree_.root(), other_->root()};
            any_ ? descend(roots, nullptr) : nearest_first(roots);
        } else {
            for (uint32_t i = 0; i < pair_.b.pieces.size() && limit_ > -kInfinity; ++i) approach(i);
        }
        best_.steps = steps_;
        return best_;
    }

private:
    // Lists the pairs below a pair that may be within the limit, and returns how many. The larger branch is opened, and
    // its eight boxes face the other at once; or both are, where the quicker test will do.
    int open(const BranchPair& pair, BranchPair* out) const {
        const auto [bound, mine, theirs] = pair;
        float size = mine.size(), other = theirs.size();
        if (floats_ && !any_ && !mine.leaf() && !theirs.leaf() && bound > 0.25 * (size + other)) {
            const Corners *ours = tree_.corners(mine), *others = other_->corners(theirs);
            if (!ours == !others && greater(size, other) < 4 * lesser(size, other)) {
                const FarPair far{&tree_.below(mine), &other_->below(theirs), ours, others, float_poses_[0],
                                  best_.normal};
                return tests_.far_gaps(far, limit_, out);
            }
            // Both should come down to their triangles together.
            if (ours) size /= 4;
            if (others) other /= 4;
        }
        const bool open_mine = theirs.leaf() || (!mine.leaf() && size > other);
        const TriangleTree& tree = open_mine ? tree_ : *other_;
        const BoxNode& node = tree.below(open_mine ? mine : theirs);
        const Branch facing = open_mine ? theirs : mine;
        Ranking ranking;
        if (floats_) {
            tests_.branch_gaps(node, facing, float_poses_[!open_mine], limit_, ranking);
        } else {
            tests_.gaps(node, tree.radius, squared(facing.box(), open_mine ? pair_.pose : back_), limit_, ranking);
        }
        for (int k = 0; k < ranking.count; ++k) {
            const Branch child{&node, ranking.slots[k]};
            out[k] = {ranking.bounds[child.slot], open_mine ? child : mine, open_mine ? theirs : child};
        }
        return ranking.count;
    }

    // Depth first, but for the pairs that are left to the queue, if there is one.
    void descend(const BranchPair& pair, std::vector<BranchPair>* queue) {
        if (pair.leaves()) return compare(pair.mine.index(), pair.theirs.index());
        BranchPair found[kBranches * kBranches];
        const int count = open(pair, found);
        ++steps_;
        if (queue && count > 1) std::swap(found[0], *std::max_element(found, found + count, Later{}));
        for (int k = 0; k < count; ++k) {
            const BranchPair& next = found[k];
            if (!(next.bound < limit_)) continue;
            const bool diving = k == 0 && best_.upper == kInfinity;
            if (!queue || diving || next.leaves() || next.mine.size() + next.theirs.size() < kQueued * pair_.size) {
                descend(next, queue);
            } else {
                queue->push_back(next);
                std::push_heap(queue->begin(), queue->end(), Later{});
            }
        }
    }

    // Depth first, a search would polish one local minimum after another. So after one dive, which sets a limit, the
    // large pairs wait their turn.
    void nearest_first(const BranchPair& roots) {
        thread_local std::vector<BranchPair> storage;
        std::vector<BranchPair>& queue = storage;
        queue.assign(1, roots);
        while (!queue.empty() && queue[0].bound < limit_) {
            std::pop_heap(queue.begin(), queue.end(), Later{});
            const BranchPair next = queue.back();
            queue.pop_back();
            descend(next, &queue);
        }
    }

    void compare(uint32_t mine, uint32_t theirs) {
        const Triangle s = tree_.triangle(mine), own = other_->triangle(theirs);
        if (best_.upper < kInfinity) {
            // Most pairs lie behind the planes of the nearest so far.
            const Vec3 &n = best_.normal, back = back_.rotation * -n;
            if (dot(n, pair_.pose.translation) - s.height(n) - own.height(back) > limit_) return;
        }
        const Triangle t{{pair_.pose * own[0], pair_.pose * own[1], pair_.pose * own[2]}};
        if (limit_ < kParted * pair_.size && parted(s, t, limit_)) return;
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
        const auto exact = [&](const Vec3& n) {
            const Support found = core_support(piece, back * n);
            return Support{center + turn * found.point, dot(n, center) + found.bound};
        };
        const auto rough = [&](const Vec3& n) {
            const Support found = rough_support(piece, back * n);
            return Support{center + turn * found.point, dot(n, center) + found.bound};
        };
        OrientedBox box = box_around(piece);
        box.center = center + turn * box.center, box.axes = back;
        const auto rank = [&](const BoxNode& node, Ranking& out) {
            tests_.gaps(node, tree_.radius, box, limit, out), ++steps_;
        };
        const auto settle = [&](uint32_t triangle, const Bracket& found) {
            keep(found, piece.radius, triangle, index);
            limit = limit_ + piece.radius;
        };
        if (!piece.smooth) {
            return tree_.search(rank, limit, [&](Branch branch) {
                if (!branch.leaf()) return true;
                const Triangle t = tree_.triangle(branch.index());
                settle(branch.index(), bracket(t, exact, toward(box, t), limit));
                return false;
            });
        }

        // An exact support costs as much as ten from the table, so the plane that each one proves is used again.
        Planes planes;
        const auto measure = [&](uint32_t triangle, const Vec3& start) {
            const Triangle t = tree_.triangle(triangle);
            const Bracket found = bracket(t, exact, start, limit);
            planes.add(found.normal, found.lower + t.height(found.normal));
            settle(triangle, found);
        };
        Vec3 normal = unit(center);
        if (!any_) {
            // A first pass on the table alone finds a triangle that is nearly the nearest.
            uint32_t likely = UINT32_MAX;
            tree_.search(rank, limit, [&](Branch branch) {
                const Bracket found = roughly(branch, rough, normal, limit, branch.leaf() ? 0 : limit);
                if (!branch.leaf() || found.upper > limit) return !(found.lower > limit);
                likely = branch.index(), normal = found.normal;
                limit = found.upper > kCoarse * piece.outer ? found.upper - kCoarse * piece.outer : -kInfinity;
                return false;
            });
            limit = limit_ + piece.radius;
            if (likely != UINT32_MAX) measure(likely, normal);
        }
        tree_.search(rank, limit, [&](Branch branch) {
            if (branch.leaf() ? planes.clear(tree_.triangle(branch.index()), limit) : planes.clear(branch.box(), limit))
                return false;
            const Bracket found = roughly(branch, rough, normal, limit, limit);
            if (found.lower > limit || !branch.leaf()) return !(found.lower > limit);
            if (any_ && found.upper <= limit) {
                settle(branch.index(), found);
            } else {
                measure(branch.index(), found.normal);
            }
            return false;
        });
    }

    // A first guess at the normal from a triangle to a box.
    static Vec3 toward(const OrientedBox& box, const Triangle& t) {
        const Vec3 x = box.axes * (t.middle() - box.center);
        const Vec3 in = Vec3{clamp(x.x, box.half.x), clamp(x.y, box.half.y), clamp(x.z, box.half.z)} - x;
        return unit(transpose(box.axes) * in);
    }

    // A few steps of GJK from a box or its triangle, until the gap is known to be above `far` or at most `near`.
    template <class Other>
    Bracket roughly(Branch branch, const Other& other, const Vec3& start, double far, double near) const {
        const auto run = [&](const auto& shape) {
            return gjk([&](const Vec3& n) { return probe(shape.furthest(n), other, n); }, start, 5,
                       [&](const Bracket& b) { return b.lower > far || b.upper <= near; });
        };
        return branch.leaf() ? run(tree_.triangle(branch.index())) : run(branch.box());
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
        // Whatever shares the nearest vertex ties, and need not be measured again.
        limit_ = best_.upper - kTieRounding * (magnitude(best_.upper) + pair_.size);
        best_.lower = lesser(best_.lower, limit_);
        if (any_ || found.upper <= pair_.slack) limit_ = -kInfinity;
    }

    const MeshPair& pair_;
    const TriangleTree &tree_, *other_ = nullptr;
    const BoxTests& tests_;
    Pose back_;
    double limit_;
    bool floats_ = false;
    FloatPose float_poses_[2];
    const bool any_;
    SurfaceGap best_;
    size_t steps_ = 0;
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

// Along the sides of the two outermost boxes.
bool MeshPair::plainly_beyond(double limit) const {
    if (!b.mesh && b.pieces.size() > 1) return false;
    const OrientedBox &mine = a.bounds, own = b.mesh ? b.mesh->bounds : box_around(b.pieces[0]);
    const Mat3 theirs = own.axes * transpose(pose.rotation), turn = mine.axes * transpose(theirs);
    const Mat3 spread{absolute(turn.x), absolute(turn.y), absolute(turn.z)};
    const Vec3 apart = pose * (b.mesh ? own.center : own.center + b.pieces[0].center - b.center) - mine.center;
    const Vec3 here = absolute(mine.axes * apart) - mine.half - spread * own.half;
    const Vec3 there = absolute(theirs * apart) - own.half - transpose(spread) * mine.half;
    const double widest =
        greater(greater(here.x, greater(here.y, here.z)), greater(there.x, greater(there.y, there.z)));
    return widest * (1 - kBoxPadding) > limit + (b.mesh ? 0 : b.pieces[0].radius);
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

double MeshPair::overhang(const Vec3& direction, bool roughly) const {
    const Vec3 back = transpose(pose.rotation) * -direction;
    if (roughly) return a.bounds.height(direction) + b.mesh->bounds.height(back) - dot(pose.translation, direction);
    return dot(a.tree.furthest(direction) - pose.translation, direction) + support(b, back).bound - dot(back, b.center);
}

}  // namespace sosgeom
