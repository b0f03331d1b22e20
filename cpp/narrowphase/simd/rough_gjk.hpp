// GJK cut down for speed, with no branch that depends on a lane. No proof rests on its simplex: any unit normal gives
// a lower bound, and any weights that are not negative give an upper one.
#pragma once

#include "narrowphase/rough.hpp"
#include "shapes/support_table.hpp"

namespace sosgeom {
namespace {

// A step that could shorten the distance by less than this share of the smaller piece's size is not taken.
constexpr float kRoughProgress = 2e-3f;

// A piece in each lane, in the world's axes.
class LanePieces {
    using T = Floats;

public:
    Matrix<T> shape;
    Vector<T> center;  // from the frame's origin
    T radius, inner, size, form, remoteness;

    __attribute__((noinline)) LanePieces(const FloatPiece* const* pieces, const Pose* const* frames) {
        static SupportTable blank;  // what the lanes of primitives read
        const Affine<T> frame = Affine<T>::from([&](int i) SG_UNROLLED { return numbers(*frames[i]); });
        const auto part = [&](int k) SG_UNROLLED {
            return fetch_floats(T{}, [&](int i) SG_UNROLLED { return reinterpret_cast<const float*>(pieces[i]) + k; });
        };
        const Four<T> p = part(0), q = part(4), r = part(8), s = part(12);
        shape = frame.matrix * Matrix<T>{{p.a, p.b, p.c}, {p.d, q.a, q.b}, {q.c, q.d, r.a}};
        center = frame.matrix * Vector<T>{r.b, r.c, r.d}, remoteness = norm1(frame.vector);
        radius = s.a, inner = s.b, size = s.c, form = s.d;
        tabled_ = below(FloatPiece::kCylinder - T{}, form);
        for (int i = 0; i < kWidth<T>; ++i) tables_[i] = pieces[i]->table ? pieces[i]->table : &blank;
    }

    SG_INLINE void scale(T k) { shape = {shape.x * k, shape.y * k, shape.z * k}; }

    // A direction in u, and the entries that it needs. They are seldom in the cache, so both pieces ask for theirs
    // before either waits.
    struct Probe {
        Vector<T> m;
        CubeCell<T> cell;
        const float *points[kWidth<T>], *bounds[kWidth<T>];

        SG_INLINE Probe(const LanePieces& piece, const Vector<T>& n)
            // The nudge gives a direction to a piece that is far smaller than the pair.
            : m(transpose(piece.shape) * n), cell(Vector<T>{m.x + 1e-20f, m.y, m.z}) {
            if (!piece.tabled_) return;
            const Whole<T> node = cell.node(), corner = cell.corner();
            for (int i = 0; i < kWidth<T>; ++i) {
                __builtin_prefetch(points[i] = piece.tables_[i]->points[node[i]]);
                __builtin_prefetch(bounds[i] = piece.tables_[i]->bounds[corner[i]]);
            }
        }
    };

    // Returns a bound on the core's support, and a point of the core near its support point.
    SG_INLINE T support(const Probe& probe, Vector<T>& point) const {
        const Vector<T>& m = probe.m;
        Vector<T> u{T{}, T{}, T{}};
        T bound{};
        if (tabled_ != (1u << kWidth<T>)-1) {
            const T stretch = inverse_root(m.x * m.x + m.y * m.y + tiny<T>());
            const auto round = form == FloatPiece::kCylinder;
            u = {round ? m.x * stretch : sign(m.x), round ? m.y * stretch : sign(m.y), sign(m.z)};
            bound = dot(m, u);
        }
        if (tabled_) {
            const Four<T> node = fetch_floats(T{}, [&](int i) SG_UNROLLED { return probe.points[i]; });
            const Four<T> corners = fetch_floats(T{}, [&](int i) SG_UNROLLED { return probe.bounds[i]; });
            const auto tabled = form == FloatPiece::kTable;
            u = choose(tabled, {node.a, node.b, node.c}, u), bound = tabled ? probe.cell.interpolate(corners) : bound;
        }
        point = shape * u;
        return bound;
    }

