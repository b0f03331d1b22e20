// Packs of doubles as wide as the instruction set allows. All intrinsics are in this file.
#pragma once

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include "linear.hpp"

namespace sosgeom {

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

typedef double Lanes __attribute__((vector_size(8 * kLanes)));
typedef double Duo __attribute__((vector_size(16)));  // the two bodies of one query
typedef float Quad __attribute__((vector_size(16)));  // one node of a support table

// `below` gives one bit a lane; `gather` reads base[index] in each lane.
#if defined(__AVX512F__)
SG_INLINE Lanes root(Lanes x) { return _mm512_maskz_sqrt_pd(0xff, x); }
SG_INLINE unsigned below(Lanes a, Lanes b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
SG_INLINE Lanes gather(const float* base, Lanes index) {
    return _mm512_maskz_cvtps_pd(0xff, _mm256_i32gather_ps(base, _mm512_maskz_cvttpd_epi32(0xff, index), 4));
}
#elif defined(__AVX2__)
SG_INLINE Lanes root(Lanes x) { return _mm256_sqrt_pd(x); }
SG_INLINE unsigned below(Lanes a, Lanes b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
SG_INLINE Lanes gather(const float* base, Lanes index) {
    return _mm256_cvtps_pd(_mm_i32gather_ps(base, _mm256_cvttpd_epi32(index), 4));
}
#else
SG_INLINE Lanes root(Lanes x) { return Lanes{root(x[0]), root(x[1])}; }
SG_INLINE unsigned below(Lanes a, Lanes b) { return unsigned(a[0] < b[0]) | unsigned(a[1] < b[1]) << 1; }
SG_INLINE Lanes gather(const float* base, Lanes index) { return Lanes{base[int(index[0])], base[int(index[1])]}; }
#endif
SG_INLINE unsigned below(double a, double b) { return a < b; }

template <class Pack> SG_INLINE Pack magnitude(Pack x) {
    typedef decltype(x < x) Bits;
    return Pack(Bits(x) & 0x7fffffffffffffff);
}

template <class T> constexpr int kWidth = sizeof(T) / sizeof(double);

// One lane of a pack, or of a struct of packs. A double is a pack of one.
SG_INLINE double lane(double x, int) { return x; }
SG_INLINE void set_lane(double& x, int, double value) { x = value; }
template <class Pack> SG_INLINE auto lane(const Pack& x, int i) -> decltype(+x[0]) { return x[i]; }
template <class Pack> SG_INLINE void set_lane(Pack& x, int i, double value) {
    reinterpret_cast<double*>(&x)[i] = value;
}
template <class T> SG_INLINE Vec3 lanes_of(const Vector<T>& v, int i) {
    return {lane(v.x, i), lane(v.y, i), lane(v.z, i)};
}
template <class T> SG_INLINE void set_lane(Vector<T>& v, int i, const Vec3& value) {
    set_lane(v.x, i, value.x), set_lane(v.y, i, value.y), set_lane(v.z, i, value.z);
}
template <class T> SG_INLINE void set_lane(Matrix<T>& m, int i, const Mat3& value) {
    set_lane(m.x, i, value.x), set_lane(m.y, i, value.y), set_lane(m.z, i, value.z);
}

}  // namespace sosgeom
