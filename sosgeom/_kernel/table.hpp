// Reading a support table. A support function is convex, so interpolating its values over a face
// of the cube bounds it from above.
#pragma once

#include "simd.hpp"
#include "solid.hpp"

namespace sosgeom {

SG_INLINE int node_index(int face, int i, int j) { return (face * kNodes + i) * kNodes + j; }

// The point (s, t) of [-1, 1]^2 on a face of the cube.
SG_INLINE Vec3 cube_point(int face, double s, double t) {
    const double side = face % 2 ? -1 : 1;
    return face < 2 ? Vec3{side, s, t} : face < 4 ? Vec3{t, side, s} : Vec3{s, t, side};
}

// Where a direction in u meets the cube.
template <class T> struct Cell {
    T first;  // the face's first node
    T s, t;   // from 0 to kCells
    T scale;  // of the direction, over its point on the cube

    SG_INLINE explicit Cell(const Vector<T>& m) {
        const T x = magnitude(m.x), y = magnitude(m.y), z = magnitude(m.z), xy = greater(x, y);
        const Vector<T> v = choose(z > xy, Vector<T>{m.z, m.x, m.y}, choose(y > x, Vector<T>{m.y, m.z, m.x}, m));
        const T axis = z > xy ? splat<T>(4) : y > x ? splat<T>(2) : T{};
        first = (v.x < 0 ? axis + 1.0 : axis) * double(kNodes * kNodes);
        scale = greater(xy, z);
        const T spread = 0.5 * kCells * inverse(scale);
        s = v.y * spread + 0.5 * kCells, t = v.z * spread + 0.5 * kCells;
    }

    // Adding this leaves a small number rounded to an integer, in the low bits.
    static constexpr double kShift = 6755399441055744.0;

    // Stays in the table whatever x is, NaN included.
    static SG_INLINE T nearest(T x, double most) { return (lesser(greater(x, T{}), splat<T>(most)) + kShift) - kShift; }

    SG_INLINE Four<T> read(const float (*table)[4], T i, T j) const {
        const T shifted = (first + kShift) + (i * double(kNodes) + j);
        unsigned long long bits[kWidth<T>];
        __builtin_memcpy(bits, &shifted, sizeof bits);
        return fetch_floats(T{}, [&](int k) SG_UNROLLED { return table[unsigned(bits[k])]; });
    }

    // A point of the body near the support point.
    SG_INLINE Vector<T> point(const Polynomial& q) const {
        const Four<T> node = read(q.points, nearest(s, kCells), nearest(t, kCells));
        return {node.a, node.b, node.c};
    }

    SG_INLINE T bound(const Polynomial& q) const {
        const T i = nearest(s - 0.5, kCells - 1), j = nearest(t - 0.5, kCells - 1);
        const Four<T> corners = read(q.bounds, i, j);
        const T low = corners.a + (corners.b - corners.a) * (t - j),
                high = corners.c + (corners.d - corners.c) * (t - j);
        return (low + (high - low) * (s - i)) * scale;
    }
};

// A primitive core's support point, exactly.
template <class T> SG_INLINE Vector<T> primitive_support(const Convex& piece, const Vector<T>& n) {
    const T z = sign(n.z) * piece.half.z;
    if (piece.kind != Kind::cylinder) return {sign(n.x) * piece.half.x, sign(n.y) * piece.half.y, z};
    const T stretch = piece.half.x * inverse_root(n.x * n.x + n.y * n.y + 1e-300);
    return {n.x * stretch, n.y * stretch, z};
}

// These take any bounded core, and a direction in its own axes.
template <class T> SG_INLINE Vector<T> near_support(const Convex& piece, const Vector<T>& n) {
    if (!piece.polynomial) return primitive_support(piece, n);
    return piece.unframe * Cell<T>(transpose(piece.unframe) * n).point(*piece.polynomial);
}

template <class T> SG_INLINE T support_bound(const Convex& piece, const Vector<T>& n) {
    if (!piece.polynomial) return dot(primitive_support(piece, n), n);
    return Cell<T>(transpose(piece.unframe) * n).bound(*piece.polynomial);
}

SG_INLINE Support rough_support(const Convex& piece, const Vec3& n) {
    return {near_support(piece, n), support_bound(piece, n)};
}

}  // namespace sosgeom
