// A polynomial's value, gradient and Hessian in one nested Horner pass, unrolled on the degree.
#pragma once

#include <type_traits>

#include "simd.hpp"
#include "solid.hpp"

namespace sosgeom {
namespace {

template <int First, int Last, class Body> SG_INLINE void repeat(const Body& body) {
    if constexpr (First <= Last) {
        body(std::integral_constant<int, First>{});
        repeat<First + 1, Last>(body);
    }
}

// A derivative of order k is zero for the first k steps, and those operations are left out.
template <int Order, int Wanted, int Step, class T> SG_INLINE void push(T& sum, const T& x, const T& term) {
    if constexpr (Order <= Wanted && Step == Order) sum = term;
    if constexpr (Order <= Wanted && Step > Order) sum = sum * x + term;
}

// Derivatives up to order Wanted. term(index) gives a coefficient as a T.
template <int Degree, int Wanted, class T, class Term> SG_INLINE Jet<T> horner(const Term& term, const Vector<T>& u) {
    T f{}, fx{}, fy{}, fz{}, fxx{}, fxy{}, fxz{}, fyy{}, fyz{}, fzz{};
    repeat<0, Degree>([&](auto outer) SG_UNROLLED {
        constexpr int I = decltype(outer)::value;
        T g{}, gy{}, gz{}, gyy{}, gyz{}, gzz{};
        repeat<0, I>([&](auto middle) SG_UNROLLED {
            constexpr int J = decltype(middle)::value;
            T h{}, hz{}, hzz{};
            repeat<0, J>([&](auto inner) SG_UNROLLED {
                constexpr int K = decltype(inner)::value;
                push<2, Wanted, K>(hzz, u.z, hz);
                push<1, Wanted, K>(hz, u.z, h);
                push<0, Wanted, K>(h, u.z, term(term_index(Degree - I, I - J, J - K)));
            });
            push<2, Wanted, J>(gyy, u.y, gy), push<2, Wanted, J>(gyz, u.y, gz), push<2, Wanted, J>(gzz, u.y, hzz);
            push<1, Wanted, J>(gy, u.y, g), push<1, Wanted, J>(gz, u.y, hz);
            push<0, Wanted, J>(g, u.y, h);
        });
        push<2, Wanted, I>(fxx, u.x, fx), push<2, Wanted, I>(fxy, u.x, fy), push<2, Wanted, I>(fxz, u.x, fz);
        push<2, Wanted, I>(fyy, u.x, gyy), push<2, Wanted, I>(fyz, u.x, gyz), push<2, Wanted, I>(fzz, u.x, gzz);
        push<1, Wanted, I>(fx, u.x, f), push<1, Wanted, I>(fy, u.x, gy), push<1, Wanted, I>(fz, u.x, gz);
        push<0, Wanted, I>(f, u.x, g);
    });
    return {f, {fx, fy, fz}, fxx + fxx, fxy, fxz, fyy + fyy, fyz, fzz + fzz};
}

template <class Body> SG_INLINE auto with_degree(int degree, const Body& body) {
    switch (degree) {
        case 2:
            return body(std::integral_constant<int, 2>{});
        case 4:
            return body(std::integral_constant<int, 4>{});
        case 6:
            return body(std::integral_constant<int, 6>{});
        case 8:
            return body(std::integral_constant<int, 8>{});
        case 10:
            return body(std::integral_constant<int, 10>{});
        default:
            return body(std::integral_constant<int, kMaxDegree>{});
    }
}

template <int Wanted, class T> __attribute__((noinline)) Jet<T> evaluate(const Polynomial& q, const Vector<T>& at) {
    const Vector<T> u = at;
    return with_degree(q.degree, [&](auto degree) SG_UNROLLED {
        return horner<decltype(degree)::value, Wanted>([&](int k) SG_UNROLLED { return splat<T>(q.terms[k]); }, u);
    });
}

// Two polynomials at once. Coefficients past a polynomial's degree are zero.
__attribute__((noinline)) Jet<Duo> evaluate(const Polynomial& a, const Polynomial& b, const Vector<Duo>& at) {
    const Vector<Duo> u = at;
    return with_degree(greater(a.degree, b.degree), [&](auto degree) SG_UNROLLED {
        return horner<decltype(degree)::value, 2>([&](int k) SG_UNROLLED { return Duo{a.terms[k], b.terms[k]}; }, u);
    });
}

}  // namespace
}  // namespace sosgeom
