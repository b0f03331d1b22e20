// Building the hierarchy from the top down, and the searches that need only a point or a direction.
#include "mesh/tree.hpp"

#include <algorithm>
#include <cmath>

#include "narrowphase/engine.hpp"

namespace sosgeom {
namespace {

// The boxes are floats.
constexpr double kWidest = 1e30;
// A box's axes are chosen on about this many of its triangles.
constexpr ptrdiff_t kSample = 48;

// In its plane, along its longest side or the one before.
Mat3 axes_of(const Triangle& t, bool longest) {
    const Vec3 sides[3]{t[1] - t[0], t[2] - t[1], t[0] - t[2]};
    const double a = dot(sides[0], sides[0]), b = dot(sides[1], sides[1]), c = dot(sides[2], sides[2]);
    const int most = c > greater(a, b) ? 2 : b > a;
    return axes_along(sides[longest ? most : (most + 2) % 3], cross(sides[0], sides[1]));
}

struct Extent {
    Vec3 low{kInfinity, kInfinity, kInfinity}, high = -low;
    SG_INLINE void add(const Vec3& x) {
        low = {lesser(low.x, x.x), lesser(low.y, x.y), lesser(low.z, x.z)};
        high = {greater(high.x, x.x), greater(high.y, x.y), greater(high.z, x.z)};
    }
    SG_INLINE void add(const Mat3& axes, const Triangle& t) { add(axes * t[0]), add(axes * t[1]), add(axes * t[2]); }
    SG_INLINE void add(const Extent& other) { add(other.low), add(other.high); }
    double area() const {
        const Vec3 s = high - low;
        return s.x * s.y + s.y * s.z + s.z * s.x;
    }
};

class Builder {
public:
    Builder(const TriangleTree& tree, std::vector<BoxNode>& nodes) : tree_(tree), nodes_(nodes) {
        std::vector<Item> items(tree.faces.size());
        for (uint32_t i = 0; i < items.size(); ++i) items[i] = {tree.triangle(i), 0, i};
        nodes.reserve(items.size() / 6 + 2);
        nodes.emplace_back();
        fill(0, 0, {items.data(), items.data() + items.size()}, kIdentity);
    }

private:
    struct Item {
        Triangle triangle;
        float key;
        uint32_t index;
    };
    struct Group {
        Item *begin, *end;
        ptrdiff_t size() const { return end - begin; }
        template <class Act> void sample(const Act& act) const {
            for (ptrdiff_t i = 0, step = 1 + size() / kSample; i < size(); i += step) act(begin[i].triangle);
        }
    };

    // Principal axes suit curved patches. On machined parts they are arbitrary, and a face's or the parent's are
    // better.
    static Mat3 best_axes(Group group, const Mat3& parent) {
        const Vec3 origin = group.begin->triangle[0];
        Vec3 sum{0, 0, 0};
        Mat3 moments{sum, sum, sum};
        double count = 0, largest = -1;
        const Triangle* widest = nullptr;
        group.sample([&](const Triangle& t) {
            for (const Vec3& corner : t.corners) {
                const Vec3 x = corner - origin;
                sum = sum + x, count += 1;
                moments = {moments.x + x * x.x, moments.y + x * x.y, moments.z + x * x.z};
            }
            if (const double area = norm1(cross(t[1] - t[0], t[2] - t[0])); area > largest) largest = area, widest = &t;
        });
        const Vec3 mean = sum * (1 / count);
        const Mat3 spread{moments.x - sum * mean.x, moments.y - sum * mean.y, moments.z - sum * mean.z};
        const Mat3 choices[]{parent, axes_along(leading(spread), leading(cofactors(spread))), axes_of(*widest, false)};
        double areas[3];
        for (int i = 0; i < 3; ++i) {
            Extent extent;
            group.sample([&](const Triangle& t) { extent.add(choices[i], t); });
            areas[i] = extent.area();
        }
        return choices[std::min_element(areas, areas + 3) - areas];
    }

