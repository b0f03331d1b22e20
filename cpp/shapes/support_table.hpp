// Reading a support table. A support function is convex, so interpolating its values over a face
// of the cube bounds it from above.
#pragma once

#include "math/simd.hpp"
#include "shapes/smooth.hpp"

namespace sosgeom {

// Of a table's entries, per unit of the body's radius in u. An entry is at most sqrt(3) of that radius and a float is
// good to 6e-8; the cell's coordinates are good to 2^-28. This is over ten times their sum.
constexpr double kTableRounding = 2e-6;

SG_INLINE int node_index(int face, int i, int j) { return (face * kNodes + i) * kNodes + j; }

// The point (s, t) of [-1, 1]^2 on a face of the cube.
SG_INLINE Vec3 cube_point(int face, double s, double t) {
    const double side = face % 2 ? -1 : 1;
    return face < 2 ? Vec3{side, s, t} : face < 4 ? Vec3{t, side, s} : Vec3{s, t, side};
}

SG_INLINE Vec3 node_point(int index) {
    return cube_point(index / (kNodes * kNodes), 2.0 * (index / kNodes % kNodes) / kCells - 1,
                      2.0 * (index % kNodes) / kCells - 1);
}

// Where a direction in u meets the cube.
template <class T> struct CubeCell {
    T first;  // the face's first node
    T s, t;   // from 0 to kCells
    T scale;  // of the direction, over its point on the cube

    SG_INLINE explicit CubeCell(const Vector<T>& m) {
        const T x = magnitude(m.x), y = magnitude(m.y), z = magnitude(m.z), xy = greater(x, y);
        const Vector<T> v = choose(z > xy, Vector<T>{m.z, m.x, m.y}, choose(y > x, Vector<T>{m.y, m.z, m.x}, m));
        const T axis = z > xy ? splat<T>(4) : y > x ? splat<T>(2) : T{};
        first = (v.x < 0 ? axis + 1.0 : axis) * double(kNodes * kNodes);
        scale = greater(xy, z);
        const T spread = 0.5 * kCells * inverse(scale);
        s = v.y * spread + 0.5 * kCells, t = v.z * spread + 0.5 * kCells;
    }

    // The cell that holds s or t.
    static SG_INLINE T floor(T x) { return Whole<T>::nearest(x - 0.5, kCells - 1); }

    // The entries of a table's points and of its bounds that the direction needs.
    SG_INLINE Whole<T> node() const { return index(Whole<T>::nearest(s, kCells), Whole<T>::nearest(t, kCells)); }
    SG_INLINE Whole<T> corner() const { return index(floor(s), floor(t)); }

    SG_INLINE T interpolate(const Four<T>& corners) const {
        const T across = t - floor(t), low = corners.a + (corners.b - corners.a) * across,
                high = corners.c + (corners.d - corners.c) * across;
        return (low + (high - low) * (s - floor(s))) * scale;
    }

    // A point of the body near the support point.
    SG_INLINE Vector<T> point(const SupportTable& q) const {
        const Four<T> found = read(q.points, node());
        return {found.a, found.b, found.c};
    }
    SG_INLINE T bound(const SupportTable& q) const { return interpolate(read(q.bounds, corner())); }

private:
    SG_INLINE Whole<T> index(T i, T j) const { return Whole<T>(first + (i * double(kNodes) + j)); }
    static SG_INLINE Four<T> read(const float (*table)[4], const Whole<T>& entry) {
        return fetch_floats(T{}, [&](int k) SG_UNROLLED { return table[entry[k]]; });
    }
};

}  // namespace sosgeom
