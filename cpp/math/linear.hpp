// Small vectors and matrices over a scalar or a pack of SIMD lanes.
#pragma once

#include <cstddef>
#include <limits>
#include <type_traits>

// Shared code is compiled once per instruction set. An out-of-line copy could be the one that the
// linker keeps, and would then run AVX-512 on a processor without it.
#ifndef SG_COMPACT
#define SG_INLINE inline __attribute__((always_inline))
#define SG_UNROLLED __attribute__((always_inline))  // the same, for a lambda
#else
// Quick to compile and slow to run: for the sanitizers, and for a baseline engine that will not be chosen.
#define SG_INLINE inline
#define SG_UNROLLED
#endif

// Before a loop of up to 13 rounds whose number is known.
#if defined(SG_COMPACT)
#define SG_WRITTEN_OUT
#elif defined(__clang__)
#define SG_WRITTEN_OUT _Pragma("unroll")
#else
#define SG_WRITTEN_OUT _Pragma("GCC unroll 13")
#endif

namespace sosgeom {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// The type of one lane.
template <class T, class = void> struct LaneType {
    using type = T;
};
template <class T> struct LaneType<T, decltype(void(T{}[0]))> {
    using type = decltype(T{}[0] + 0);
};
template <class T> using Scalar = typename LaneType<T>::type;
template <class T> constexpr bool kFloat = sizeof(Scalar<T>) == sizeof(float);

template <class T> SG_INLINE T splat(double x) { return Scalar<T>(x) - T{}; }
// A constant that depends on the precision.
template <class T> SG_INLINE T splat(double for_double, double for_float) {
    return splat<T>(kFloat<T> ? for_float : for_double);
}
// Added to a square, so that its root has an inverse.
template <class T> SG_INLINE T tiny() { return splat<T>(1e-300, 1e-36); }
template <class T> SG_INLINE T lesser(T a, T b) { return a < b ? a : b; }
template <class T> SG_INLINE T greater(T a, T b) { return a > b ? a : b; }
template <class T> SG_INLINE T clamp(T x, T bound) { return lesser(greater(x, -bound), bound); }
template <class T> SG_INLINE T sign(T x) { return x < 0 ? splat<T>(-1) : splat<T>(1); }
SG_INLINE double root(double x) { return __builtin_sqrt(x); }
SG_INLINE double magnitude(double x) { return __builtin_fabs(x); }
template <class Pack> SG_INLINE Pack magnitude(Pack x) {
    typedef decltype(x < x) Bits;
    return Pack(Bits(x) & ~Bits(-Pack{}));
}

template <class T> struct Vector {
    T x, y, z;
    SG_INLINE T operator[](int i) const { return i == 0 ? x : i == 1 ? y : z; }
    SG_INLINE Vector operator-() const { return {-x, -y, -z}; }
    SG_INLINE Vector operator+(const Vector& o) const { return {x + o.x, y + o.y, z + o.z}; }
    SG_INLINE Vector operator-(const Vector& o) const { return {x - o.x, y - o.y, z - o.z}; }
    template <class S> SG_INLINE Vector operator*(S s) const { return {x * s, y * s, z * s}; }
};

template <class A, class B> SG_INLINE auto dot(const Vector<A>& a, const Vector<B>& b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
template <class T> SG_INLINE Vector<T> cross(const Vector<T>& a, const Vector<T>& b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
template <class T> SG_INLINE Vector<T> splat(const Vector<double>& v) {
    return {splat<T>(v.x), splat<T>(v.y), splat<T>(v.z)};
}
template <class M, class T> SG_INLINE Vector<T> choose(M mask, const Vector<T>& a, const Vector<T>& b) {
    return {mask ? a.x : b.x, mask ? a.y : b.y, mask ? a.z : b.z};
}

// Stored by rows.
template <class T> struct Matrix {
    Vector<T> x, y, z;
    SG_INLINE const Vector<T>& operator[](int i) const { return i == 0 ? x : i == 1 ? y : z; }
};

template <class T> SG_INLINE Matrix<T> splat(const Matrix<double>& m) {
    return {splat<T>(m.x), splat<T>(m.y), splat<T>(m.z)};
}
template <class A, class B> SG_INLINE auto operator*(const Matrix<A>& m, const Vector<B>& v) {
    return Vector<decltype(m.x.x * v.x)>{dot(m.x, v), dot(m.y, v), dot(m.z, v)};
}
template <class T> SG_INLINE Matrix<T> transpose(const Matrix<T>& m) {
    return {{m.x.x, m.y.x, m.z.x}, {m.x.y, m.y.y, m.z.y}, {m.x.z, m.y.z, m.z.z}};
}
template <class A, class B> SG_INLINE auto operator*(const Matrix<A>& a, const Matrix<B>& b) {
    const Matrix<B> columns = transpose(b);
    return Matrix<decltype(a.x.x * b.x.x)>{columns * a.x, columns * a.y, columns * a.z};
}
// The transpose of the adjugate.
template <class T> SG_INLINE Matrix<T> cofactors(const Matrix<T>& m) {
    return {cross(m.y, m.z), cross(m.z, m.x), cross(m.x, m.y)};
}

// Two unit vectors that complete the unit vector n to a right-handed frame.
template <class T> struct Tangents {
    Vector<T> first, second;
    SG_INLINE Tangents(const Vector<T>& a, const Vector<T>& b) : first(a), second(b) {}
    SG_INLINE explicit Tangents(const Vector<T>& n) {
        const T s = sign(n.z), k = -1.0 / (s + n.z), xy = n.x * n.y * k;
        first = {1.0 + s * n.x * n.x * k, s * xy, -s * n.x};
        second = {xy, s + n.y * n.y * k, -n.y};
    }
    SG_INLINE Vector<T> span(T a, T b) const { return first * a + second * b; }
};

using Vec3 = Vector<double>;
using Mat3 = Matrix<double>;
constexpr Mat3 kIdentity{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

SG_INLINE double norm(const Vec3& v) { return root(dot(v, v)); }
template <class T> SG_INLINE Vector<T> absolute(const Vector<T>& v) {
    return {magnitude(v.x), magnitude(v.y), magnitude(v.z)};
}
template <class T> SG_INLINE T norm1(const Vector<T>& v) { return magnitude(v.x) + magnitude(v.y) + magnitude(v.z); }
// The zero vector has no direction, and gets a fixed one so that answers repeat.
SG_INLINE Vec3 unit(const Vec3& v) {
    const double length = norm(v);
    return length > 1e-150 ? v * (1 / length) : Vec3{0, 0, 1};
}

// Square axes with the first along `side`, and the third as near to `up` as may be.
SG_INLINE Mat3 axes_along(const Vec3& side, const Vec3& up) {
    const Vec3 x = unit(side);
    const Tangents<double> across(x);
    const double s = dot(up, across.first), t = dot(up, across.second), length = root(s * s + t * t);
    const Vec3 z = length > 1e-150 ? across.span(s / length, t / length) : across.first;
    return {x, cross(z, x), z};
}

// The leading eigenvector of a positive semidefinite matrix, by repeated squaring.
SG_INLINE Vec3 leading(Mat3 m) {
    for (int i = 0; i < 5; ++i) {
        const double scale = 1 / (m.x.x + m.y.y + m.z.z + 1e-300);
        m = {m.x * scale, m.y * scale, m.z * scale};
        m = m * m;
    }
    return m[m.z.z > greater(m.x.x, m.y.y) ? 2 : m.y.y > m.x.x];
}

// Maps body to world: rotation * x + translation.
struct Pose {
    Mat3 rotation;
    Vec3 translation;
    SG_INLINE Vec3 operator*(const Vec3& x) const { return rotation * x + translation; }
    SG_INLINE Pose operator*(const Pose& o) const { return {rotation * o.rotation, *this * o.translation}; }
    SG_INLINE Vec3 to_body(const Vec3& x) const { return transpose(rotation) * (x - translation); }
};
constexpr Pose kAtOrigin{kIdentity, {0, 0, 0}};

// The pose of b in the frame of a.
SG_INLINE Pose seen_from(const Pose& a, const Pose& b) {
    const Mat3 back = transpose(a.rotation);
    return {back * b.rotation, back * (b.translation - a.translation)};
}

// From -half to half in the frame of `pose`.
struct PosedBox {
    Pose pose;
    Vec3 half;
};

// The box along the rows of `axes` around a set whose support is at most height(n).
template <class Height> SG_INLINE PosedBox box_along(const Mat3& axes, const Height& height) {
    const Vec3 high{height(axes.x), height(axes.y), height(axes.z)};
    const Vec3 low{-height(-axes.x), -height(-axes.y), -height(-axes.z)};
    return {{transpose(axes), transpose(axes) * ((low + high) * 0.5)}, (high - low) * 0.5};
}

}  // namespace sosgeom
