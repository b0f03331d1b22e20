// Packs of numbers as wide as the instruction set allows. All intrinsics are in this file.
// A plain double is a pack of one, so the same source serves a single query.
#pragma once

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "math/linear.hpp"

namespace sosgeom {

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

typedef double Lanes __attribute__((vector_size(8 * kLanes)));
typedef float Floats __attribute__((vector_size(kLanes == 2 ? 16 : 32)));
typedef double Duo __attribute__((vector_size(16)));  // the two bodies of one query

template <class T> constexpr int kWidth = sizeof(T) / sizeof(Scalar<T>);

// Four numbers from each lane's own address.
template <class T> struct Four {
    T a, b, c, d;
};

// `rough` functions are good to 14 bits or better, and `inverse` to 28; on Floats, to 11 and 23. `below` gives one bit
// a lane. The fetch and put functions transpose: at(i) is the address for lane i.
template <class T> SG_INLINE T inverse(T x) { return 1.0 / x; }
SG_INLINE double rough_inverse_root(double x) { return 1 / root(x); }
SG_INLINE double inverse_root(double x) { return 1 / root(x); }
SG_INLINE unsigned below(double a, double b) { return a < b; }
template <class At> SG_INLINE Four<double> fetch(double, const At& at) {
    return {at(0)[0], at(0)[1], at(0)[2], at(0)[3]};
}
template <class At> SG_INLINE Four<double> fetch_floats(double, const At& at) { return fetch(0.0, at); }
template <class At> SG_INLINE void put(const Four<double>& v, const At& at) {
    double* p = at(0);
    p[0] = v.a, p[1] = v.b, p[2] = v.c, p[3] = v.d;
}

#if defined(__AVX512F__)

SG_INLINE Lanes root(Lanes x) { return _mm512_sqrt_pd(x); }
SG_INLINE Lanes inverse(Lanes x) {
    const Lanes r = _mm512_rcp14_pd(x);
    return r + r * (1.0 - x * r);
}
SG_INLINE Lanes rough_inverse_root(Lanes x) { return _mm512_rsqrt14_pd(x); }
SG_INLINE Lanes inverse_root(Lanes x) {
    const Lanes r = rough_inverse_root(x), e = 1.0 - x * r * r;
    return r + r * e * (0.5 + e * (0.375 + e * 0.3125));
}
SG_INLINE unsigned below(Lanes a, Lanes b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }

// Transposes the 4x4 block in each half.
SG_INLINE Four<Lanes> transposed(Lanes a, Lanes b, Lanes c, Lanes d) {
    const __m512i even = _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13),
                  odd = _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15);
    const __m512d p = _mm512_unpacklo_pd(a, b), q = _mm512_unpackhi_pd(a, b);
    const __m512d r = _mm512_unpacklo_pd(c, d), s = _mm512_unpackhi_pd(c, d);
    return {_mm512_permutex2var_pd(p, even, r), _mm512_permutex2var_pd(q, even, s), _mm512_permutex2var_pd(p, odd, r),
            _mm512_permutex2var_pd(q, odd, s)};
}
template <class At> SG_INLINE Four<Lanes> fetch(Lanes, const At& at) {
    const auto two = [&](int i) SG_UNROLLED {
        return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(at(i))), _mm256_loadu_pd(at(i + 4)), 1);
    };
    return transposed(two(0), two(1), two(2), two(3));
}
template <class At> SG_INLINE Four<Lanes> fetch_floats(Lanes, const At& at) {
    const auto two = [&](int i) SG_UNROLLED { return _mm512_cvtps_pd(_mm256_loadu2_m128(at(i + 4), at(i))); };
    return transposed(two(0), two(1), two(2), two(3));
}
template <class At> SG_INLINE void put(const Four<Lanes>& v, const At& at) {
    const Four<Lanes> t = transposed(v.a, v.b, v.c, v.d);
    const auto two = [&](int i, __m512d row) SG_UNROLLED {
        _mm256_storeu_pd(at(i), _mm512_castpd512_pd256(row));
        _mm256_storeu_pd(at(i + 4), _mm512_extractf64x4_pd(row, 1));
    };
    two(0, t.a), two(1, t.b), two(2, t.c), two(3, t.d);
}

#else
#if defined(__AVX2__)

