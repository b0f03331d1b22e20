// Packs of floats and doubles of up to 32 bytes, for the eight boxes of a node. See simd.hpp for the wider ones.
#pragma once

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "math/linear.hpp"

namespace sosgeom {

#if defined(__AVX2__)
constexpr int kPackBytes = 32;
#else
constexpr int kPackBytes = 16;
#endif

typedef float FloatPack __attribute__((vector_size(kPackBytes)));
typedef float HalfFloatPack __attribute__((vector_size(kPackBytes / 2)));
typedef double DoublePack __attribute__((vector_size(kPackBytes)));
typedef double TwoDoublePacks __attribute__((vector_size(2 * kPackBytes)));

// `lanes_below` gives one bit a lane.
#if defined(__AVX2__)
SG_INLINE FloatPack roots(FloatPack x) { return _mm256_sqrt_ps(x); }
SG_INLINE DoublePack roots(DoublePack x) { return _mm256_sqrt_pd(x); }
SG_INLINE unsigned lanes_below(FloatPack a, FloatPack b) { return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
SG_INLINE unsigned lanes_below(DoublePack a, DoublePack b) {
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}
#elif defined(__SSE2__)
SG_INLINE FloatPack roots(FloatPack x) { return _mm_sqrt_ps(x); }
SG_INLINE DoublePack roots(DoublePack x) { return _mm_sqrt_pd(x); }
SG_INLINE unsigned lanes_below(FloatPack a, FloatPack b) { return _mm_movemask_ps(_mm_cmplt_ps(a, b)); }
SG_INLINE unsigned lanes_below(DoublePack a, DoublePack b) { return _mm_movemask_pd(_mm_cmplt_pd(a, b)); }
#else
template <class Pack> SG_INLINE Pack roots(Pack x) {
    for (unsigned i = 0; i < sizeof x / sizeof x[0]; ++i) x[i] = root(double(x[i]));
    return x;
}
template <class Pack> SG_INLINE unsigned lanes_below(Pack a, Pack b) {
    unsigned bits = 0;
    for (unsigned i = 0; i < sizeof a / sizeof a[0]; ++i) bits |= unsigned(a[i] < b[i]) << i;
    return bits;
}
#endif

}  // namespace sosgeom
