// Compiled once per instruction set, with SG_ENGINE and SG_ENGINE_NAME naming the copy.
// Nothing here may call an inline library function: see SG_INLINE.
#include "engine.hpp"

#include "newton.hpp"

namespace sosgeom {
namespace {

constexpr int kNewtonSteps = 48;

// A rotation typed to four decimals is off by 2e-4 at most.
constexpr double kRoughRotation = 5e-4;

SG_INLINE Mat3 gram_defect(const Mat3& r) {
    const double xy = dot(r.x, r.y), xz = dot(r.x, r.z), yz = dot(r.y, r.z);
    return {{dot(r.x, r.x) - 1, xy, xz}, {xy, dot(r.y, r.y) - 1, yz}, {xz, yz, dot(r.z, r.z) - 1}};
}

SG_INLINE double squared_size(const Mat3& m) { return dot(m.x, m.x) + dot(m.y, m.y) + dot(m.z, m.z); }

size_t read_poses(const double* m, size_t count, Pose* out) {
    for (size_t i = 0; i < count; ++i, m += 16) {
        Mat3 r{{m[0], m[1], m[2]}, {m[4], m[5], m[6]}, {m[8], m[9], m[10]}};
        const Vec3 t{m[3], m[7], m[11]};
        const double last_row = norm1({m[12], m[13], m[14]}) + magnitude(m[15] - 1);
        Mat3 defect = gram_defect(r);
        double size = squared_size(defect);
        // Written so that NaN fails.
        if (!(size < kRoughRotation * kRoughRotation && last_row < 1e-6 && norm1(t) < 1e100)) return i;
        if (dot(r.x, cross(r.y, r.z)) < 0) return i;
        for (int pass = 0; pass < 4 && size > 100 * kEpsilon * kEpsilon; ++pass) {
            const Mat3 excess = defect * r;
            r = {r.x - excess.x * 0.5, r.y - excess.y * 0.5, r.z - excess.z * 0.5};
            size = squared_size(defect = gram_defect(r));
        }
        out[i] = {r, t};
    }
    return count;
}

void relate(const Couple& pair, Poses a, Poses b, const unsigned* rows, size_t count, Trial* trials) {
    for (size_t i = 0; i < count; ++i) {
        const Pose &p = a[rows ? rows[i] : i], &q = b[rows ? rows[i] : i];
        const Mat3 back = transpose(p.rotation), turn = back * q.rotation;
        trials[i].turn = turn;
        // Translations are subtracted first, so two bodies far from the origin lose nothing.
        trials[i].offset = back * (q.translation - p.translation) + (turn * pair.b.center - pair.a.center);
    }
}

// Runs body(T{}, first trial, how many) over packs of trials; a lone trial goes through as a scalar.
template <class Body> SG_INLINE void in_packs(size_t count, const Body& body) {
    for (size_t i = 0; i < count; i += kLanes) {
        if (count - i == 1) return body(double{}, i, 1);
        body(Lanes{}, i, int(lesser<size_t>(count - i, kLanes)));
    }
}

template <class T> struct Pack {
    Matrix<T> turn;
    Vector<T> offset;
    Contact<T> contact;
    T gap;

    // Spare lanes repeat the first trial.
    SG_INLINE Pack(const Trial* trials, int count) {
        for (int i = 0; i < kWidth<T>; ++i) {
            const Trial& trial = trials[i < count ? i : 0];
            set_lane(turn, i, trial.turn), set_lane(offset, i, trial.offset);
        }
    }

    SG_INLINE void aim(const Couple& pair) {
        const Estimate<T> a = estimate_support(pair.a, contact.normal);
        const Estimate<T> b = estimate_support(pair.b, transpose(turn) * -contact.normal);
        contact.on_a = a.point, contact.on_b = turn * b.point;
        gap = dot(contact.normal, offset) - a.bound - b.bound;
    }

    // One round of the fixed point that gives the normal between two ellipsoids. Returns where
    // the proxies would touch if both were scaled about their centres.
    SG_INLINE Vector<T> guess(const Couple& pair, bool touching) {
        const Matrix<T> b = turn * pair.b.proxy * transpose(turn);
        Vector<T> line = offset + turn * pair.b.proxy_center - splat<T>(pair.a.proxy_center);
        line.z = dot(line, line) > 1e-200 ? line.z : splat<T>(1e-100);
        const T squared = dot(line, line);
        const T reach_a = root(dot(line, pair.a.proxy * line)), reach_b = root(dot(line, b * line));
        const T space = touching ? T{} : greater(1.0 - (reach_a + reach_b) / squared, T{});
        const T weight_a = 1.0 / reach_a, weight_b = 1.0 / reach_b;
        const Matrix<T> a = splat<T>(pair.a.proxy);
        Matrix<T> sum{a.x * weight_a + b.x * weight_b, a.y * weight_a + b.y * weight_b, a.z * weight_a + b.z * weight_b};
        sum.x.x += space, sum.y.y += space, sum.z.z += space;
        const Matrix<T> adjugate = cofactors(sum);
        const Vector<T> solved = (adjugate * line) * (1.0 / dot(sum.x, adjugate.x));
        const T length = root(dot(solved, solved));
        // Needles defeat the solve; any unit vector is still a valid start.
        const T sane = length < 1e150 ? length : T{};
        contact.normal = choose(sane > 1e-150, solved * (1.0 / length), line * (1.0 / root(squared)));
        return splat<T>(pair.a.proxy_center) + (a * solved) * weight_a;
    }

    SG_INLINE void write(Trial* trials, int count) const {
        for (int i = 0; i < count; ++i) {
            Trial& trial = trials[i];
            trial.normal = lanes_of(contact.normal, i);
            trial.on_a = lanes_of(contact.on_a, i), trial.on_b = lanes_of(contact.on_b, i);
            trial.value = lane(gap, i), trial.error = kInfinity;
        }
    }
};

void start(const Couple& pair, Goal goal, Trial* trials, size_t count) {
    in_packs(count, [&](auto type, size_t first, int size) SG_UNROLLED {
        Pack<decltype(type)> pack(trials + first, size);
        pack.guess(pair, goal != Goal::distance);
        pack.aim(pair);
        pack.write(trials + first, size);
    });
}

void aim(const Couple& pair, Trial* trials, size_t count) {
    in_packs(count, [&](auto type, size_t first, int size) SG_UNROLLED {
        using T = decltype(type);
        Pack<T> pack(trials + first, size);
        for (int i = 0; i < kWidth<T>; ++i) set_lane(pack.contact.normal, i, trials[first + (i < size ? i : 0)].normal);
        pack.aim(pair);
        pack.write(trials + first, size);
    });
}

// Negative where the point, given from the piece's centre in its axes, is surely inside the core.
template <class T> SG_INLINE T outside(const Convex& piece, const Vector<T>& x) {
    if (piece.polynomial) return evaluate<0>(*piece.polynomial, piece.frame * x).value - 1.0;
    const T along = magnitude(x.z) - piece.half.z;
    if (piece.kind == Kind::box) return greater(along, greater(magnitude(x.x) - piece.half.x, magnitude(x.y) - piece.half.y));
    const T around = x.x * x.x + x.y * x.y, past = greater(along, T{});
    if (piece.kind == Kind::cylinder) return greater(along, around - piece.half.x * piece.half.x);
    return around + past * past - piece.radius * piece.radius;
}

void screen(const Couple& pair, Trial* trials, size_t count, double margin, unsigned char* verdicts) {
    in_packs(count, [&](auto type, size_t first, int size) SG_UNROLLED {
        using T = decltype(type);
        Pack<T> pack(trials + first, size);
        const Vector<T> meeting = pack.guess(pair, true);
        pack.aim(pair);
        const T rounding = slack(pair, {}) + 32 * kEpsilon * (magnitude(pack.offset.x) + magnitude(pack.offset.y) + magnitude(pack.offset.z));
        const unsigned apart = below(rounding + (margin + pair.radius()), pack.gap);
        unsigned near = 0;
        if (apart != (1u << kWidth<T>) - 1) {
            near = below(outside(pair.a, meeting), T{});
            if (near) near &= below(outside(pair.b, transpose(pack.turn) * (meeting - pack.offset)), T{});
        }
        for (int i = 0; i < size; ++i) verdicts[first + i] = (apart >> i & 1) ? 0 : 2 - (near >> i & 1);
        pack.write(trials + first, size);
    });
}

// Each lane takes the next trial as soon as its own is finished.
template <Goal goal, bool Smooth, class T> void refine_in(const Couple& pair, Trial* trials, size_t count) {
    Placement<T> place;
    Contact<T> now;
    T steps{}, enough{};
    Trial* owner[kWidth<T>];
    const auto load = [&](int i, Trial& trial) SG_UNROLLED {
        owner[i] = &trial;
        set_lane(place.into_b, i, pair.b.frame * transpose(trial.turn));
        set_lane(place.offset, i, trial.offset);
        set_lane(now.normal, i, trial.normal), set_lane(now.on_b, i, trial.on_b);
        set_lane(now.on_a, i, goal == Goal::growth ? trial.offset + trial.on_b - trial.normal * pair.b.radius : trial.on_a);
        set_lane(enough, i, tolerance(pair, goal == Goal::scale ? Vec3{} : trial.offset));
        set_lane(steps, i, 0.0);
    };
    size_t next = lesser<size_t>(count, kWidth<T>);
    unsigned busy = (1u << next) - 1;
    for (int i = 0; i < kWidth<T>; ++i) load(i, trials[size_t(i) < count ? i : 0]);
    const T last = splat<T>(lesser(kNewtonSteps, iteration_limit) - 0.5);
    while (busy) {
        // Shrinking the trusted step breaks the cycles that full steps can fall into.
        const T trust = lesser(splat<T>(1), greater(1.8 - 0.1 * steps, 0.3 - 0.005 * steps));
        const Step<T> step = newton_step<goal, Smooth>(pair, place, now, trust);
        const Contact<T> was = now;
        now = step.next, steps += 1.0;
        const unsigned solved = below(step.error, enough);
        for (unsigned done = (solved | below(last, steps)) & busy; done; done &= done - 1) {
            const int i = __builtin_ctz(done);
            if (solved >> i & 1) {
                Trial& trial = *owner[i];
                trial.normal = lanes_of(was.normal, i);
                trial.on_a = lanes_of(was.on_a, i), trial.on_b = lanes_of(was.on_b, i);
                trial.value = lane(step.value, i), trial.error = lane(step.error, i);
            } else {
                owner[i]->error = kInfinity;
            }
            if (next < count) {
                load(i, trials[next++]);
            } else {
                busy &= ~(1u << i);
            }
        }
    }
}

template <Goal goal, bool Smooth> void refine_as(const Couple& pair, Trial* trials, size_t count) {
    if (count > 2) return refine_in<goal, Smooth, Lanes>(pair, trials, count);
    for (size_t i = 0; i < count; ++i) refine_in<goal, Smooth, double>(pair, trials + i, 1);
}

template <Goal goal> void refine_for(const Couple& pair, Trial* trials, size_t count) {
    (pair.b.polynomial ? refine_as<goal, true> : refine_as<goal, false>)(pair, trials, count);
}

void refine(const Couple& pair, Goal goal, Trial* trials, size_t count) {
    if (goal == Goal::distance) return refine_for<Goal::distance>(pair, trials, count);
    (goal == Goal::scale ? refine_for<Goal::scale> : refine_for<Goal::growth>)(pair, trials, count);
}

SG_INLINE Lanes support_bound(const Convex& piece, const Vector<Lanes>& m) {
    if (!piece.polynomial) return dot(primitive_support(piece, m), m);
    const Cell<Lanes> cell(m);
    const float* bounds = &piece.polynomial->table[0][3];
    const Lanes at = cell.node * 4.0;
    const Lanes p = gather(bounds, at), q = gather(bounds + 4, at);
    const Lanes r = gather(bounds + 4 * kNodes, at), s = gather(bounds + 4 * kNodes + 4, at);
    const Lanes low = p + (q - p) * cell.t, high = r + (s - r) * cell.t;
    return (low + (high - low) * cell.s) * cell.scale;
}

int scan(const Couple& pair, const Trial& trial, Vec3* starts) {
    const ScanDirections& all = scan_directions();
    const auto pack = [](const double* p) SG_UNROLLED { return *reinterpret_cast<const Lanes*>(p); };
    const Mat3 into = transpose(trial.turn * pair.b.unframe);
    const bool solved = trial.error < kInfinity;
    // A valley's floor can lie this far below the nearest sample.
    const double cutoff = solved ? 0.1 * pair.size() - trial.value : kInfinity;
    alignas(64) double depth[kScan];
    unsigned char low[kScan];
    int lows = 0;
    for (int k = 0; k < kScan; k += kLanes) {
        const Vector<Lanes> n{pack(all.x + k), pack(all.y + k), pack(all.z + k)};
        const Lanes d = pack(pair.a.extents + k) + support_bound(pair.b, into * -n) - dot(n, trial.offset);
        *reinterpret_cast<Lanes*>(depth + k) = d;
        for (unsigned bits = below(d, splat<Lanes>(cutoff)); bits; bits &= bits - 1) low[lows++] = k + __builtin_ctz(bits);
    }
    double best[kStarts];
    int found = 0;
    for (int i = 0; i < lows; ++i) {
        const int k = low[i];
        double around = kInfinity;
        for (const int j : all.neighbours[k]) around = lesser(around, depth[j]);
        if (around + 0 * pair.size() < depth[k]) continue;
        if (solved && depth[k] >= -trial.value && dot(all[k], trial.normal) > 0.95) continue;
        int place = found < kStarts ? found++ : kStarts;
        for (; place > 0 && depth[k] < best[place - 1]; --place) {
            if (place < kStarts) best[place] = best[place - 1], starts[place] = starts[place - 1];
        }
        if (place < kStarts) best[place] = depth[k], starts[place] = all[k];
    }
    return found;
}

Jet<double> jet(const Polynomial& q, const Vec3& u) { return evaluate<2>(q, u); }
double value(const Polynomial& q, const Vec3& u) { return evaluate<0>(q, u).value; }

}  // namespace

const Engine SG_ENGINE{SG_ENGINE_NAME, read_poses, relate, start, aim, refine, scan, screen, jet, value};

}  // namespace sosgeom
