// The signed distance between two bounded primitives. Their Minkowski difference is a sum of segments and discs, so the
// gap along a unit normal n is  n . offset - sum |n . s| - sum r |n x z|.  That has a crease where n is square to a
// segment, and a peak where it is a disc's axis. An active-set Newton method climbs it, from crease to crease.
#include <algorithm>

#include "narrowphase/cores.hpp"

namespace sosgeom {
namespace {

constexpr int kSteps = 40;
constexpr double kParallel = 1e-12;  // the sine of an angle that is taken for none
constexpr double kNearPeak = 0.05;   // the sine of the angle from a disc's axis at which the axis itself is tried

class Difference {
public:
    Difference(const PiecePair& pair, const Trial& trial)
        : offset_(trial.offset), size_(pair.size()), enough_(tolerance(pair, trial.offset)) {
        add(pair.a, kIdentity, false), add(pair.b, transpose(trial.turn), true);
    }

    double gap(const Vec3& n) const {
        double sum = dot(n, offset_);
        for (int i = 0; i < edge_count_; ++i) sum -= edges_[i].size * magnitude(dot(n, edges_[i].axis));
        for (int j = 0; j < disc_count_; ++j) sum -= discs_[j].size * norm(cross(n, discs_[j].axis));
        return sum;
    }

    // The normals of the flat sides and of the straight lines on the walls. Returns how many.
    int sides(Vec3* normals) const {
        int count = 0;
        const auto keep = [&](const Vec3& v) {
            if (dot(v, v) > 1e-18) normals[count++] = unit(v) * sign(dot(v, offset_));
        };
        for (int i = 0; i < edge_count_; ++i) {
            for (int j = 0; j < i; ++j) keep(cross(edges_[i].axis, edges_[j].axis));
        }
        for (int j = 0; j < disc_count_; ++j)
            keep(discs_[j].axis), keep(cross(discs_[j].axis, cross(discs_[j].axis, unit(offset_))));
        // Parallel segments have no side, and any normal square to them will do.
        if (!count && edge_count_) keep(Tangents<double>(edges_[0].axis).first);
        return count;
    }

    // Solves the trial if the bodies are apart with a cap facing the other, which Newton's method would only creep up
    // on.
    bool apart_at_a_cap(Trial& trial) {
        for (int j = 0; j < disc_count_; ++j) {
            const Vec3 n = discs_[j].axis * sign(dot(discs_[j].axis, offset_));
            if (gap(n) >= 0 && at_peak(n, trial)) return true;
        }
        return false;
    }

