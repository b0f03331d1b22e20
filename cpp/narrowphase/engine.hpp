// The hot loops. simd/engine.cpp is compiled once per instruction set, and one copy is chosen at run time.
#pragma once

#include <cstdint>

#include "math/box_pack.hpp"
#include "narrowphase/queries.hpp"
#include "narrowphase/rough.hpp"
#include "shapes/shapes.hpp"

namespace sosgeom {

constexpr size_t kChunk = 256;  // queries that go through the stages together
constexpr int kStarts = 12;     // further starts for one overlap, at most

// Two pieces, the first of a kind that is no later than the second's.
struct PiecePair {
    const Convex &a, &b;
    SG_INLINE double size() const { return a.outer + b.outer + a.radius + b.radius; }
    SG_INLINE double radius() const { return a.radius + b.radius; }
};

// One query of a pair, in a's axes. It concerns the cores: the radii are taken off at the end.
struct Trial {
    Mat3 turn;        // from b's axes
    Vec3 offset;      // b's centre, from a's
    Vec3 normal;      // from a to b
    Vec3 on_a, on_b;  // each from its own centre
    double value;     // the gap along the normal; or the level, or the inverse scale
    double error;     // bounds how far the points are from a stationary pair; infinite if unsolved
    double unused;    // packs move four doubles at a time
};

// Some rows of two runs of poses: those listed, or else the first `count`.
struct PoseRows {
    Poses a, b;
    const unsigned* listed;
    size_t count;
    SG_INLINE unsigned operator[](size_t i) const { return listed ? listed[i] : unsigned(i); }
};

// Below this error Newton's method stops.
SG_INLINE double tolerance(const PiecePair& pair, const Vec3& offset) {
    return 2e-10 * pair.size() + 2 * (pair.a.slack + pair.b.slack) + 16 * kEpsilon * norm1(offset);
}

// What rounding can add to a gap.
SG_INLINE double slack(const PiecePair& pair, const Vec3& offset) {
    return pair.a.slack + pair.b.slack + kOffsetRounding * norm1(offset);
}

// The bounds take a primitive's point to be in its core, which single precision may have left.
SG_INLINE void keep_in_core(const PiecePair& pair, Trial& trial) {
    if (pair.b.smooth) return;
    const Vec3 local = transpose(trial.turn) * trial.on_b;
    trial.on_b =
        trial.turn * visit_known<false, Vec3>(pair.b, [&](auto core) SG_UNROLLED { return core.nearest(local); });
}

// The gaps that are of interest. A trial ends early, with a large error, once even that error leaves its value outside.
struct Window {
    double low, high;
    Vec3 known;  // zero, or the normal of a solution at `low`. A trial that closes in on it from below ends too
};

// A direction out of an overlap of two cores, and a bound on the depth along it.
struct WayOut {
    Vec3 normal;
    double depth;
};

enum class Goal { distance, scale, growth };

struct Engine {
    const char* name;
    // Reads `count` row-major 4x4 matrices; false unless all are rigid.
    bool (*read_poses)(const double* matrices, size_t count, Pose* out);
    // Lists the rows in which two centres are within reach of each other; returns how many.
    size_t (*near_rows)(const PoseRows&, const Vec3& center_a, const Vec3& center_b, double reach, unsigned* out);
    // Sets hits[row] where bounds alone settle a collision; lists the other rows, and returns how many.
    size_t (*screen)(const PiecePair&, const PoseRows&, double margin, bool* hits, unsigned* open);
    // Sets each trial's turn and offset.
    void (*relate)(const PiecePair&, const PoseRows&, Trial*);
    // Guesses a normal, then aims along it.
    void (*start)(const PiecePair&, Goal, Trial*, size_t count);
    // Takes the points along each normal from the tables.
    void (*aim)(const PiecePair&, Trial*, size_t count);
    // From a box in each of up to eight frames to the `chosen` boxes of a run of packs. `all` may be null, or gets a
    // row of gaps for each of those.
    void (*nearest_boxes)(Poses frames, size_t rows, const PosedBox& box, const Vec3& origin, const BoxPack* run,
                          uint64_t chosen, NearestLanes& out, float* all);
    // See rough.hpp.
    void (*rough_gaps)(const RoughQuery*, size_t count, int steps, RoughGap* out);
    // Newton's method. The first piece is smooth and the second is bounded. The windows may be null.
    void (*refine)(const PiecePair&, Goal, Trial*, size_t count, const Window* windows);
    // From trials started for the scale, sets hits[row] where a few cheap steps lead to a proof. Moves the other trials
    // and their rows to the front, and returns how many they are.
    size_t (*sift)(const PiecePair&, Trial*, unsigned* rows, size_t count, double margin, bool* hits);
    // Newton's method for the scale, but only until it shows an overlap, or a gap wider than the margin.
    void (*decide)(const PiecePair&, Trial*, size_t count, double margin);
    // Directions that may lead out of an overlap sooner than the trial's; returns how many.
    int (*scan)(const PiecePair&, const Trial&, WayOut* starts);
    // See the functions of the same names in shapes.
    LevelJet<double> (*polynomial_jet)(const PolynomialSurface&, const Vec3& u);
    double (*polynomial_value)(const PolynomialSurface&, const Vec3& u);
    LevelJet<double> (*power_jet)(const PowerSumSurface&, const Vec3& u);
    double (*power_value)(const PowerSumSurface&, const Vec3& u);
    void (*power_supports)(const PowerSumSurface&, const Vec3*, Support*, size_t count, double tolerance, int limit);
};

extern const Engine kBaseline, kAvx2, kAvx512;
extern const Engine* engine;
// The engines that this processor can run, slowest first.
std::vector<const Engine*> available_engines();

}  // namespace sosgeom
