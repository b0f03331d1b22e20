// The stages before Newton's method: reading poses, first guesses, and verdicts from bounds.
#pragma once

#include "narrowphase/engine.hpp"
#include "shapes/horner.hpp"
#include "shapes/power_terms.hpp"

namespace sosgeom {
namespace {

// A rotation typed to four decimals is off by 3e-4 at most.
constexpr double kRoughRotation = 5e-4;
// The size of R R' - I at which a rotation is taken as it is. R is then within half of this of a true one.
constexpr double kExactRotation = 20 * kEpsilon;

template <class T> SG_INLINE Matrix<T> gram_defect(const Matrix<T>& r) {
    const T xy = dot(r.x, r.y), xz = dot(r.x, r.z), yz = dot(r.y, r.z);
    return {{dot(r.x, r.x) - 1.0, xy, xz}, {xy, dot(r.y, r.y) - 1.0, yz}, {xz, yz, dot(r.z, r.z) - 1.0}};
}

template <class T> SG_INLINE T squared_size(const Matrix<T>& m) {
    return dot(m.x, m.x) + dot(m.y, m.y) + dot(m.z, m.z);
}

bool read_poses(const double* matrices, size_t count, Pose* out) {
    bool rigid = true;
    in_packs(count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const auto row = [&](int k) SG_UNROLLED {
            return fetch(T{}, [&](int i) SG_UNROLLED { return matrices + 16 * item(i) + 4 * k; });
        };
        // A large batch is seldom in the cache, and the processor's own prefetch stops at each page.
        for (size_t k = 0; k < 2 * kWidth<T>; ++k)
            __builtin_prefetch(matrices + 8 * lesser(2 * item(0) + 48 + k, 2 * count - 1));
        const Four<T> x = row(0), y = row(1), z = row(2), last = row(3);
        Matrix<T> r{{x.a, x.b, x.c}, {y.a, y.b, y.c}, {z.a, z.b, z.c}}, defect = gram_defect(r);
        T size = squared_size(defect);
        // Written so that NaN fails.
        const unsigned good = below(size, splat<T>(kRoughRotation * kRoughRotation)) &
                              below(T{}, dot(r.x, cross(r.y, r.z))) &
                              below(norm1<T>({last.a, last.b, last.c}) + magnitude(last.d - 1.0), splat<T>(1e-6)) &
                              below(norm1<T>({x.d, y.d, z.d}), splat<T>(1e100));
        rigid &= good == (1u << kWidth<T>)-1;
        for (int pass = 0; pass < 4 && below(splat<T>(kExactRotation * kExactRotation), size); ++pass) {
            const Matrix<T> excess = defect * r;
            r = {r.x - excess.x * 0.5, r.y - excess.y * 0.5, r.z - excess.z * 0.5};
            size = squared_size(defect = gram_defect(r));
        }
        Affine<T>{r, {x.d, y.d, z.d}}.to([&](int i) SG_UNROLLED { return reinterpret_cast<double*>(out + item(i)); });
    });
    return rigid;
}

// b's axes and centre as seen from a's. `remoteness` is how far the poses are from the world's origin.
template <class T, class Item>
SG_INLINE Affine<T> relative(const PoseRows& rows, const Item& item, const Vec3& center_a, const Vec3& center_b,
                             T* remoteness = nullptr) {
    const auto read = [&](const Poses& poses) SG_UNROLLED {
        if (!poses.stride) return Affine<T>{splat<T>(poses.data->rotation), splat<T>(poses.data->translation)};
        return Affine<T>::from([&](int i) SG_UNROLLED { return numbers(poses[rows[item(i)]]); });
    };
    const Affine<T> a = read(rows.a), b = read(rows.b);
    const Matrix<T> back = transpose(a.matrix), turn = back * b.matrix;
    if (remoteness) *remoteness = norm1(a.vector) + norm1(b.vector);
    // Translations are subtracted first, so two bodies far from the origin lose nothing.
    return {turn, back * (b.vector - a.vector) + (turn * splat<T>(center_b) - splat<T>(center_a))};
}

void relate(const PiecePair& pair, const PoseRows& rows, Trial* trials) {
    in_packs(rows.count, [&](auto type, const auto& item) SG_UNROLLED {
        relative<decltype(type)>(rows, item, pair.a.center, pair.b.center).to([&](int i) SG_UNROLLED {
            return reinterpret_cast<double*>(trials + item(i));
        });
    });
}

size_t near_rows(const PoseRows& rows, const Vec3& center_a, const Vec3& center_b, double reach, unsigned* out) {
    size_t found = 0;
    in_packs(rows.count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const Vector<T> apart = relative<T>(rows, item, center_a, center_b).vector;
        const unsigned far = below(splat<T>(reach * reach * (1 + kSquaredCenterRounding)), dot(apart, apart));
        for (size_t i = 0, first = item(0); i < lesser<size_t>(kWidth<T>, rows.count - first); ++i) {
            out[found] = rows[first + i];
            found += !(far >> i & 1);
        }
    });
    return found;
}

