// A bounding-volume hierarchy over axis-aligned boxes: the broad phase.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "math/rounding.hpp"

namespace sosgeom {

using IndexPair = std::pair<size_t, size_t>;

struct Ball {
    Vec3 center;
    double radius;
};

inline Ball moved(const Ball& ball, const Pose& pose) { return {pose * ball.center, ball.radius}; }

struct Aabb {
    Vec3 low, high;
    Vec3 middle() const { return (low + high) * 0.5; }
    Vec3 half() const { return (high - low) * 0.5; }
    Aabb joined(const Aabb& o) const {
        return {{lesser(low.x, o.low.x), lesser(low.y, o.low.y), lesser(low.z, o.low.z)},
                {greater(high.x, o.high.x), greater(high.y, o.high.y), greater(high.z, o.high.z)}};
    }
    // Wide enough that rounding cannot leave a point out.
    static Aabb around(const Vec3& center, const Vec3& half) {
        const double pad = kPoseRounding * (norm1(center) + norm1(half));
        const Vec3 reach = half + Vec3{pad, pad, pad};
        return {center - reach, center + reach};
    }
    static Aabb around(const Ball& b) { return around(b.center, {b.radius, b.radius, b.radius}); }
    Aabb moved(const Pose& pose) const {
        const Mat3& r = pose.rotation;
        return around(pose * middle(), Mat3{absolute(r.x), absolute(r.y), absolute(r.z)} * half());
    }
};

// A lower bound on the signed distance between anything in one box and anything in the other.
inline double gap(const Aabb& a, const Aabb& b) {
    const Vec3 p = a.low - b.high, q = b.low - a.high;
    const Vec3 g{greater(p.x, q.x), greater(p.y, q.y), greater(p.z, q.z)};
    const double widest = greater(g.x, greater(g.y, g.z));
    if (widest <= 0) return widest;
    return norm({greater(g.x, 0.0), greater(g.y, 0.0), greater(g.z, 0.0)}) * (1 - kNormRounding);
}

// The same for balls, and minus infinity if either is unbounded.
inline double gap(const Ball& a, const Ball& b) {
    const double rounding = kPoseRounding * (norm1(a.center) + norm1(b.center) + a.radius + b.radius);
    return norm(a.center - b.center) - (a.radius + b.radius + rounding);
}

// Where a ray enters a box: 0 from inside, infinity for a miss.
inline double entry(const Aabb& box, const Vec3& origin, const Vec3& direction) {
    double near = 0, far = kInfinity;
    for (int i = 0; i < 3; ++i) {
        const double low = box.low[i] - origin[i], high = box.high[i] - origin[i];
        if (direction[i] == 0) {
            if (low > 0 || high < 0) return kInfinity;
            continue;
        }
        const double s = low / direction[i], t = high / direction[i];
        near = greater(near, lesser(s, t)), far = lesser(far, greater(s, t));
    }
    near *= 1 - kProductRounding;
    return near <= far ? near : kInfinity;
}

class BoxTree {
public:
    using Leaf = std::pair<Aabb, size_t>;
    // A node's first child follows it. A leaf has no second child, and names its item.
    struct Node {
        Aabb box;
        size_t second, item;
    };
    std::vector<Node> nodes;

    BoxTree() = default;
    // The boxes must be finite.
    explicit BoxTree(std::vector<Leaf> items) {
        nodes.reserve(2 * items.size());
        if (!items.empty()) split(items.data(), items.data() + items.size());
    }

    // Visits, nearer branches first, each item whose bound(box) is at most `limit`, which visit may lower.
    template <class Bound, class Visit> void search(const Bound& bound, const double& limit, const Visit& visit) const {
        if (!nodes.empty()) descend(0, bound(nodes[0].box), bound, limit, visit);
    }

private:
    // Splitting at the median keeps the depth logarithmic whatever the boxes are.
    void split(Leaf* begin, Leaf* end) {
        const size_t self = nodes.size();
        nodes.push_back({begin->first, 0, begin->second});
        if (end - begin == 1) return;
        Aabb spread{begin->first.middle(), begin->first.middle()};
        for (const Leaf* it = begin; it != end; ++it) spread = spread.joined({it->first.middle(), it->first.middle()});
        const Vec3 size = spread.half();
        const int axis = size.x >= size.y && size.x >= size.z ? 0 : size.y >= size.z ? 1 : 2;
        Leaf* median = begin + (end - begin) / 2;
        std::nth_element(begin, median, end, [axis](const Leaf& a, const Leaf& b) {
            return a.first.low[axis] + a.first.high[axis] < b.first.low[axis] + b.first.high[axis];
        });
        split(begin, median);
        nodes[self].second = nodes.size();
        split(median, end);
        nodes[self].box = nodes[self + 1].box.joined(nodes[nodes[self].second].box);
    }

    template <class Bound, class Visit>
    void descend(size_t at, double value, const Bound& bound, const double& limit, const Visit& visit) const {
        if (value > limit || value == kInfinity) return;
        if (!nodes[at].second) return visit(nodes[at].item);
        std::pair near{bound(nodes[at + 1].box), at + 1}, far{bound(nodes[nodes[at].second].box), nodes[at].second};
        if (far < near) std::swap(near, far);
        descend(near.second, near.first, bound, limit, visit);
        descend(far.second, far.first, bound, limit, visit);
    }
};

}  // namespace sosgeom
