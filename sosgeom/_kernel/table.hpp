// Reading a support table. A support function is convex, so interpolating its values over a face
// of the cube bounds it from above, and interpolating support points stays inside the body.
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

template <class T> struct Cell {
    T node, s, t;  // the first corner, and the weights of the next ones
    T scale;       // of the direction, over its point on the cube

    SG_INLINE explicit Cell(const Vector<T>& m) {
        const T x = magnitude(m.x), y = magnitude(m.y), z = magnitude(m.z), xy = greater(x, y);
        const Vector<T> v = choose(z > xy, Vector<T>{m.z, m.x, m.y}, choose(y > x, Vector<T>{m.y, m.z, m.x}, m));
        const T axis = z > xy ? splat<T>(4) : y > x ? splat<T>(2) : T{};
        scale = greater(xy, z);
        const T spread = 0.5 * kCells / scale;
        s = v.y * spread + 0.5 * kCells, t = v.z * spread + 0.5 * kCells;
        const T i = corner(s), j = corner(t);
        s -= i, t -= j;
        node = ((v.x < 0 ? axis + 1.0 : axis) * double(kNodes) + i) * double(kNodes) + j;
    }

    // Rounds down, into the table whatever x is, NaN included.
    static SG_INLINE T corner(T x) {
        constexpr double shift = 6755399441055744.0;
        return lesser(greater((x - 0.5 + shift) - shift, T{}), splat<T>(kCells - 1));
    }
};

// An inner point near the support point, and an upper bound on the support; both in u.
template <class T> struct Estimate {
    Vector<T> point;
    T bound;
};

template <class T> SG_INLINE Estimate<T> look_up(const Polynomial& q, const Vector<T>& direction) {
    const Cell<T> cell(direction);
    Estimate<T> out;
    for (int i = 0; i < kWidth<T>; ++i) {
        const Quad* node = reinterpret_cast<const Quad*>(q.table[int(lane(cell.node, i))]);
        const float s = float(lane(cell.s, i)), t = float(lane(cell.t, i));
        const Quad low = node[0] + (node[1] - node[0]) * t;
        const Quad high = node[kNodes] + (node[kNodes + 1] - node[kNodes]) * t;
        const Quad mix = low + (high - low) * s;
        set_lane(out.point, i, Vec3{mix[0], mix[1], mix[2]});
        set_lane(out.bound, i, mix[3]);
    }
    out.bound *= cell.scale;
    return out;
}

// A primitive core's support point, exactly.
template <class T> SG_INLINE Vector<T> primitive_support(const Convex& piece, const Vector<T>& n) {
    const T z = sign(n.z) * piece.half.z;
    if (piece.kind != Kind::cylinder) return {sign(n.x) * piece.half.x, sign(n.y) * piece.half.y, z};
    const T stretch = piece.half.x / root(n.x * n.x + n.y * n.y + 1e-300);
    return {n.x * stretch, n.y * stretch, z};
}

// Of any bounded core, in its own axes.
template <class T> SG_INLINE Estimate<T> estimate_support(const Convex& piece, const Vector<T>& n) {
    if (!piece.polynomial) {
        const Vector<T> point = primitive_support(piece, n);
        return {point, dot(point, n)};
    }
    const Estimate<T> found = look_up(*piece.polynomial, transpose(piece.unframe) * n);
    return {piece.unframe * found.point, found.bound};
}

}  // namespace sosgeom