// One round of the fixed point that gives the normal between two ellipsoids.
template <class T> struct ProxyGuess {
    Vector<T> normal;
    Matrix<T> proxy_b;  // in a's axes
    Vector<T> meeting;  // where the proxies would touch, were both scaled about their centres

    SG_INLINE ProxyGuess(const PiecePair& pair, const Affine<T>& place, bool touching) {
        const Matrix<T>& turn = place.matrix;
        const Matrix<T> half = turn * splat<T>(pair.b.proxy);
        const T xy = dot(half.x, turn.y), xz = dot(half.x, turn.z), yz = dot(half.y, turn.z);
        const Matrix<T> a = splat<T>(pair.a.proxy);
        const Matrix<T> b{{dot(half.x, turn.x), xy, xz}, {xy, dot(half.y, turn.y), yz}, {xz, yz, dot(half.z, turn.z)}};
        Vector<T> line = place.vector + turn * splat<T>(pair.b.proxy_center) - splat<T>(pair.a.proxy_center);
        line.z += splat<T>(1e-20 * pair.size(), 1e-6 * pair.size());  // so that equal centres have a direction
        const T reach_a = dot(line, a * line), reach_b = dot(line, b * line);
        const T weight_a = rough_inverse_root(reach_a), weight_b = rough_inverse_root(reach_b);
        const T filled = (reach_a * weight_a + reach_b * weight_b) * inverse(dot(line, line));
        const T space = touching ? T{} : greater(1.0 - filled, T{});
        const auto mix = [&](T p, T q) SG_UNROLLED { return p * weight_a + q * weight_b; };
        const T sxy = mix(a.x.y, xy), sxz = mix(a.x.z, xz), syz = mix(a.y.z, yz);
        const Matrix<T> sum{{mix(a.x.x, b.x.x) + space, sxy, sxz},
                            {sxy, mix(a.y.y, b.y.y) + space, syz},
                            {sxz, syz, mix(a.z.z, b.z.z) + space}};
        const Matrix<T> adjugate = cofactors(sum);
        const Vector<T> solved = (adjugate * line) * inverse(dot(sum.x, adjugate.x));
        // Needles can defeat the solve; any unit vector is still a valid start.
        const T squared = dot(solved, solved), sane = squared < splat<T>(1e300, 1e36) ? squared : T{};
        normal = choose(sane > tiny<T>(), solved * inverse_root(squared), splat<T>(Vec3{0, 0, 1}));
        proxy_b = b;
        meeting = splat<T>(pair.a.proxy_center) + (a * solved) * weight_a;
    }
};

// Fills the second half of each trial: the normal and the points along it, a value of 0, and no solution.
template <class T, class Item>
SG_INLINE void aim_along(const PiecePair& pair, const Matrix<T>& turn, const Vector<T>& normal, Trial* trials,
                         const Item& item) {
    const Matrix<T> contact{normal, near_support(pair.a, normal),
                            turn * near_support(pair.b, transpose(turn) * -normal)};
    Affine<T>{contact, {T{}, splat<T>(kInfinity), T{}}}.to(
        [&](int i) SG_UNROLLED { return reinterpret_cast<double*>(trials + item(i)) + 12; });
}

void start(const PiecePair& pair, Goal goal, Trial* trials, size_t count) {
    in_packs(count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const Affine<T> place =
            Affine<T>::from([&](int i) SG_UNROLLED { return reinterpret_cast<const double*>(trials + item(i)); });
        aim_along(pair, place.matrix, ProxyGuess<T>(pair, place, goal != Goal::distance).normal, trials, item);
    });
}

void aim(const PiecePair& pair, Trial* trials, size_t count) {
    in_packs(count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const Affine<T> place =
            Affine<T>::from([&](int i) SG_UNROLLED { return reinterpret_cast<const double*>(trials + item(i)); });
        const Four<T> n =
            fetch(T{}, [&](int i) SG_UNROLLED { return reinterpret_cast<const double*>(trials + item(i)) + 12; });
        aim_along(pair, place.matrix, {n.a, n.b, n.c}, trials, item);
    });
}

// Negative where the point, given from the piece's centre in its axes, is inside the piece.
template <class T> SG_INLINE T outside(const Convex& piece, const Vector<T>& x) {
    return visit_core(piece, [&](auto core) SG_UNROLLED {
        if constexpr (core.kSmooth) {
            return evaluate<0>(core.surface(), piece.frame * x).value - 1.0;
        } else {
            return core.outside(x);
        }
    });
}

// Points that may lie in both pieces, each from either centre in that piece's axes. They are set aside, so that only
// the rows which need the test fill its lanes.
struct CommonPoints {
    double in_a[kChunk][4], in_b[kChunk][4];
    unsigned items[kChunk];
    size_t count = 0;