    // Where the sample's two boxes have the least area, weighted by their counts. Parts of a quarter or more keep the
    // depth logarithmic, and multiples of eight keep the lowest nodes full.
    static Item* split(Group group, const Mat3& axes) {
        Extent boxes[kSample];
        std::pair<double, int> order[kSample];
        int count = 0;
        group.sample([&](const Triangle& t) { boxes[count++].add(axes, t); });
        double least = kInfinity, share = 0.5, areas[kSample];
        Vec3 axis = axes.x;
        for (int k = 0; k < 3; ++k) {
            for (int i = 0; i < count; ++i) order[i] = {boxes[i].low[k] + boxes[i].high[k], i};
            std::sort(order, order + count, [](const auto& a, const auto& b) { return a.first < b.first; });
            Extent before, after;
            for (int i = count - 1; i > 0; --i) after.add(boxes[order[i].second]), areas[i] = after.area();
            for (int i = 1; i < count; ++i) {
                before.add(boxes[order[i - 1].second]);
                if (count == group.size() ? i % kBranches : 4 * i < count || 4 * i > 3 * count) continue;
                const double cost = before.area() * i + areas[i] * (count - i);
                if (cost < least) least = cost, share = double(i) / count, axis = axes[k];
            }
        }
        for (Item* it = group.begin; it != group.end; ++it)
            it->key = float(it->triangle.height(axis) - it->triangle.height(-axis));
        const ptrdiff_t nodes = std::lround(share * group.size() / kBranches);
        Item* cut = group.begin + kBranches * std::clamp<ptrdiff_t>(nodes, 1, (group.size() - 1) / kBranches);
        std::nth_element(group.begin, cut, group.end, [](const Item& a, const Item& b) { return a.key < b.key; });
        return cut;
    }

    void fill(size_t node, int slot, Group group, const Mat3& parent) {
        const bool leaf = node && group.size() == 1;
        const Mat3 axes = leaf ? axes_of(group.begin->triangle, true) : best_axes(group, parent);
        Extent extent;
        for (const Item* it = group.begin; it != group.end; ++it) extent.add(axes, it->triangle);
        const Vec3 center = transpose(axes) * (extent.low + extent.high) * 0.5, half = (extent.high - extent.low) * 0.5;
        BoxNode& out = nodes_[node];
        for (int i = 0; i < 3; ++i) {
            out.center[i][slot] = float(center[i]);
            out.half[i][slot] = float(half[i] + kBoxPadding * tree_.radius + 1e-37);
            for (int j = 0; j < 3; ++j) out.axes[i][j][slot] = float(axes[i][j]);
        }
        const size_t below = nodes_.size();
        out.child[slot] = leaf ? BoxNode::kTriangle | group.begin->index : uint32_t(below);
        if (leaf) return;
        nodes_.emplace_back();
        Group parts[kBranches]{group};
        int count = 1;
        // The first part of a split has eight or more, so a node that begins with a triangle holds nothing else.
        if (group.size() <= kBranches) {
            for (count = 0; count < group.size(); ++count)
                parts[count] = {group.begin + count, group.begin + count + 1};
        }
        for (; count < kBranches; ++count) {
            Group& most = *std::max_element(parts, parts + count, [](Group a, Group b) { return a.size() < b.size(); });
            if (most.size() <= kBranches) break;
            parts[count] = {split(most, axes), most.end};
            most.end = parts[count].begin;
        }
        for (int i = 0; i < count; ++i) fill(below, i, parts[i], axes);
    }