    // Climbs from n to a stationary normal. The trial is written only if that is reached.
    bool climb(Vec3 n, Trial& trial) {
        int active[2], held = 0;
        unsigned tried = 0;
        for (int i = 0; i < edge_count_; ++i) shares_[i] = sign(dot(n, edges_[i].axis));
        for (int step = 0; step < lesser(kSteps, iteration_limit); ++step) {
            for (int j = 0; j < disc_count_; ++j) {
                const Vec3& z = discs_[j].axis;
                Vec3 out = n - z * dot(n, z);
                if (dot(out, out) < kNearPeak * kNearPeak && !(tried >> j & 1)) {
                    tried |= 1 << j;
                    if (Difference(*this).at_peak(z * sign(dot(n, z)), trial)) return true;
                    if (dot(out, out) < kParallel) return leave_peak(n, trial);
                }
                sines_[j] = norm(out), radials_[j] = out * (1 / sines_[j]);
            }
            for (int k = 0; k < held; ++k) shares_[active[k]] = 0;
            const Vec3 rest = remainder();
            const double height = dot(n, rest);
            if (held == 2) {
                const Term &e = edges_[active[0]], &f = edges_[active[1]];
                const double volume = dot(n, cross(e.axis, f.axis));
                const double first = dot(n, cross(rest, f.axis)) / (volume * e.size),
                             second = dot(n, cross(e.axis, rest)) / (volume * f.size);
                shares_[active[0]] = clamp(first, 1.0), shares_[active[1]] = clamp(second, 1.0);
                const double over_first = (magnitude(first) - 1) * e.size,
                             over_second = (magnitude(second) - 1) * f.size;
                if (greater(over_first, over_second) < 0.1 * enough_) return finish(n, trial);
                if (over_first > over_second) active[0] = active[1];
                held = 1;
                continue;
            }
            Vec3 turn;
            if (held == 1) {
                const Term& e = edges_[active[0]];
                const Vec3 along = cross(n, e.axis), roll = rolled(along);
                const double slope = dot(rest, along), stiffness = height + dot(roll, along);
                const bool level = magnitude(slope)<0.1 * enough_, peaked = stiffness> magnitude(slope);
                const double angle = peaked ? slope / stiffness : level ? 0 : sign(slope);
                const double share = dot(rest - roll * angle, e.axis) / e.size;
                shares_[active[0]] = clamp(share, 1.0);
                if (level && (magnitude(share) - 1) * e.size < 0.1 * enough_) return finish(n, trial);
                turn = along * angle;
                if (level || (magnitude(angle) < 0.01 && magnitude(share) > 1.01)) held = 0;
            } else {
                const Tangents<double> plane(n);
                const Vector2<double> slope = project(plane, rest);
                if (slope.norm1() < 0.3 * enough_) return finish(n, trial);
                const Vector2<double> first = project(plane, rolled(plane.first));
                const Symmetric2<double> radii{first.x, first.y, dot(rolled(plane.second), plane.second)};
                Symmetric2<double> stiffness = radii.shifted(height);
                if (height < 1e-9 * size_) stiffness = stiffness.mirrored(1e-3 * slope.norm1());
                const Vector2<double> angle = stiffness.inverse() * slope;
                turn = plane.span(angle.x, angle.y);
            }
            const int blocker = shorten(n, turn, step);
            n = n + turn;
            if (blocker >= 0) active[held++] = blocker;
            if (held == 2) {
                const Vec3 across = cross(edges_[active[0]].axis, edges_[active[1]].axis);
                n = across * sign(dot(across, n));
            }
            if (held) n = n - edges_[active[0]].axis * dot(n, edges_[active[0]].axis);
            n = unit(n);
        }
        return false;
    }

private:
    // A segment, from -size to size along its axis; or a disc of that radius about its axis.
    struct Term {
        Vec3 axis;
        double size;
        bool of_b;
    };

    void add(const Convex& piece, const Mat3& axes, bool of_b) {
        for (int i = first_edge_axis(piece); i < 3; ++i) {
            if (piece.half[i] > 0) edges_[edge_count_++] = {axes[i], piece.half[i], of_b};
        }
        if (curved(piece)) discs_[disc_count_++] = {axes.z, piece.half.x, of_b};
    }

    // From the point of a to the point of b.
    Vec3 remainder() const {
        Vec3 rest = offset_;
        for (int i = 0; i < edge_count_; ++i) rest = rest - edges_[i].axis * (edges_[i].size * shares_[i]);
        for (int j = 0; j < disc_count_; ++j) rest = rest - radials_[j] * discs_[j].size;
        return rest;
    }

    // How far the points on the rims move as the normal turns.
    Vec3 rolled(const Vec3& turn) const {
        Vec3 sum{0, 0, 0};
        for (int j = 0; j < disc_count_; ++j) {
            const Vec3 around = cross(discs_[j].axis, radials_[j]);
            sum = sum + around * (dot(around, turn) * discs_[j].size / sines_[j]);
        }
        return sum;
    }

    // Cuts a turn short of any disc's axis, and at the first crease. Returns that crease's segment, or -1.
    int shorten(const Vec3& n, Vec3& turn, int step) const {
        double part = 1;
        const double length = norm1(turn);
        if (disc_count_) {
            // Shrinking the trusted step breaks the cycles that full steps can fall into.
            const double trust = step < 12 ? 0.8 : 6.0 / step;
            part = lesser(part, trust / length);
            for (int j = 0; j < disc_count_; ++j) {
                const double inward = -dot(turn, radials_[j]);
                if (inward * part > trust * sines_[j]) part = trust * sines_[j] / inward;
            }
        }
        int blocker = -1;
        for (int i = 0; i < edge_count_; ++i) {
            const double side = sign(shares_[i]), closing = -side * dot(turn, edges_[i].axis);
            const double room = greater(side * dot(n, edges_[i].axis), 0.0);
            if (closing > kParallel * length && closing * part > room) part = room / closing, blocker = i;
        }
        turn = turn * part;
        return blocker;
    }

