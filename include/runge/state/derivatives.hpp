#pragma once

// Recognises numbers that carry derivatives by their interface, so that none of their headers is needed.

#include <runge/state/compiler.hpp>

#include <complex>
#include <cstddef>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Specialisations give a dual number's value(x), and derivative(x, i) for i < count(x). Both may be dual too.
template <class T>
struct dual_parts {};

template <class T>
concept carries_derivatives = requires(const T& x) { dual_parts<T>::count(x); };

template <class T>
using dual_value_t = std::remove_cvref_t<decltype(dual_parts<T>::value(std::declval<const T&>()))>;

/// The interface of Eigen's AutoDiffScalar.
template <class T>
concept has_derivative_vector = requires(const T& x) {
    x.value();
    x.derivatives().size();
    x.derivatives()[0];
};

/// The interface of ceres::Jet.
template <class T>
concept has_jet_members = requires(const T& x) {
    x.v.size();
    requires std::is_same_v<std::remove_cvref_t<decltype(x.a)>, std::remove_cvref_t<decltype(x.v[0])>>;
    T(x / x);
};

/// The interface of Boost.Math's fvar.
template <class T>
concept has_taylor_coefficients = requires(const T& x) {
    typename T::root_type;
    T::order_sum;
    x[0];
};

template <has_derivative_vector T>
struct dual_parts<T> {
    static constexpr decltype(auto) value(const T& x) { return x.value(); }
    static constexpr std::size_t count(const T& x) { return static_cast<std::size_t>(x.derivatives().size()); }
    static constexpr auto derivative(const T& x, std::size_t i) {
        return x.derivatives()[static_cast<decltype(x.derivatives().size())>(i)];
    }
};

template <has_jet_members T>
    requires(!has_derivative_vector<T>)
struct dual_parts<T> {
    static constexpr const auto& value(const T& x) { return x.a; }
    static constexpr std::size_t count(const T& x) { return static_cast<std::size_t>(x.v.size()); }
    static constexpr auto derivative(const T& x, std::size_t i) { return x.v[static_cast<decltype(x.v.size())>(i)]; }
};

template <has_taylor_coefficients T>
struct dual_parts<T> {
    static constexpr decltype(auto) value(const T& x) { return x[0]; }
    static constexpr std::size_t count(const T& x) {
        using inner = std::remove_cvref_t<decltype(x[0])>;
        if constexpr (has_taylor_coefficients<inner>) {
            return T::order_sum - inner::order_sum;
        } else {
            return T::order_sum;
        }
    }
    static constexpr auto derivative(const T& x, std::size_t i) { return x[i + 1]; }
};

/// Derivative i of x. A constant may store no derivatives, which then count as zero.
template <carries_derivatives T>
RUNGE_INLINE constexpr auto derivative_of(const T& x, std::size_t i) {
    using part = decltype(dual_parts<T>::derivative(x, i));
    return i < dual_parts<T>::count(x) ? dual_parts<T>::derivative(x, i) : part(0);
}

template <carries_derivatives T>
struct dual_parts<std::complex<T>> {
    using part = std::complex<dual_value_t<T>>;

    static constexpr part value(const std::complex<T>& x) {
        return {dual_parts<T>::value(x.real()), dual_parts<T>::value(x.imag())};
    }
    static constexpr std::size_t count(const std::complex<T>& x) {
        const std::size_t re = dual_parts<T>::count(x.real());
        const std::size_t im = dual_parts<T>::count(x.imag());
        return re < im ? im : re;
    }
    static constexpr part derivative(const std::complex<T>& x, std::size_t i) {
        return {derivative_of(x.real(), i), derivative_of(x.imag(), i)};
    }
};

/// Calls visit with the values of its operands, and then with each of their derivatives, as plain numbers.
template <class Visit, class X, class... Others>
RUNGE_INLINE constexpr void for_each_dual_part(const Visit& visit, const X& x, const Others&... others) {
    if constexpr (carries_derivatives<X>) {
        using parts = dual_parts<X>;
        for_each_dual_part(visit, parts::value(x), parts::value(others)...);
        std::size_t count = parts::count(x);
        ((count = count < parts::count(others) ? parts::count(others) : count), ...);
        for (std::size_t i = 0; i < count; ++i) {
            for_each_dual_part(visit, derivative_of(x, i), derivative_of(others, i)...);
        }
    } else {
        visit(x, others...);
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