    const TriangleTree& tree_;
    std::vector<BoxNode>& nodes_;
};

// Every candidate is a mean of the corners, so a sliver's doubtful normal cannot bring it nearer than it is.
NearestPoint nearest_on(const Triangle& t, const Vec3& x) {
    const Vec3 face = cross(t[1] - t[0], t[2] - t[0]);
    Vec3 away{0, 0, 0};
    double weights[3], least = kInfinity;
    for (int i = 0; i < 3; ++i) {
        const Vec3 side = t[(i + 1) % 3] - t[i], from = x - t[i];
        const double share = lesser(greater(dot(from, side) / (dot(side, side) + 1e-300), 0.0), 1.0);
        const Vec3 across = from - side * share;
        if (dot(across, across) < least) least = dot(across, across), away = across;
        weights[(i + 2) % 3] = dot(cross(side, from), face);
    }
    if (weights[0] > 0 && weights[1] > 0 && weights[2] > 0) {
        const double scale = 1 / (weights[0] + weights[1] + weights[2]);
        const Vec3 foot = t[0] + (t[1] - t[0]) * (weights[1] * scale) + (t[2] - t[0]) * (weights[2] * scale);
        const Vec3 above = x - foot;
        if (dot(above, above) < least) return {norm(above), foot, unit(face) * sign(dot(face, above)), 0};
    }
    const bool on_edge = root(least) <= kProductRounding * (norm1(t[0]) + norm1(t[1]) + norm1(t[2]));
    return {root(least), x - away, unit(on_edge ? face : away), 0};
}

}  // namespace

const BoxTests& box_tests() {
#ifdef SG_AVX512
    if (engine == &kAvx512) return kAvx512Boxes;
#endif
#ifdef SG_AVX2
    if (engine == &kAvx2) return kAvx2Boxes;
#endif
    return kBaselineBoxes;
}

TriangleTree::TriangleTree(std::vector<Vec3> points, std::vector<Face> corners)
    : vertices(std::move(points)), faces(std::move(corners)), radius(0) {
    Extent extent;
    for (const Face& face : faces) {
        for (uint32_t corner : face) {
            require(norm1(vertices[corner]) < kWidest, "a vertex is not finite, or is beyond 1e30");
            extent.add(vertices[corner]);
        }
    }
    center = (extent.low + extent.high) * 0.5;
    half = (extent.high - extent.low) * 0.5 + absolute(center) * kEpsilon;
    for (Vec3& vertex : vertices) vertex = vertex - center;
    for (const Face& face : faces)
        for (uint32_t corner : face) radius = greater(radius, dot(vertices[corner], vertices[corner]));
    radius = sosgeom::root(radius) * (1 + kNormRounding);
    Builder(*this, nodes_);
    corners_.resize(nodes_.size());
    for (size_t i = 0; i < nodes_.size(); ++i) {
        for (Branch branch{&nodes_[i], 0}; branch.slot < kBranches && branch.leaf(); ++branch.slot) {
            const Triangle t = triangle(branch.index());
            const Vec3 middle = branch.box().center;
            for (int k = 0; k < 9; ++k)
                corners_[i].offsets[k / 3][k % 3][branch.slot] = float((t[k / 3] - middle)[k % 3]);
        }
    }
}

NearestPoint TriangleTree::nearest(const Vec3& point, double limit) const {
    const BoxTests& tests = box_tests();
    const OrientedBox probe{point, kIdentity, {0, 0, 0}};
    NearestPoint best{kInfinity, {}, {}, 0};
    search([&](const BoxNode& node, Ranking& out) { tests.gaps(node, radius, probe, limit, out); }, limit,
           [&](Branch branch) {
               if (!branch.leaf()) return true;
               const NearestPoint found = nearest_on(triangle(branch.index()), point);
               if (found.distance < best.distance && found.distance <= limit) {
                   best = found, best.triangle = branch.index();
                   // From very far away all triangles tie, and ties need no visit.
                   limit = found.distance * (1 - kTieRounding);
               }
               return false;
           });
    return best;
}

Vec3 TriangleTree::furthest(const Vec3& direction) const {
    const BoxTests& tests = box_tests();
    Vec3 best = vertices[faces[0][0]];
    double limit = -dot(best, direction);
    search([&](const BoxNode& node, Ranking& out) { tests.depths(node, direction, limit, out); }, limit,
           [&](Branch branch) {
               if (!branch.leaf()) return true;
               const Vec3 top = triangle(branch.index()).furthest(direction);
               if (-dot(top, direction) < limit) best = top, limit = -dot(top, direction);
               return false;
           });
    return best;
}

}  // namespace sosgeom
