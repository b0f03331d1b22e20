// Lower bounds on the distances between oriented boxes, with a pair in each lane.
#pragma once

#include "math/box_pack.hpp"
#include "math/simd.hpp"
#include "narrowphase/queries.hpp"

namespace sosgeom {
namespace {

template <class Pack, class Number> SG_INLINE Pack read(const Number* from) {
    Pack pack;
    __builtin_memcpy(&pack, from, sizeof pack);
    return pack;
}

using Column = float[BoxPack::kSize];

SG_INLINE Floats squared_excess(const Vector<Floats>& v) {
    const Vector<Floats> past{greater(v.x, Floats{}), greater(v.y, Floats{}), greater(v.z, Floats{})};
    return dot(past, past);
}

SG_INLINE Vector<Floats> from_lane(const Column* v, size_t lane) {
    return {read<Floats>(v[0] + lane), read<Floats>(v[1] + lane), read<Floats>(v[2] + lane)};
}

// A box in each lane: the same one, or those of a pack.
struct LaneBoxes {
    Vector<Floats> center, sides;
    Matrix<Floats> axes;

    SG_INLINE explicit LaneBoxes(const FloatBox& box) {
        const auto all = [](const float* v)
                             SG_UNROLLED { return Vector<Floats>{v[0] - Floats{}, v[1] - Floats{}, v[2] - Floats{}}; };
        center = all(box.center), sides = all(box.half), axes = {all(box.axes[0]), all(box.axes[1]), all(box.axes[2])};
    }
    SG_INLINE LaneBoxes(const BoxPack* run, size_t index) {
        const BoxPack& pack = run[index / BoxPack::kSize];
        const size_t lane = index % BoxPack::kSize;
        const auto all = [&](const Column* v) SG_UNROLLED {
            return Vector<Floats>{v[0][lane] - Floats{}, v[1][lane] - Floats{}, v[2][lane] - Floats{}};
        };
        center = all(pack.center), sides = all(pack.half);
        axes = {all(pack.axes[0]), all(pack.axes[1]), all(pack.axes[2])};
    }
    SG_INLINE LaneBoxes(const BoxPack& pack, size_t lane)
        : center(from_lane(pack.center, lane)),
          sides(from_lane(pack.half, lane)),
          axes{from_lane(pack.axes[0], lane), from_lane(pack.axes[1], lane), from_lane(pack.axes[2], lane)} {}
};

// Each box lies within an upright box in the other's axes, and the distance to that is a bound.
SG_INLINE Floats gap_between(const LaneBoxes& box, const BoxPack& pack, size_t lane) {
    const auto widest = [](const Vector<Floats>& v) SG_UNROLLED { return greater(v.x, greater(v.y, v.z)); };
    const Vector<Floats> apart = from_lane(pack.center, lane) - box.center;
    Vector<Floats> here = absolute(box.axes * apart) - box.sides;
    const auto along = [&](int i) SG_UNROLLED {
        const Vector<Floats> axis = from_lane(pack.axes[i], lane), cosines = absolute(box.axes * axis);
        const Floats side = read<Floats>(pack.half[i] + lane);
        here = here - cosines * side;
        return magnitude(dot(axis, apart)) - side - dot(cosines, box.sides);
    };
    const Vector<Floats> there{along(0), along(1), along(2)};
    return root(greater(squared_excess(here), squared_excess(there))) +
           lesser(greater(widest(here), widest(there)), Floats{});
}

// As FloatBox does it, into the lanes of a pack from `first` on.
SG_INLINE void put_boxes(const Affine<Lanes>& frame, const Vec3& half, const Vector<Lanes>& origin, size_t first,
                         BoxPack& pack) {
    const auto put = [first](const Vector<Lanes>& v, float (*to)[BoxPack::kSize]) SG_UNROLLED {
        const auto one = [&](Lanes x, int i) SG_UNROLLED {
            typedef float Narrow __attribute__((vector_size(4 * kLanes)));
            const Narrow narrow = __builtin_convertvector(x, Narrow);
            __builtin_memcpy(to[i] + first, &narrow, sizeof narrow);
        };
        one(v.x, 0), one(v.y, 1), one(v.z, 2);
    };
    const Vector<Lanes> middle = frame.vector - origin;
    const Lanes size = norm1(middle) + norm1(half),
                pad = kFloatBoxRounding * size + kChainRounding * norm1(origin) + kLeastFloatBox;
    const auto fits = size + pad < kGreatestFloatBox;
    put(choose(fits, middle, {Lanes{}, Lanes{}, Lanes{}}), pack.center);
    put(choose(fits, splat<Lanes>(half) + Vector<Lanes>{pad, pad, pad},
               splat<Lanes>(Vec3{4, 4, 4} * kGreatestFloatBox)),
        pack.half);
    const Matrix<Lanes> axes = transpose(frame.matrix);
    put(axes.x, pack.axes[0]), put(axes.y, pack.axes[1]), put(axes.z, pack.axes[2]);
}

inline void nearest_boxes(Poses frames, size_t rows, const PosedBox& box, const Vec3& origin, const BoxPack* run,
                          uint64_t chosen, NearestLanes& out, float* all) {
    BoxPack pack;
    for (size_t first = 0; first < BoxPack::kSize; first += kLanes) {
        const auto frame =
            Affine<Lanes>::from([&](int lane) SG_UNROLLED { return numbers(frames[lesser(first + lane, rows - 1)]); });
        put_boxes({frame.matrix * box.pose.rotation, frame.matrix * box.pose.translation + frame.vector}, box.half,
                  splat<Lanes>(origin), first, pack);
    }
    for (size_t lane = 0; lane < BoxPack::kSize; lane += kWidth<Floats>) {
        Floats least = splat<Floats>(kInfinity), next = least, index{};
        for (uint64_t left = chosen; left; left &= left - 1) {
            const int i = __builtin_ctzll(left);
            const Floats gap = gap_between(LaneBoxes(run, i), pack, lane);
            if (all) __builtin_memcpy(all + i * BoxPack::kSize + lane, &gap, sizeof gap);
            index = gap < least ? float(i) - Floats{} : index, next = lesser(next, greater(gap, least)),
            least = lesser(gap, least);
        }
        __builtin_memcpy(out.least + lane, &least, sizeof least), __builtin_memcpy(out.next + lane, &next, sizeof next);
        __builtin_memcpy(out.index + lane, &index, sizeof index);
    }
}

}  // namespace
}  // namespace sosgeom
