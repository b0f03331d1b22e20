// A polynomial's value, gradient and Hessian in one nested Horner pass, written out in full.
#pragma once

#include "math/simd.hpp"
#include "shapes/polynomial.hpp"

namespace sosgeom {
namespace {

// A derivative of order k is zero for the first k steps, and those operations are left out.
template <int Order, int Wanted, class T> SG_INLINE void push(int step, T& sum, const T& x, const T& term) {
    if constexpr (Order <= Wanted) {
        if (step >= Order) sum = step == Order ? term : sum * x + term;
    }
}

// Derivatives up to order Wanted. terms[index] gives a coefficient as a T, counting from the slab of x^degree. The
// compiler writes the loops out once, for the highest degree, and a lower one leaves early.
template <int Wanted, class T, class Terms>
SG_INLINE LevelJet<T> horner(int degree, const Terms& terms, const Vector<T>& u) {
    T f{}, fx{}, fy{}, fz{}, fxx{}, fxy{}, fxz{}, fyy{}, fyz{}, fzz{};
    SG_WRITTEN_OUT
    for (int i = 0; i <= kMaxDegree; ++i) {
        T g{}, gy{}, gz{}, gyy{}, gyz{}, gzz{};
        SG_WRITTEN_OUT
        for (int j = 0; j <= i; ++j) {
            T h{}, hz{}, hzz{};
            SG_WRITTEN_OUT
            for (int k = 0; k <= j; ++k) {
                push<2, Wanted>(k, hzz, u.z, hz);
                push<1, Wanted>(k, hz, u.z, h);
                push<0, Wanted>(k, h, u.z, terms[term_index(-i, i - j, j - k)]);
            }
            push<2, Wanted>(j, gyy, u.y, gy), push<2, Wanted>(j, gyz, u.y, gz), push<2, Wanted>(j, gzz, u.y, hzz);
            push<1, Wanted>(j, gy, u.y, g), push<1, Wanted>(j, gz, u.y, hz);
            push<0, Wanted>(j, g, u.y, h);
        }
        push<2, Wanted>(i, fxx, u.x, fx), push<2, Wanted>(i, fxy, u.x, fy), push<2, Wanted>(i, fxz, u.x, fz);
        push<2, Wanted>(i, fyy, u.x, gyy), push<2, Wanted>(i, fyz, u.x, gyz), push<2, Wanted>(i, fzz, u.x, gzz);
        push<1, Wanted>(i, fx, u.x, f), push<1, Wanted>(i, fy, u.x, gy), push<1, Wanted>(i, fz, u.x, gz);
        push<0, Wanted>(i, f, u.x, g);
        if (i > 0 && i % 2 == 0 && i == degree) break;
    }
    return {f, {fx, fy, fz}, fxx + fxx, fxy, fxz, fyy + fyy, fyz, fzz + fzz};
}

template <class T> struct SplatTerms {
    const double* terms;
    SG_INLINE T operator[](int k) const { return splat<T>(terms[k]); }
};
struct PairedTerms {
    const double *a, *b;
    SG_INLINE Duo operator[](int k) const { return Duo{a[k], b[k]}; }
};

template <int Wanted, class T>
__attribute__((noinline)) LevelJet<T> evaluate(const PolynomialSurface& q, const Vector<T>& at) {
    const Vector<T> u = at;
    return horner<Wanted>(q.degree, SplatTerms<T>{q.terms + q.degree * kSlab}, u);
}

// Two polynomials at once. Coefficients past a polynomial's degree are zero.
__attribute__((noinline)) LevelJet<Duo> evaluate(const PolynomialSurface& a, const PolynomialSurface& b,
                                                 const Vector<Duo>& at) {
    const Vector<Duo> u = at;
    const int degree = greater(a.degree, b.degree);
    return horner<2>(degree, PairedTerms{a.terms + degree * kSlab, b.terms + degree * kSlab}, u);
}

}  // namespace
}  // namespace sosgeom
