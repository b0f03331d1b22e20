// Compiled once per instruction set, with SG_ENGINE and SG_ENGINE_NAME naming the copy.
// Nothing here may call an inline library function: see SG_INLINE.
#include "narrowphase/engine.hpp"

#include "narrowphase/simd/power_newton.hpp"
#include "narrowphase/simd/prepare.hpp"
#include "narrowphase/simd/scan.hpp"

namespace sosgeom {
namespace {

constexpr int kNewtonSteps = 48;

// The error at which an inverse scale settles a collision. Past 1 the bodies overlap, if their
// inner balls can make up for the error; short of it, they are apart along the normal.
template <class T> SG_INLINE T decisive(const PiecePair& pair, T inverse_scale, T span, double margin) {
    const double inner = pair.a.inner + pair.b.inner + pair.radius();
    return 0.9 * greater((inverse_scale - 1.0) * inner, (1.0 - inverse_scale) * span - margin);
}

template <Goal Wanted, bool Smooth> struct PolynomialNewton {
    static constexpr Goal goal = Wanted;
    template <class T>
    SG_INLINE NewtonStep<T> step(const PiecePair& pair, const RelativePose<T>& place, Witnesses<T>& now,
                                 T trust) const {
        return newton_step<goal, Smooth>(pair, place, now, trust);
    }
};

// Its steps are long enough that branching on the goal and the kinds costs nothing, and one copy compiles faster.
struct PowerNewton {
    Goal goal;
    template <class T>
    SG_INLINE NewtonStep<T> step(const PiecePair& pair, const RelativePose<T>& place, Witnesses<T>& now,
                                 T trust) const {
        return power_step(pair, goal, place, now, trust);
    }
};

// Each lane takes the next trial as soon as its own is finished. With a margin, a verdict finishes it.
template <class T, class Method>
void refine_in(const PiecePair& pair, Method method, Trial* trials, size_t count, const double* margin) {
    const Goal goal = method.goal;
    RelativePose<T> place;
    Witnesses<T> now;
    T steps{}, enough{};
    Trial* owner[kWidth<T>];
    const auto load = [&](int i, Trial& trial) SG_UNROLLED {
        owner[i] = &trial;
        set_lane(place.into_b, i, pair.b.frame * transpose(trial.turn));
        set_lane(place.offset, i, trial.offset);
        set_lane(now.normal, i, trial.normal), set_lane(now.on_b, i, trial.on_b);
        set_lane(now.on_a, i,
                 goal == Goal::growth ? trial.offset + trial.on_b - trial.normal * pair.b.radius : trial.on_a);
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
        const NewtonStep<T> step = method.step(pair, place, now, trust);
        const Witnesses<T> was = now;
        now = step.next, steps += 1.0;
        unsigned solved = below(step.error, enough);
        if (goal == Goal::scale && margin) {
            const T span = dot(was.normal, place.offset);
            solved |= below(step.error, decisive(pair, step.value, span, *margin)) & below(T{}, span);
        }
        for (unsigned done = (solved | below(last, steps)) & busy; done; done &= done - 1) {
            const int i = __builtin_ctz(done);
            if (solved >> i & 1) {
                Trial& trial = *owner[i];
                trial.normal = lane(was.normal, i);
                trial.on_a = lane(was.on_a, i), trial.on_b = lane(was.on_b, i);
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

template <class Method>
void refine_by(const PiecePair& pair, Method method, Trial* trials, size_t count, const double* margin) {
    if (count > 2) return refine_in<Lanes>(pair, method, trials, count, margin);
    for (size_t i = 0; i < count; ++i) refine_in<double>(pair, method, trials + i, 1, margin);
}

template <Goal goal> void refine_for(const PiecePair& pair, Trial* trials, size_t count, const double* margin) {
    const Kind first = lesser(pair.a.kind, pair.b.kind);
    if (first == Kind::power_sum) return refine_by(pair, PowerNewton{goal}, trials, count, margin);
    if (pair.b.smooth) return refine_by(pair, PolynomialNewton<goal, true>{}, trials, count, margin);
    refine_by(pair, PolynomialNewton<goal, false>{}, trials, count, margin);
}

void refine(const PiecePair& pair, Goal goal, Trial* trials, size_t count) {
    if (goal == Goal::distance) return refine_for<Goal::distance>(pair, trials, count, nullptr);
    (goal == Goal::scale ? refine_for<Goal::scale> : refine_for<Goal::growth>)(pair, trials, count, nullptr);
}

void decide(const PiecePair& pair, Trial* trials, size_t count, double margin) {
    refine_for<Goal::scale>(pair, trials, count, &margin);
}

template <class Surface> LevelJet<double> jet(const Surface& q, const Vec3& u) { return evaluate<2>(q, u); }
template <class Surface> double value(const Surface& q, const Vec3& u) { return evaluate<0>(q, u).value; }

}  // namespace

const Engine SG_ENGINE{SG_ENGINE_NAME, read_poses, near_rows, screen, relate, start, aim,          refine,
                       decide,         scan,       jet,       value,  jet,    value, find_supports};

}  // namespace sosgeom