    template <class T, class Item>
    SG_INLINE void add(const Vector<T>& a, const Vector<T>& b, const Item& item, size_t total, unsigned skip) {
        put(Four<T>{a.x, a.y, a.z, T{}}, [&](int i) SG_UNROLLED { return in_a[item(i)]; });
        put(Four<T>{b.x, b.y, b.z, T{}}, [&](int i) SG_UNROLLED { return in_b[item(i)]; });
        for (size_t i = 0, first = item(0); i < lesser<size_t>(kWidth<T>, total - first); ++i)
            items[count] = first + i, count += !(skip >> i & 1);
    }

    // Sets hits[rows[item]], and keeps the items whose point failed.
    template <class Rows> SG_INLINE void test(const PiecePair& pair, const Rows& rows, bool* hits) {
        const size_t total = count;
        count = 0;
        in_packs(total, [&](auto type, const auto& item) SG_UNROLLED {
            using T = decltype(type);
            const Four<T> a = fetch(T{}, [&](int i) SG_UNROLLED { return in_a[items[item(i)]]; });
            const Four<T> b = fetch(T{}, [&](int i) SG_UNROLLED { return in_b[items[item(i)]]; });
            const unsigned common =
                below(outside<T>(pair.a, {a.a, a.b, a.c}), T{}) & below(outside<T>(pair.b, {b.a, b.b, b.c}), T{});
            for (size_t i = 0, first = item(0); i < lesser<size_t>(kWidth<T>, total - first); ++i) {
                hits[rows[items[count] = items[first + i]]] = common >> i & 1;
                count += !(common >> i & 1);
            }
        });
    }
};

// One bit for each lane in which the tables show a gap wider than the margin along the normal.
template <class T>
SG_INLINE unsigned apart_along(const PiecePair& pair, const Matrix<T>& back, const Vector<T>& offset,
                               const Vector<T>& normal, T margin) {
    const T gap = dot(normal, offset) - support_bound(pair.a, normal) - support_bound(pair.b, back * -normal);
    return below(margin + splat<T>(pair.radius() + slack(pair, {0, 0, 0})) + splat<T>(kOffsetRounding) * norm1(offset),
                 gap);
}

// Waiting for the poses would cost as much as screening them, so the next ones load meanwhile, half at a time.
template <class T, class Item> SG_INLINE void prefetch(const PoseRows& rows, const Item& item, int half) {
    for (int i = 0; i < kWidth<T>; ++i) {
        if (rows.a.upcoming) __builtin_prefetch(rows.a.upcoming + 16 * rows[item(i)] + 8 * half, 0, 2);
        if (rows.b.upcoming) __builtin_prefetch(rows.b.upcoming + 16 * rows[item(i)] + 8 * half, 0, 2);
    }
}

size_t screen_by_proxies(const PiecePair& pair, const PoseRows& rows, double margin, bool* hits, unsigned* open) {
    CommonPoints points;
    in_packs(rows.count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const Affine<T> place = relative<T>(rows, item, pair.a.center, pair.b.center);
        const Matrix<T> back = transpose(place.matrix);
        const Vector<T>& offset = place.vector;
        prefetch<T>(rows, item, 0);
        const ProxyGuess<T> guess(pair, place, margin == 0);
        prefetch<T>(rows, item, 1);
        const unsigned apart = apart_along(pair, back, offset, guess.normal, splat<T>(margin));
        points.add(guess.meeting, back * (guess.meeting - offset), item, rows.count, apart);
    });
    points.test(pair, rows, hits);
    for (size_t k = 0; k < points.count; ++k) open[k] = rows[points.items[k]];
    return points.count;
}

// Checks the plane and the common point that each trial's scale suggests. See Engine::sift.
size_t check_scales(const PiecePair& pair, Trial* trials, unsigned* rows, size_t count, double margin, bool* hits) {
    CommonPoints points;
    const double inner_b = pair.b.inner + pair.b.radius, share = pair.a.inner / (pair.a.inner + inner_b);
    in_packs(count, [&](auto type, const auto& item) SG_UNROLLED {
        using T = decltype(type);
        const auto half = [&](int k) SG_UNROLLED {
            return Affine<T>::from([&](int i)
                                       SG_UNROLLED { return reinterpret_cast<const double*>(trials + item(i)) + k; });
        };
        const Affine<T> place = half(0), found = half(12);
        const Matrix<T> back = transpose(place.matrix);
        const Vector<T>&normal = found.matrix.x, &offset = place.vector;
        const T scale = 1.0 / found.vector.x;
        const Vector<T> on_a = found.matrix.y * scale,
                        on_b = offset + (found.matrix.z - normal * pair.b.radius) * scale;
        const Vector<T> meeting = on_a + (on_b - on_a) * share;
        points.add(meeting, back * (meeting - offset), item, count,
                   apart_along(pair, back, offset, normal, splat<T>(margin)));
    });
    points.test(pair, rows, hits);
    for (size_t k = 0; k < points.count; ++k) trials[k] = trials[points.items[k]], rows[k] = rows[points.items[k]];
    return points.count;
}

}  // namespace
}  // namespace sosgeom
