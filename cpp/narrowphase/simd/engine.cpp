// Compiled once per instruction set, with SG_ENGINE and SG_ENGINE_NAME naming the copy.
// Nothing here may call an inline library function: see SG_INLINE.
#include "narrowphase/engine.hpp"

#include "narrowphase/simd/box_gaps.hpp"
#include "narrowphase/simd/power_single.hpp"
#include "narrowphase/simd/power_screen.hpp"
#include "narrowphase/simd/rough_gjk.hpp"
#include "narrowphase/simd/scan.hpp"

namespace sosgeom {
namespace {

constexpr int kNewtonSteps = 48;
// The cosine within which a normal is taken to be on its way to a known solution.
constexpr double kSameValley = 0.99;

// The error at which an inverse scale settles a collision. Past 1 the bodies overlap, if their
// inner balls can make up for the error; short of it, they are apart along the normal.
template <class T> SG_INLINE T decisive(const PiecePair& pair, T inverse_scale, T span, double margin) {
    const double inner = pair.a.inner + pair.b.inner + pair.radius();
    return 0.9 * greater((inverse_scale - 1.0) * inner, (1.0 - inverse_scale) * span - margin);
}

// Two polynomials have so short a step that the distance gets a copy of its own.
template <bool Smooth, bool OnlyDistance = false> struct PolynomialNewton {
    Goal wanted;
    SG_INLINE Goal goal() const { return OnlyDistance ? Goal::distance : wanted; }
    template <class T>
    SG_INLINE NewtonStep<T> step(const PiecePair& pair, const RelativePose<T>& place, Witnesses<T>& now, T trust,
                                 T) const {
        return newton_step<Smooth>(pair, goal(), place, now, trust);
    }
};

struct PowerNewton {
    Goal wanted;
    SG_INLINE Goal goal() const { return wanted; }
    template <class T>
    SG_INLINE NewtonStep<T> step(const PiecePair& pair, const RelativePose<T>& place, Witnesses<T>& now, T trust,
                                 T enough) const {
        return power_step(pair, wanted, place, now, trust, enough);
    }
};

// Trials, and what may end each before it is solved. Either pointer may be null.
struct Run {
    Trial* trials;
    size_t count;
    const double* margin;  // a verdict on this ends a trial of the scale
    const Window* windows;
    SG_INLINE Run one(size_t i) const { return {trials + i, 1, margin, windows ? windows + i : nullptr}; }
};

// The trials that the lanes are working on. Each lane takes the next as soon as its own is finished.
template <class T> struct LaneQueue {
    RelativePose<T> place;
    Witnesses<T> now;
    T steps{}, enough{}, low = splat<T>(-kInfinity), high = splat<T>(kInfinity);
    Vector<T> known{T{}, T{}, T{}};
    Trial* owner[kWidth<T>];
    const PiecePair& pair;
    Goal goal;
    const Run run;
    size_t next;
    unsigned busy;

    SG_INLINE LaneQueue(const PiecePair& pair, Goal goal, const Run& run)
        : pair(pair), goal(goal), run(run), next(lesser<size_t>(run.count, kWidth<T>)), busy((1u << next) - 1) {
        for (int i = 0; i < kWidth<T>; ++i) load(i, size_t(i) < run.count ? i : 0);
    }

    SG_INLINE unsigned outside(const NewtonStep<T>& step) const {
        const unsigned closing = below(splat<T>(kSameValley), dot(step.next.normal, known)) & below(step.value, low);
        return closing | below(step.value + step.error, low) | below(high, step.value - step.error);
    }

    SG_INLINE void replace(int i) {
        if (next < run.count) return load(i, next++);
        busy &= ~(1u << i);
    }

private:
    SG_INLINE void load(int i, size_t index) {
        const Trial& trial = *(owner[i] = run.trials + index);
        if (run.windows)
            set_lane(low, i, run.windows[index].low), set_lane(high, i, run.windows[index].high),
                set_lane(known, i, run.windows[index].known);
        set_lane(place.into_b, i, pair.b.frame * transpose(trial.turn));
        set_lane(place.offset, i, trial.offset);
        set_lane(now.normal, i, trial.normal), set_lane(now.on_b, i, trial.on_b);
        set_lane(now.on_a, i,
                 goal == Goal::growth ? trial.offset + trial.on_b - trial.normal * pair.b.radius : trial.on_a);
        set_lane(enough, i, tolerance(pair, goal == Goal::scale ? Vec3{} : trial.offset));
        set_lane(steps, i, 0.0);
    }
};

template <class T, class Method>
__attribute__((noinline)) void refine_in(const PiecePair& pair, Method method, const Run& run) {
    LaneQueue<T> lanes(pair, method.goal(), run);
    const double* margin = run.margin;
    const T last = splat<T>(lesser(kNewtonSteps, iteration_limit) - 0.5);
    while (lanes.busy) {
        const NewtonStep<T> step = method.step(pair, lanes.place, lanes.now, trust_after(lanes.steps), lanes.enough);
        const Witnesses<T> was = lanes.now;
        lanes.now = step.next, lanes.steps += 1.0;
        unsigned solved = below(step.error, lanes.enough);
        if (method.goal() == Goal::distance && run.windows) solved |= lanes.outside(step);
        if (method.goal() == Goal::scale && margin) {
            const T span = dot(was.normal, lanes.place.offset);
            solved |= below(step.error, decisive(pair, step.value, span, *margin)) & below(T{}, span);
        }
        for (unsigned done = (solved | below(last, lanes.steps)) & lanes.busy; done; done &= done - 1) {
            const int i = __builtin_ctz(done);
            Trial& trial = *lanes.owner[i];
            if (solved >> i & 1) {
                trial.normal = lane(was.normal, i);
                trial.on_a = lane(was.on_a, i), trial.on_b = lane(was.on_b, i);
                trial.value = lane(step.value, i), trial.error = lane(step.error, i);
            } else {
                trial.error = kInfinity;
            }
            lanes.replace(i);
        }
    }
}

// A few trials would leave the lanes empty.
bool suits_floats(const PiecePair& pair, size_t count) {
    return count > 2 && pair.a.smooth && fits_floats(pair, pair.a) && fits_floats(pair, pair.b);
}

size_t screen(const PiecePair& pair, const PoseRows& rows, double margin, bool* hits, unsigned* open) {
    return (pair.b.smooth && suits_floats(pair, rows.count) ? screen_powers(pair, rows, margin, hits, open)
                                                            : screen_by_proxies(pair, rows, margin, hits, open));
}

// Most steps on a sum of powers go to finding the sides that meet, and single precision takes those at a third of
// the cost. Nothing rests on the result, which is only a start. With a margin, it stops at a likely verdict.
void approach(const PiecePair& pair, Goal goal, const Run& run) {
    using T = Floats;
    LaneQueue<T> lanes(pair, goal, run);
    const double* margin = run.margin;
    const T last = splat<T>(lesser(kApproachSteps, iteration_limit) - 0.5);
    const T near = splat<T>((pair.b.smooth ? kApproached : kApproachedPrimitive) * pair.size());
    while (lanes.busy) {
        const PowerStep<T> step = power_step(pair, goal, lanes.place, lanes.now, trust_after(lanes.steps), T{});
        Witnesses<T> found = step.next;
        lanes.steps += 1.0;
        const unsigned finite =
            below(norm1(found.normal) + norm1(found.on_a) + norm1(found.on_b), splat<T>(kInfinity)) &
            below(splat<T>(0.5), norm1(found.normal));
        unsigned done = below(step.error, near) | below(last, lanes.steps) | ~finite | lanes.outside(step);
        if (margin) {
            // Twice what the inner balls would prove, since the point is then tested against the bodies.
            const T room = (step.value - 1.0) * splat<T>(2 * (pair.a.inner + pair.b.inner + pair.radius()));
            const Matrix<T> back = splat<T>(pair.b.unframe) * lanes.place.into_b;
            done |=
                below(step.aside, room) | apart_along(pair, back, lanes.place.offset, found.normal, splat<T>(*margin));
            const auto overlap = step.aside < room;
            found = {choose(overlap, lanes.now.normal, found.normal), choose(overlap, lanes.now.on_a, found.on_a),
                     choose(overlap, lanes.now.on_b, found.on_b)};
        }
        lanes.now = found;
        for (done &= lanes.busy; done; done &= done - 1) {
            const int i = __builtin_ctz(done);
            if (finite >> i & 1) {
                Trial& trial = *lanes.owner[i];
                trial.normal = unit(lane(found.normal, i)), trial.value = lane(step.value, i);
                trial.on_a = lane(found.on_a, i), trial.on_b = lane(found.on_b, i);
                keep_in_core(pair, trial);
            }
            lanes.replace(i);
        }
    }
}

template <class Method> void refine_by(const PiecePair& pair, Method method, const Run& run) {
    if (run.count > 2) return refine_in<Lanes>(pair, method, run);
    for (size_t i = 0; i < run.count; ++i) refine_in<double>(pair, method, run.one(i));
}

void refine_for(const PiecePair& pair, Goal goal, const Run& run) {
    if (lesser(pair.a.kind, pair.b.kind) == Kind::power_sum) {
        if (goal == Goal::distance && run.count <= 4 && suits_single(pair)) {
            for (size_t i = 0; i < run.count; ++i) approach_alone(pair, run.trials[i]);
        } else if (!run.margin && suits_floats(pair, run.count)) {
            approach(pair, goal, run);
        }
        return refine_by(pair, PowerNewton{goal}, run);
    }
    if (!pair.b.smooth) return refine_by(pair, PolynomialNewton<false>{goal}, run);
    if (goal == Goal::distance) return refine_by(pair, PolynomialNewton<true, true>{goal}, run);
    refine_by(pair, PolynomialNewton<true>{goal}, run);
}

size_t sift(const PiecePair& pair, Trial* trials, unsigned* rows, size_t count, double margin, bool* hits) {
    if (!suits_floats(pair, count)) return count;
    approach(pair, Goal::scale, {trials, count, &margin, nullptr});
    return check_scales(pair, trials, rows, count, margin, hits);
}

void refine(const PiecePair& pair, Goal goal, Trial* trials, size_t count, const Window* windows) {
    refine_for(pair, goal, {trials, count, nullptr, windows});
}

void decide(const PiecePair& pair, Trial* trials, size_t count, double margin) {
    refine_for(pair, Goal::scale, {trials, count, &margin, nullptr});
}

template <class Surface> LevelJet<double> jet(const Surface& q, const Vec3& u) { return evaluate<2>(q, u); }
template <class Surface> double value(const Surface& q, const Vec3& u) { return evaluate<0>(q, u).value; }

}  // namespace

const Engine SG_ENGINE{SG_ENGINE_NAME, read_poses, near_rows, screen, relate, start, aim, nearest_boxes, rough_gaps,
                       refine,         sift,       decide,    scan,   jet,    value, jet, value,         find_supports};

}  // namespace sosgeom