    // A point of the piece that is towards x. Both are from its centre.
    SG_INLINE Vector<T> towards(const Vector<T>& x) const {
        const Matrix<T> axes = transpose(shape);
        const T most = form == FloatPiece::kCube ? splat<T>(1) : splat<T>(0.6);
        const auto along = [&](const Vector<T>& axis) SG_UNROLLED {
            return clamp(dot(axis, x) * rough_inverse(dot(axis, axis) + 1e-30f), most);
        };
        return shape * Vector<T>{along(axes.x), along(axes.y), along(axes.z)};
    }

private:
    unsigned tabled_;
    const SupportTable* tables_[kWidth<T>];
};

// Three points of b less points of a, oldest first. One that lost its weight stays until its place is needed.
struct RoughSimplex {
    using T = Floats;
    Vector<T> points[3], on_a[3];

    // The weights that the old points have in the combination with a new one that is nearest to the origin.
    SG_INLINE Vector<T> weights(const Vector<T>& point) const {
        const Matrix<T> edges{points[0] - point, points[1] - point, points[2] - point}, faces = cofactors(edges);
        const Vector<T> pull = edges * -point,
                        length{dot(edges.x, edges.x), dot(edges.y, edges.y), dot(edges.z, edges.z)};
        const T none{}, one = splat<T>(1);
        Vector<T> best{none, none, none};
        T gain{};
        const auto offer = [&](T found, const Vector<T>& t)
                               SG_UNROLLED { best = choose(found > gain, t, best), gain = greater(found, gain); };
        const auto edge = [&](int i) SG_UNROLLED {
            const T t = lesser(greater(pull[i] / length[i], none), one);
            offer(t * (pull[i] + pull[i] - t * length[i]), {i == 0 ? t : none, i == 1 ? t : none, i == 2 ? t : none});
        };
        const auto face = [&](int i, int j, int other) SG_UNROLLED {
            const T area = dot(faces[other], faces[other]), mixed = dot(edges[i], edges[j]), scale = 1.0f / area;
            const T s = (pull[i] * length[j] - pull[j] * mixed) * scale;
            const T t = (pull[j] * length[i] - pull[i] * mixed) * scale;
            const T room = lesser(lesser(s, t), lesser(one - s - t, area - 1e-5f * length[i] * length[j]));
            const auto weight = [&](int k) SG_UNROLLED { return k == i ? s : k == j ? t : none; };
            offer(room > 0 ? s * pull[i] + t * pull[j] : none, {weight(0), weight(1), weight(2)});
        };
        edge(2), edge(1), edge(0), face(1, 2, 0), face(0, 2, 1), face(0, 1, 2);
        const T volume = dot(edges.x, faces.x);
        const Vector<T> t = (faces * point) * (-1.0f / volume);
        const T solidity = volume * volume - 1e-10f * length.x * length.y * length.z;
        return choose(lesser(lesser(lesser(t.x, t.y), t.z), lesser(one - t.x - t.y - t.z, solidity)) > 0, t, best);
    }

