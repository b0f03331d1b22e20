#include "mesh/shells.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace sosgeom {
namespace {

// The leader of a set is its least member.
struct DisjointSets {
    std::vector<uint32_t> parents;
    explicit DisjointSets(size_t count) : parents(count) { std::iota(parents.begin(), parents.end(), 0); }
    uint32_t leader(uint32_t i) {
        while (parents[i] != i) i = parents[i] = parents[parents[i]];
        return i;
    }
    void join(uint32_t a, uint32_t b) {
        a = leader(a), b = leader(b);
        parents[greater(a, b)] = lesser(a, b);
    }
};

// `wound` is twice the triangle, plus 1 if it runs from the edge's greater vertex to its lesser.
struct Edge {
    uint32_t low, high, wound;
    bool operator<(const Edge& o) const { return (uint64_t(low) << 32 | high) < (uint64_t(o.low) << 32 | o.high); }
};

bool proper(const Face& face) { return face[0] != face[1] && face[1] != face[2] && face[2] != face[0]; }

// Calls act(begin, end) with the triangles of each edge.
template <class Act> void each_edge(const std::vector<Edge>& edges, const Act& act) {
    for (size_t begin = 0, end; begin < edges.size(); begin = end) {
        for (end = begin + 1; end < edges.size() && !(edges[begin] < edges[end]);) ++end;
        act(edges.data() + begin, edges.data() + end);
    }
}

}  // namespace

void weld(std::vector<Vec3>& vertices, std::vector<Face>& faces) {
    std::vector<std::pair<Vec3, uint32_t>> sorted(vertices.size());
    for (uint32_t i = 0; i < sorted.size(); ++i) sorted[i] = {vertices[i], i};
    const auto before = [](const Vec3& a, const Vec3& b) { return std::tie(a.x, a.y, a.z) < std::tie(b.x, b.y, b.z); };
    std::sort(sorted.begin(), sorted.end(), [&](const auto& a, const auto& b) { return before(a.first, b.first); });
    std::vector<uint32_t> places(vertices.size());
    vertices.clear();
    for (const auto& [vertex, old] : sorted) {
        if (vertices.empty() || before(vertices.back(), vertex)) vertices.push_back(vertex);
        places[old] = uint32_t(vertices.size() - 1);
    }
    vertices.shrink_to_fit();
    for (Face& face : faces) {
        for (uint32_t& corner : face) corner = places[corner];
        std::sort(face.begin(), face.end());
    }
    std::sort(faces.begin(), faces.end());
    faces.erase(std::unique(faces.begin(), faces.end()), faces.end());
}

Shells find_shells(size_t vertex_count, const std::vector<Face>& faces) {
    DisjointSets components(vertex_count);
    std::vector<Edge> edges;
    edges.reserve(3 * faces.size());
    for (uint32_t i = 0; i < faces.size(); ++i) {
        for (int k = 0; k < 3; ++k) {
            const uint32_t from = faces[i][k], to = faces[i][(k + 1) % 3];
            components.join(from, to);
            if (proper(faces[i])) edges.push_back({lesser(from, to), greater(from, to), 2 * i + (from > to)});
        }
    }
    std::sort(edges.begin(), edges.end());

    // Each triangle has two members here, one for each winding. Neighbours agree if they run opposite ways.
    DisjointSets windings(2 * faces.size());
    std::vector<bool> open(faces.size());
    bool torn = false;
    each_edge(edges, [&](const Edge* begin, const Edge* end) {
        torn |= end - begin == 1;
        if (end - begin != 2) return;
        windings.join(begin[0].wound, begin[1].wound ^ 1), windings.join(begin[0].wound ^ 1, begin[1].wound);
    });
    std::vector<int> balance(faces.size());
    each_edge(edges, [&](const Edge* begin, const Edge* end) {
        for (const Edge* e = begin; e != end; ++e) {
            const uint32_t leader = windings.leader(e->wound);
            balance[leader / 2] += leader % 2 ? 1 : -1;
        }
        // A one-sided shell has a single leader for both windings, so it never balances.
        for (const Edge* e = begin; e != end; ++e) {
            const uint32_t shell = windings.leader(e->wound) / 2;
            if (balance[shell]) open[shell] = true, balance[shell] = 0;
        }
    });

    Shells out{std::vector<int32_t>(faces.size()), {}, torn};
    for (uint32_t i = 0; i < faces.size(); ++i) {
        const uint32_t leader = windings.leader(2 * i);
        if (proper(faces[i]) && !open[leader / 2]) out.closed[i] = int32_t(leader / 2 + 1) * (leader % 2 ? -1 : 1);
    }
    for (uint32_t i = 0; i < vertex_count; ++i) components.parents[i] = components.leader(i);
    out.components = std::move(components.parents);
    return out;
}

}  // namespace sosgeom