SG_INLINE Lanes lesser(Lanes a, Lanes b) { return _mm256_min_pd(a, b); }
SG_INLINE Lanes greater(Lanes a, Lanes b) { return _mm256_max_pd(a, b); }
SG_INLINE Lanes root(Lanes x) { return _mm256_sqrt_pd(x); }
SG_INLINE unsigned below(Lanes a, Lanes b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
SG_INLINE Four<Lanes> transposed(Lanes a, Lanes b, Lanes c, Lanes d) {
    const __m256d p = _mm256_unpacklo_pd(a, b), q = _mm256_unpackhi_pd(a, b);
    const __m256d r = _mm256_unpacklo_pd(c, d), s = _mm256_unpackhi_pd(c, d);
    return {_mm256_permute2f128_pd(p, r, 0x20), _mm256_permute2f128_pd(q, s, 0x20), _mm256_permute2f128_pd(p, r, 0x31),
            _mm256_permute2f128_pd(q, s, 0x31)};
}
template <class At> SG_INLINE Four<Lanes> fetch(Lanes, const At& at) {
    return transposed(_mm256_loadu_pd(at(0)), _mm256_loadu_pd(at(1)), _mm256_loadu_pd(at(2)), _mm256_loadu_pd(at(3)));
}
template <class At> SG_INLINE Four<Lanes> fetch_floats(Lanes, const At& at) {
    const auto one = [&](int i) SG_UNROLLED { return _mm256_cvtps_pd(_mm_loadu_ps(at(i))); };
    return transposed(one(0), one(1), one(2), one(3));
}
template <class At> SG_INLINE void put(const Four<Lanes>& v, const At& at) {
    const Four<Lanes> t = transposed(v.a, v.b, v.c, v.d);
    _mm256_storeu_pd(at(0), t.a), _mm256_storeu_pd(at(1), t.b), _mm256_storeu_pd(at(2), t.c),
        _mm256_storeu_pd(at(3), t.d);
}

#else

SG_INLINE Lanes root(Lanes x) { return Lanes{root(x[0]), root(x[1])}; }
SG_INLINE unsigned below(Lanes a, Lanes b) { return unsigned(a[0] < b[0]) | unsigned(a[1] < b[1]) << 1; }
template <class At> SG_INLINE Four<Lanes> fetch(Lanes, const At& at) {
    const auto *p = at(0), *q = at(1);
    return {Lanes{p[0], q[0]}, Lanes{p[1], q[1]}, Lanes{p[2], q[2]}, Lanes{p[3], q[3]}};
}
template <class At> SG_INLINE Four<Lanes> fetch_floats(Lanes, const At& at) { return fetch(Lanes{}, at); }
template <class At> SG_INLINE void put(const Four<Lanes>& v, const At& at) {
    for (int i = 0; i < 2; ++i)
        put(Four<double>{v.a[i], v.b[i], v.c[i], v.d[i]}, [&](int) SG_UNROLLED { return at(i); });
}

#endif

SG_INLINE Lanes inverse_root(Lanes x) { return 1.0 / root(x); }
SG_INLINE Lanes rough_inverse_root(Lanes x) { return inverse_root(x); }

#endif

#if defined(__AVX2__)

// As in linear.hpp, NaN included. GCC makes a comparison and a blend of those wherever one side is a constant.
SG_INLINE Floats lesser(Floats a, Floats b) { return _mm256_min_ps(a, b); }
SG_INLINE Floats greater(Floats a, Floats b) { return _mm256_max_ps(a, b); }
SG_INLINE Floats root(Floats x) { return _mm256_sqrt_ps(x); }
SG_INLINE Floats rough_inverse(Floats x) { return _mm256_rcp_ps(x); }
SG_INLINE Floats rough_inverse_root(Floats x) { return _mm256_rsqrt_ps(x); }
SG_INLINE unsigned below(Floats a, Floats b) { return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
SG_INLINE Four<Floats> transposed(Floats a, Floats b, Floats c, Floats d) {
    const __m256 p = _mm256_unpacklo_ps(a, b), q = _mm256_unpackhi_ps(a, b), r = _mm256_unpacklo_ps(c, d),
                 s = _mm256_unpackhi_ps(c, d);
    return {_mm256_shuffle_ps(p, r, 0x44), _mm256_shuffle_ps(p, r, 0xee), _mm256_shuffle_ps(q, s, 0x44),
            _mm256_shuffle_ps(q, s, 0xee)};
}
template <class At> SG_INLINE Four<Floats> fetch_floats(Floats, const At& at) {
    const auto two = [&](int i) SG_UNROLLED { return _mm256_loadu2_m128(at(i + 4), at(i)); };
    return transposed(two(0), two(1), two(2), two(3));
}
template <class At> SG_INLINE Four<Floats> fetch(Floats, const At& at) {
    const auto one = [&](int i) SG_UNROLLED { return _mm256_cvtpd_ps(_mm256_loadu_pd(at(i))); };
    const auto two = [&](int i) SG_UNROLLED { return _mm256_set_m128(one(i + 4), one(i)); };
    return transposed(two(0), two(1), two(2), two(3));
}

#else

SG_INLINE Floats root(Floats x) {
    return Floats{__builtin_sqrtf(x[0]), __builtin_sqrtf(x[1]), __builtin_sqrtf(x[2]), __builtin_sqrtf(x[3])};
}
SG_INLINE Floats rough_inverse(Floats x) { return 1.0f / x; }
SG_INLINE Floats rough_inverse_root(Floats x) { return 1.0f / root(x); }
SG_INLINE unsigned below(Floats a, Floats b) {
    const auto mask = a < b;
    return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
}
template <class At> SG_INLINE Four<Floats> fetch_floats(Floats, const At& at) {
    const auto column = [&](int k) SG_UNROLLED {
        return Floats{float(at(0)[k]), float(at(1)[k]), float(at(2)[k]), float(at(3)[k])};
    };
    return {column(0), column(1), column(2), column(3)};
}
template <class At> SG_INLINE Four<Floats> fetch(Floats, const At& at) { return fetch_floats(Floats{}, at); }

#endif

SG_INLINE Floats inverse_root(Floats x) { return 1.0f / root(x); }

// Of the result of a comparison.
SG_INLINE bool any_lane(decltype(Floats{} < Floats{}) mask) {
    return below(mask ? Floats{} : splat<Floats>(1), splat<Floats>(1));
}

// Work that only some lanes need: a narrow pack branches around it, but a wide one seldom could.
template <class T> SG_INLINE bool any_may_be_below(T a, T b) { return kWidth<T> > 4 || below(a, b); }

// Across the lanes of one pack.
template <class Pack, class Combine> SG_INLINE auto reduce(Pack x, const Combine& combine) {
    if constexpr (sizeof x == 2 * sizeof x[0]) {
        return combine(x[0], x[1]);
    } else {
        typedef decltype(x[0] + x[0]) Half __attribute__((vector_size(sizeof(Pack) / 2)));
        Half halves[2];
        __builtin_memcpy(halves, &x, sizeof x);
        return reduce(combine(halves[0], halves[1]), combine);
    }
}
template <class Pack> SG_INLINE auto sum_of(Pack x) {
    return reduce(x, [](auto a, auto b) SG_UNROLLED { return a + b; });
}
template <class Pack> SG_INLINE auto greatest_of(Pack x) {
    return reduce(x, [](auto a, auto b) SG_UNROLLED { return greater(a, b); });
}

// Whole numbers from 0 to 2^22, one a lane.
template <class T> struct Whole {
    typedef std::conditional_t<kFloat<T>, unsigned, unsigned long long> Word;
    // Adding this leaves a small number rounded to an integer, in the low bits.
    static constexpr Scalar<T> kShift = kFloat<T> ? 0x1.8p23 : 0x1.8p52;
    Word words[kWidth<T>];

    SG_INLINE explicit Whole(T x) { x += kShift, __builtin_memcpy(words, &x, sizeof x); }
    SG_INLINE unsigned operator[](int i) const { return kFloat<T> ? words[i] & 0x3fffff : unsigned(words[i]); }
    // From 0 to `most` whatever x is, NaN included.
    static SG_INLINE T nearest(T x, double most) { return (lesser(greater(x, T{}), splat<T>(most)) + kShift) - kShift; }
};

// Splits a positive x into 2^exponent * mantissa, with the mantissa from 0.75 to 1.5.
template <class T> struct Binary {
    T exponent, mantissa;

    SG_INLINE explicit Binary(T x) {
        typedef typename Whole<T>::Word Word;
        typedef Word Bits __attribute__((vector_size(sizeof(T))));
        constexpr Word digits = kFloat<T> ? 23 : 52, bias = kFloat<T> ? 127 : 1023;
        Bits bits;
        __builtin_memcpy(&bits, &x, sizeof x);
        const Bits biased = (bits + (Word(1) << (digits - 1))) >> digits;
        const Bits whole = biased | (bias + digits) << digits, rest = bits - ((biased - bias) << digits);
        __builtin_memcpy(&exponent, &whole, sizeof x), __builtin_memcpy(&mantissa, &rest, sizeof x);
        exponent -= Scalar<T>((Word(1) << digits) + bias);
    }
    // Good to 0.1.
    SG_INLINE T rough_log() const { return exponent * splat<T>(0.6931471805599453) + (mantissa - 1.0); }
    // Good to rounding: 2 atanh(s), whose series in |s| <= 0.2 has a remainder below 1e-17 after 11 terms.
    SG_INLINE T log() const {
        const T s = (mantissa - 1.0) / (mantissa + 1.0), x = s * s, xx = x * x, xxxx = xx * xx;
        const auto pair = [&](int k) SG_UNROLLED { return splat<T>(2.0 / k) + x * splat<T>(2.0 / (k + 2)); };
        T series = pair(1) + xx * pair(5);
        if constexpr (!kFloat<T>) series += xxxx * ((pair(9) + xx * pair(13)) + xxxx * (pair(17) + xx * (2.0 / 21)));
        return exponent * splat<T>(0.6931471805599453) + s * series;
    }
};

// One lane of a pack, or of a struct of packs.
template <class T> SG_INLINE double lane(const T& x, int i) { return reinterpret_cast<const Scalar<T>*>(&x)[i]; }
template <class T> SG_INLINE Vec3 lane(const Vector<T>& v, int i) { return {lane(v.x, i), lane(v.y, i), lane(v.z, i)}; }
template <class T> SG_INLINE void set_lane(T& x, int i, double value) {
    reinterpret_cast<Scalar<T>*>(&x)[i] = Scalar<T>(value);
}
template <class T> SG_INLINE void set_lane(Vector<T>& v, int i, const Vec3& value) {
    set_lane(v.x, i, value.x), set_lane(v.y, i, value.y), set_lane(v.z, i, value.z);
}
template <class T> SG_INLINE void set_lane(Matrix<T>& m, int i, const Mat3& value) {
    set_lane(m.x, i, value.x), set_lane(m.y, i, value.y), set_lane(m.z, i, value.z);
}

// Twelve doubles from each lane's address: a matrix and a vector, as in a Pose.
template <class T> struct Affine {
    Matrix<T> matrix;
    Vector<T> vector;

    template <class At> static SG_INLINE Affine from(const At& at) {
        const Four<T> p = fetch(T{}, at), q = fetch(T{}, [&](int i) SG_UNROLLED { return at(i) + 4; });
        const Four<T> r = fetch(T{}, [&](int i) SG_UNROLLED { return at(i) + 8; });
        return {{{p.a, p.b, p.c}, {p.d, q.a, q.b}, {q.c, q.d, r.a}}, {r.b, r.c, r.d}};
    }
    template <class At> SG_INLINE void to(const At& at) const {
        const Matrix<T>& m = matrix;
        put(Four<T>{m.x.x, m.x.y, m.x.z, m.y.x}, at);
        put(Four<T>{m.y.y, m.y.z, m.z.x, m.z.y}, [&](int i) SG_UNROLLED { return at(i) + 4; });
        put(Four<T>{m.z.z, vector.x, vector.y, vector.z}, [&](int i) SG_UNROLLED { return at(i) + 8; });
    }
};

SG_INLINE const double* numbers(const Pose& pose) { return reinterpret_cast<const double*>(&pose); }

// From the origin of one pose to that of another, for each lane. The difference is taken before it is rounded.
template <class From, class To> SG_INLINE Vector<Floats> float_offsets(const From& from, const To& to) {
    typedef double Tail __attribute__((vector_size(32), aligned(8), may_alias));
    Tail apart[kWidth<Floats>];
    for (int i = 0; i < kWidth<Floats>; ++i)
        apart[i] =
            *reinterpret_cast<const Tail*>(numbers(*to(i)) + 8) - *reinterpret_cast<const Tail*>(numbers(*from(i)) + 8);
    const Four<Floats> found =
        fetch(Floats{}, [&](int i) SG_UNROLLED { return reinterpret_cast<const double*>(apart + i); });
    return {found.b, found.c, found.d};
}

// Runs body(T{}, item) over `count` items, where item(i) is the index in lane i. Spare lanes repeat the last.
template <class Body> SG_INLINE void in_packs(size_t count, const Body& body) {
    if (count == 1) return body(double{}, [](int) SG_UNROLLED { return size_t(0); });
    for (size_t first = 0; first < count; first += kLanes) {
        body(Lanes{}, [=](int i) SG_UNROLLED { return lesser(first + i, count - 1); });
    }
}

}  // namespace sosgeom