    // Sets the points along a disc's axis n, sliding those that can towards each other. Returns what is left between
    // them.
    Vec3 slide(const Vec3& n) {
        bool flat[2]{};
        for (int j = 0; j < disc_count_; ++j) {
            const Vec3 out = cross(discs_[j].axis, cross(n, discs_[j].axis));
            flat[j] = dot(out, out) < kParallel * kParallel;
            radials_[j] = flat[j] ? Vec3{0, 0, 0} : unit(out);
        }
        const auto square = [&](int i) { return magnitude(dot(n, edges_[i].axis)) < kParallel; };
        for (int i = 0; i < edge_count_; ++i) shares_[i] = square(i) ? 0 : sign(dot(n, edges_[i].axis));
        for (int i = 0; i < edge_count_; ++i) {
            if (square(i)) shares_[i] = clamp(dot(remainder(), edges_[i].axis) / edges_[i].size, 1.0);
        }
        for (int j = 0; j < disc_count_; ++j) {
            if (!flat[j]) continue;
            const Vec3 across = cross(discs_[j].axis, cross(remainder(), discs_[j].axis));
            radials_[j] = across * (1 / greater(norm(across), discs_[j].size + 1e-300));
        }
        return cross(n, cross(remainder(), n));
    }

    bool at_peak(const Vec3& n, Trial& trial) { return norm1(slide(n)) < enough_ && finish(n, trial); }

    // At an axis the rim has no point of its own, so the climb starts again a little way uphill.
    bool leave_peak(const Vec3& n, Trial& trial) {
        if (left_peak_) return false;
        left_peak_ = true;
        const bool reached = climb(unit(n + unit(slide(n)) * (2 * kNearPeak)), trial);
        left_peak_ = false;
        return reached;
    }

    // The points are in the cores whatever the method did, and the gap is exact, so the error is a proof.
    bool finish(const Vec3& n, Trial& trial) const {
        Vec3 points[2]{};
        for (int i = 0; i < edge_count_; ++i)
            points[edges_[i].of_b] = points[edges_[i].of_b] + edges_[i].axis * (edges_[i].size * shares_[i]);
        for (int j = 0; j < disc_count_; ++j) {
            const Term& disc = discs_[j];
            points[disc.of_b] = points[disc.of_b] + (radials_[j] - disc.axis * dot(radials_[j], disc.axis)) * disc.size;
        }
        const double value = gap(n), error = norm1(offset_ - points[0] - points[1] - n * value);
        if (!(error < enough_)) return false;
        trial.normal = n, trial.on_a = points[0], trial.on_b = -points[1], trial.value = value, trial.error = error;
        return true;
    }

    Vec3 offset_;
    double size_, enough_;
    Term edges_[6], discs_[2];
    int edge_count_ = 0, disc_count_ = 0;
    // Where the points are: along each segment from -1 to 1, and within each unit disc.
    double shares_[6];
    Vec3 radials_[2];
    double sines_[2];
    bool left_peak_ = false;
};

}  // namespace

bool solve_primitives(const PiecePair& pair, Trial& trial) {
    Difference difference(pair, trial);
    trial.error = kInfinity;
    if (!difference.apart_at_a_cap(trial)) difference.climb(trial.normal, trial);
    const double enough = tolerance(pair, trial.offset);
    if (solved(trial) && trial.value > -enough) return true;

    // Between polytopes the best way out is through a side. A rim can hide a better one in any valley.
    const bool round = curved(pair.a);
    Vec3 starts[15 + kStarts];
    double gaps[15 + kStarts];
    int count = difference.sides(starts);
    WayOut ways[kStarts];
    for (int k = 0, found = round ? engine->scan(pair, trial, ways) : 0; k < found; ++k)
        starts[count++] = ways[k].normal;
    for (int k = 0; k < count; ++k) gaps[k] = difference.gap(starts[k]);
    const double promised = count ? *std::max_element(gaps, gaps + count) : -kInfinity;
    for (int climbs = 0; count && climbs < (round ? 5 : 1);) {
        const int k = int(std::max_element(gaps, gaps + count) - gaps);
        const double best = solved(trial) ? trial.value : -kInfinity, here = gaps[k];
        if (here < best - (round ? lesser(0.15 * pair.size(), -3 * best) : -enough)) break;
        const Vec3 start = starts[k];
        starts[k] = starts[--count], gaps[k] = gaps[count];
        if (here < best + enough && dot(start, trial.normal) > 0.999) continue;
        Trial other = trial;
        // Ties go to the earlier start, so rounding does not pick between mirror images.
        if (difference.climb(start, other) && other.value > best + 1e-13 * pair.size()) trial = other;
        ++climbs;
    }
    return solved(trial) && trial.value > promised - enough;
}

}  // namespace sosgeom
