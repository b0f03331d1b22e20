// A polynomial's value, gradient and Hessian in one nested Horner pass, unrolled on the degree.
#pragma once

#include <type_traits>

#include "simd.hpp"
#include "solid.hpp"

namespace sosgeom {
namespace {

template <int N> using Fixed = std::integral_constant<int, N>;

// body(0), ..., body(last): written out if the count is a Fixed, and a loop if it is an int.
template <int First = 0, int Last, class Body> SG_INLINE void repeat(Fixed<Last> last, const Body& body) {
    body(Fixed<First>{});
    if constexpr (First < Last) repeat<First + 1>(last, body);
}
template <class Body> SG_INLINE void repeat(int last, const Body& body) {
    for (int i = 0; i <= last; ++i) body(i);
}

// A derivative of order k is zero for the first k steps, and those operations are left out.
template <int Order, int Wanted, class Step, class T> SG_INLINE void push(Step, T& sum, const T& x, const T& term) {
    if constexpr (Order > Wanted) {
    } else if constexpr (std::is_same_v<Step, int>) {
        sum = sum * x + term;
    } else if constexpr (Step::value == Order) {
        sum = term;
    } else if constexpr (Step::value > Order) {
        sum = sum * x + term;
    }
}

// Derivatives up to order Wanted. term(index) gives a coefficient as a T.
template <int Wanted, class Degree, class T, class Term>
SG_INLINE Jet<T> horner(Degree degree, const Term& term, const Vector<T>& u) {
    T f{}, fx{}, fy{}, fz{}, fxx{}, fxy{}, fxz{}, fyy{}, fyz{}, fzz{};
    repeat(degree, [&](auto i) SG_UNROLLED {
        T g{}, gy{}, gz{}, gyy{}, gyz{}, gzz{};
        repeat(i, [&](auto j) SG_UNROLLED {
            T h{}, hz{}, hzz{};
            repeat(j, [&](auto k) SG_UNROLLED {
                push<2, Wanted>(k, hzz, u.z, hz);
                push<1, Wanted>(k, hz, u.z, h);
                push<0, Wanted>(k, h, u.z, term(term_index(degree - i, i - j, j - k)));
            });
            push<2, Wanted>(j, gyy, u.y, gy), push<2, Wanted>(j, gyz, u.y, gz), push<2, Wanted>(j, gzz, u.y, hzz);
            push<1, Wanted>(j, gy, u.y, g), push<1, Wanted>(j, gz, u.y, hz);
            push<0, Wanted>(j, g, u.y, h);
        });
        push<2, Wanted>(i, fxx, u.x, fx), push<2, Wanted>(i, fxy, u.x, fy), push<2, Wanted>(i, fxz, u.x, fz);
        push<2, Wanted>(i, fyy, u.x, gyy), push<2, Wanted>(i, fyz, u.x, gyz), push<2, Wanted>(i, fzz, u.x, gzz);
        push<1, Wanted>(i, fx, u.x, f), push<1, Wanted>(i, fy, u.x, gy), push<1, Wanted>(i, fz, u.x, gz);
        push<0, Wanted>(i, f, u.x, g);
    });
    return {f, {fx, fy, fz}, fxx + fxx, fxy, fxz, fyy + fyy, fyz, fzz + fzz};
}

template <class Body> SG_INLINE auto with_degree(int degree, const Body& body) {
#ifdef SG_SANITIZE
    return body(degree);
#else
    switch (degree) {
        case 2:
            return body(Fixed<2>{});
        case 4:
            return body(Fixed<4>{});
        case 6:
            return body(Fixed<6>{});
        case 8:
            return body(Fixed<8>{});
        case 10:
            return body(Fixed<10>{});
        default:
            return body(Fixed<kMaxDegree>{});
    }
#endif
}

template <int Wanted, class T> __attribute__((noinline)) Jet<T> evaluate(const Polynomial& q, const Vector<T>& at) {
    const Vector<T> u = at;
    return with_degree(q.degree, [&](auto degree) SG_UNROLLED {
        return horner<Wanted>(degree, [&](int k) SG_UNROLLED { return splat<T>(q.terms[k]); }, u);
    });
}

// Two polynomials at once. Coefficients past a polynomial's degree are zero.
__attribute__((noinline)) Jet<Duo> evaluate(const Polynomial& a, const Polynomial& b, const Vector<Duo>& at) {
    const Vector<Duo> u = at;
    return with_degree(greater(a.degree, b.degree), [&](auto degree) SG_UNROLLED {
        return horner<2>(degree, [&](int k) SG_UNROLLED { return Duo{a.terms[k], b.terms[k]}; }, u);
    });
}

}  // namespace
}  // namespace sosgeom
