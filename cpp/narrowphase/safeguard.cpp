// The path that always converges: GJK on exact supports, and a descent built on it for overlaps.
#include <algorithm>

#include "narrowphase/cores.hpp"

namespace sosgeom {
namespace {

SupportPair probe(const PiecePair& pair, const Mat3& turn, const Vec3& offset, const Vec3& n) {
    return probe_cores(pair, turn, offset, n, core_support);
}

Bracket bracket(const PiecePair& pair, const Mat3& turn, const Vec3& offset, const Vec3& normal) {
    // The normal is only as good as the root of this, so it is far below the tolerance.
    const double enough = 4 * kEpsilon * (pair.size() + norm1(offset));
    return gjk([&](const Vec3& n) { return probe(pair, turn, offset, n); }, normal, 200,
               [&](const Bracket& found) { return found.upper - greater(found.lower, 0.0) < enough; });
}

// GJK's points line up with its normal only to about 1e-7. Along a's rounder surface that costs
// nothing to first order, so b's point is kept and a's is put opposite it.
Vec3 opposite(const Trial& trial, const Bracket& found, double gap) {
    return trial.offset + found.on_b - found.normal * gap;
}

// Newton's method from a good start gives the normal to full precision. True if it reached `least`.
bool polish(const PiecePair& pair, Trial& trial, const Bracket& start, double least) {
    if (!newton_applies(pair)) return false;
    Trial fresh = trial;
    fresh.normal = start.normal, fresh.on_a = start.on_a, fresh.on_b = start.on_b;
    engine->refine(pair, Goal::distance, &fresh, 1, nullptr);
    if (!solved(fresh) || fresh.value < least - tolerance(pair, trial.offset)) return false;
    trial = fresh;
    return true;
}

// Improves a way out of an overlap until no nearby direction is better.
// Pull b just clear along the normal and take the normal of the closest points. That never
// lengthens the way out, and on flat sides it ends after finitely many rounds.
CoreDistance descend(const PiecePair& pair, Trial& trial, Vec3 normal) {
    const auto gap_along = [&](const Vec3& n) { return probe(pair, trial.turn, trial.offset, n).gap; };
    const SupportPair first = probe(pair, trial.turn, trial.offset, normal);
    CoreDistance out{normal, first.on_a, first.gap, 0, kInfinity, false};
    double gap = first.gap;
    for (int i = 0; i < lesser(200, iteration_limit - 1) && !out.converged; ++i) {
        // A clearance much wider than the depth would turn the normal only a little each round.
        const Vec3 shift = normal * (std::clamp(-gap, 1e-7 * pair.size(), 1e-2 * pair.size()) - gap);
        const Bracket found = bracket(pair, trial.turn, trial.offset + shift, normal);
        const double reached = found.lower - dot(found.normal, shift);
        if (polish(pair, trial, found, reached)) return answer_from(pair, trial);
        const bool tight = found.upper - found.lower < tolerance(pair, trial.offset);
        const Vec3 apart = trial.offset + found.on_b - found.on_a;
        const bool aligned = norm(apart - found.normal * reached) < 3e-8 * pair.size();
        const bool settled =
            reached < gap + (aligned ? 1e-14 * pair.size() : 0) || (i > 100 && reached < gap + 1e-14 * pair.size());
        out = {found.normal, opposite(trial, found, reached), reached, 0, norm(apart), tight && settled};
        // Nearly concentric round sides converge slowly, so keep going the same way while that helps.
        Vec3 stride = found.normal - normal;
        normal = found.normal, gap = reached;
        for (int k = 0; k < 30 && !out.converged; ++k, stride = stride * 2) {
            const Vec3 further = unit(normal + stride);
            const double better = gap_along(further);
            if (!(better > gap)) break;
            normal = further, gap = better;
        }
    }
    out.lower = out.gap - slack(pair, trial.offset), out.upper += slack(pair, trial.offset);
    return out;
}

// The most promising ways out of an overlap. Flat sides make narrow valleys that a scan can miss,
// so their normals are tried as well; between two boxes the answer is always one of those.
CoreDistance escape(const PiecePair& pair, Trial& trial) {
    struct ExitDirection {
        Vec3 normal;
        double gap;
    };
    ExitDirection ways[64];
    int count = 0;
    const auto consider = [&](const Vec3& n) { ways[count++] = {n, probe(pair, trial.turn, trial.offset, n).gap}; };
    const auto both_ways = [&](const Vec3& v) {
        if (norm(v) > 1e-9) consider(unit(v) * sign(dot(v, trial.offset)));
    };
    const Mat3 axes = transpose(trial.turn);
    for (int i = 0; i < 3; ++i) {
        if (!pair.a.smooth) both_ways(kIdentity[i]);
        if (!pair.b.smooth) both_ways(axes[i]);
        for (int j = first_edge_axis(pair.b); j < 3 && i >= first_edge_axis(pair.a); ++j)
            both_ways(cross(kIdentity[i], axes[j]));
    }
    const bool round = curved(pair.a);
    if (round) {
        consider(trial.normal);
        both_ways(cross(kIdentity.z, cross(kIdentity.z, unit(trial.offset))));
        both_ways(cross(axes.z, cross(axes.z, unit(trial.offset))));
        WayOut starts[kStarts];
        std::for_each_n(starts, engine->scan(pair, trial, starts), [&](const WayOut& way) { consider(way.normal); });
    }
    std::stable_sort(ways, ways + count, [](const ExitDirection& p, const ExitDirection& q) { return p.gap > q.gap; });
    CoreDistance best = descend(pair, trial, ways[0].normal);
    for (int k = 1, tried = 1; round && k < count && tried < 6; ++k) {
        if (ways[k].gap < best.gap - lesser(0.15 * pair.size(), -3 * best.gap)) break;
        if (dot(ways[k].normal, best.normal) > 0.999) continue;
        const CoreDistance other = descend(pair, trial, ways[k].normal);
        if (other.gap > best.gap + 1e-13 * pair.size()) best = other;
        ++tried;
    }
    return best;
}

}  // namespace

CoreDistance solve_safely(const PiecePair& pair, Trial& trial, bool search) {
    const double room = slack(pair, trial.offset), enough = tolerance(pair, trial.offset);
    const Bracket found = bracket(pair, trial.turn, trial.offset, trial.normal);
    const double upper = lesser(found.upper, norm(trial.offset) - pair.a.inner - pair.b.inner);
    if (found.lower > 0) {
        if (polish(pair, trial, found, 0)) return answer_from(pair, trial);
        if (upper - found.lower < 2 * enough)
            return {found.normal, opposite(trial, found, found.lower), found.lower, found.lower - room, upper + room,
                    true};
    }
    CoreDistance out = solved(trial) ? answer_from(pair, trial)
                                     : CoreDistance{trial.normal, {}, -kInfinity, -kInfinity, kInfinity, false};
    if (search && !(found.lower > 0)) {
        const CoreDistance other = escape(pair, trial);
        if (other.gap > out.gap + 1e-13 * pair.size()) out = other;
    }
    if (out.gap < found.lower - enough) out = descend(pair, trial, found.normal);
    out.upper = lesser(out.upper, upper + room);
    // GJK can stall within rounding of touching; beyond that, an overlap must be proved.
    out.converged &= out.upper - out.lower < 4 * enough || (out.gap < 0 && out.upper < 1e-7 * pair.size());
    return out;
}

}  // namespace sosgeom