    // Combines, and then keeps the new point in place of the oldest that has no weight.
    static SG_INLINE Vector<T> take(Vector<T> (&old)[3], const Vector<T>& point, const Vector<T>& t) {
        const Vector<T> sum = point + (old[0] - point) * t.x + (old[1] - point) * t.y + (old[2] - point) * t.z;
        old[0] = choose(t.x > 0, old[0], old[1]), old[1] = choose(lesser(t.x, t.y) > 0, old[1], old[2]);
        old[2] = point;
        return sum;
    }
};

// Lengths are in units of all that enter the pair, so kFloatRounding is the allowance. A NaN moves neither bound.
SG_INLINE void rough_pack(const RoughQuery* queries, size_t count, int steps, RoughGap* out) {
    using T = Floats;
    const FloatPiece *first[kWidth<T>], *second[kWidth<T>];
    const Pose *frames_a[kWidth<T>], *frames_b[kWidth<T>];
    T near, far;
    for (size_t i = 0; i < kWidth<T>; ++i) {
        const RoughQuery& query = queries[i < count ? i : 0];
        first[i] = query.a, second[i] = query.b, frames_a[i] = query.frame_a, frames_b[i] = query.frame_b;
        near[i] = query.near, far[i] = query.far;
    }
    LanePieces a(first, frames_a), b(second, frames_b);
    const Vector<T> between =
        float_offsets([&](int i) SG_UNROLLED { return frames_a[i]; }, [&](int i) SG_UNROLLED { return frames_b[i]; });
    const T lengths = norm1(between) + norm1(a.center) + norm1(b.center) + a.size + b.size + 1e-25f +
                      float(kChainRounding / kFloatRounding) * (a.remoteness + b.remoteness);
    const T scale = lengths < 1e25f ? 1.0f / lengths : splat<T>(__builtin_nan("")), rounding = splat<T>(kFloatRounding);
    a.scale(scale), b.scale(scale), near *= scale, far *= scale;
    const Vector<T> offset = (between + b.center - a.center) * scale;
    const T radius = (a.radius + b.radius) * scale, inner = (a.inner + b.inner) * scale;
    const T progress = kRoughProgress * scale * lesser(a.size, b.size);
    // Drawing the points towards the centres leaves a ball around each, so that an overlap shows despite rounding.
    const T depth = lesser(3 * rounding, inner), shrink = 1.0f - depth / (inner + 1e-30f);

    const Vector<T> from = a.towards(offset + b.towards(-offset)) * 0.5f;
    Vector<T> normal = offset + b.towards(from - offset) - from;
    normal = choose(norm1(normal) > progress + 1e-9f, normal, offset + splat<T>(Vec3{0, 0, 1e-9}));
    normal = normal * inverse_root(dot(normal, normal));
    RoughSimplex simplex;
    Vector<T> nearest = normal, on_a = normal;
    T lower = splat<T>(-kInfinity), length = splat<T>(kInfinity);
    const T above = rounding - depth - radius;  // from the length to the upper bound
    auto live = scale > 0;
    for (int step = 0; step < lesser(steps, iteration_limit); ++step) {
        Vector<T> mine, theirs;
        const LanePieces::Probe of_a(a, normal), of_b(b, -normal);
        const T gap = dot(normal, offset) - a.support(of_a, mine) - b.support(of_b, theirs);
        lower = live ? greater(gap - radius - rounding, lower) : lower;
        const Vector<T> point = offset + (theirs - mine) * shrink;
        live &= ~(lower > far) & (length - dot(normal, point) > progress);
        if (!any_lane(live)) break;
        Vector<T> found = point, found_on_a = mine;
        if (step == 0) {
            for (int i = 0; i < 3; ++i) simplex.points[i] = point, simplex.on_a[i] = mine;
        } else {
            const Vector<T> weights = simplex.weights(point);
            found = simplex.take(simplex.points, point, weights);
            found_on_a = simplex.take(simplex.on_a, mine, weights);
        }
        const T shorter = root(dot(found, found));
        live &= shorter < length;
        length = live ? shorter : length, nearest = choose(live, found, nearest), on_a = choose(live, found_on_a, on_a);
        live &= (length + above > near) & (length > rounding);
        if (!any_lane(live)) break;
        normal = found * (1.0f / shorter);
    }
    on_a = on_a * (shrink * lengths), normal = nearest * (1.0f / length);
    const Vector<T> on_b = on_a + (nearest - offset) * lengths;
    const T least = scale > 0 ? lower * lengths : lower, most = scale > 0 ? (length + above) * lengths : length;
    for (size_t i = 0; i < count; ++i) {
        const auto one = [i](const Vector<T>& v) SG_UNROLLED { return Vector<float>{v.x[i], v.y[i], v.z[i]}; };
        out[i] = {least[i], most[i], one(normal), one(on_a), one(on_b)};
    }
}

void rough_gaps(const RoughQuery* queries, size_t count, int steps, RoughGap* out) {
    for (size_t first = 0; first < count; first += kWidth<Floats>)
        rough_pack(queries + first, lesser<size_t>(count - first, kWidth<Floats>), steps, out + first);
}

}  // namespace
}  // namespace sosgeom
