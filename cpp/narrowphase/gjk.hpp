// The Gilbert-Johnson-Keerthi method: slower than Newton's, but it converges on any convex pair.
#pragma once

#include "narrowphase/engine.hpp"

namespace sosgeom {

// Points of the two sets that are extreme along a normal, and a lower bound on the gap along it.
struct SupportPair {
    Vec3 on_a, on_b;
    Vec3 apart;  // from the point of a to the point of b
    double gap;
};

// Up to four probes, and the point of their hull that is nearest to the origin.
struct Simplex {
    SupportPair probes[4];
    int size = 0;

    struct ClosestPoint {
        unsigned members;
        double weights[4];
        Vec3 normal;  // towards the nearest point
        double length;
    };

    // Adds a probe, drops those that are no longer needed, and gives the nearest point.
    ClosestPoint add(const SupportPair& probe);
    // Of four probes: the radius of a ball around the origin in their hull, if positive. A sliver can
    // seem to enclose the origin through rounding alone.
    double depth() const;

private:
    ClosestPoint nearest(unsigned members) const;
};

// lower <= signed distance <= upper. The points are the nearest pair found.
struct Bracket {
    Vec3 normal;  // along which the gap is `lower`
    Vec3 on_a, on_b;
    double lower = -kInfinity, upper = kInfinity;
};

// Runs until done(bracket), an overlap is proved, or nothing more is gained.
template <class Oracle, class Done> Bracket gjk(const Oracle& oracle, Vec3 normal, int limit, const Done& done) {
    Simplex simplex;
    Bracket out{normal, {}, {}};
    for (int i = 0, stalls = 0; i < lesser(limit, iteration_limit) && stalls < 4; ++i) {
        const SupportPair probe = oracle(normal);
        ++stalls;
        if (probe.gap > out.lower) out.lower = probe.gap, out.normal = normal, stalls = 0;
        if (i > 0 && done(out)) break;
        const Simplex::ClosestPoint found = simplex.add(probe);
        if (found.length < out.upper) {
            out.upper = found.length, out.on_a = out.on_b = {0, 0, 0}, stalls = 0;
            for (int k = 0; k < simplex.size; ++k) {
                out.on_a = out.on_a + simplex.probes[k].on_a * found.weights[k];
                out.on_b = out.on_b + simplex.probes[k].on_b * found.weights[k];
            }
        }
        if (simplex.size == 4) {
            const double depth = simplex.depth();
            if (depth > 0) out.upper = -depth;
            break;
        }
        if (done(out)) break;
        normal = found.normal;
    }
    return out;
}

// The oracle of a posed pair's cores, from `support`: exact, or read from the tables.
template <class Function>
SG_INLINE SupportPair probe_cores(const PiecePair& pair, const Mat3& turn, const Vec3& offset, const Vec3& n,
                                  const Function& support) {
    const auto a = support(pair.a, n), b = support(pair.b, transpose(turn) * -n);
    const Vec3 on_b = turn * b.point;
    return {a.point, on_b, offset + on_b - a.point, dot(n, offset) - a.bound - b.bound};
}

}  // namespace sosgeom
