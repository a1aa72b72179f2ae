#pragma once

// The inputs by which `sensitivities` and `gradient` differentiate: the parameters and the start.

#include <runge/core/extra.hpp>
#include <runge/core/failure.hpp>
#include <runge/core/times.hpp>
#include <runge/linear/flat.hpp>
#include <runge/state/plain.hpp>
#include <runge/state/recast.hpp>

#include <array>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct parameters_only_extra {
    static constexpr extra_kind kind = extra_kind::parameters_only;
};

/// Copies p into a container that can hold other kinds of numbers: one of its own type if possible, and else a
/// std::vector. Integers become Reals.
template <class Real, class P>
auto copy_parameters(const P& p) {
    if constexpr (recastable<plain_t<P>, double>) {
        auto copy = to_state<plain_t<P>>(p);
        if constexpr (state<plain_t<P>>) {
            return copy;
        } else {
            recast_t<plain_t<P>, Real> reals{};
            reshape_like(reals, copy);
            for_each_component([](auto& to, const auto& from) { to = static_cast<Real>(from); }, reals, copy);
            return reals;
        }
    } else if constexpr (requires { requires real_number<item_t<const P>>; }) {
        return std::vector<item_t<const P>>(std::begin(p), std::end(p));
    } else {
        static_assert(
            never<P>,
            "runge: the p of sensitivities and gradient must be a range of real numbers, such as a std::array");
        return std::vector<double>();
    }
}

template <class State, class Parameters>
diagnosis check_inputs(const State& y0, const Parameters& p) {
    if (const std::size_t bad = first_not_finite(p); bad != no_component) {
        return bad_input("p has NaN or infinity in component #", bad);
    }
    const std::size_t bad = first_not_finite(y0);
    return bad == no_component ? diagnosis{} : bad_input("y0 has NaN or infinity in component #", bad);
}

/// The reals of a state or of the parameters.
template <class Real, class State>
std::vector<Real> reals_of(const State& y) {
    std::vector<Real> list;
    read_reals(y, [&](std::size_t /*i*/, const auto& x) { list.push_back(static_cast<Real>(x)); });
    return list;
}

/// A copy in which each parameter has moved by about this fraction of its size, and no two by the same.
template <class Parameters, class Real>
Parameters moved_parameters(const Parameters& given, const Real& fraction) {
    Parameters moved = given;
    const std::vector<Real> p = reals_of<Real>(given);
    write_reals(moved, [&](std::size_t j) {
        const Real change = fraction * static_cast<Real>(0.5 + scrambled(j)) * (p[j] == 0 ? Real(1) : p[j]);
        return static_cast<scalar_t<Parameters>>(p[j] + change);
    });
    return moved;
}

/// The size of an input, but at least 1. A derivative times this size has the unit of the output, so an absolute
/// tolerance is not too loose for it. It is a power of 2, so it causes no rounding.
template <class Real>
Real input_scale(const Real& input) {
    const auto size = static_cast<double>(absolute(input));
    return is_finite(size) && size > 1 ? static_cast<Real>(std::exp2(std::ilogb(size))) : Real(1);
}

/// The number of reals in T, or `dynamic`.
template <class T>
inline constexpr std::size_t real_extent = layout<T>::fixed ? layout<T>::reals : dynamic;

constexpr std::size_t sum_of(std::size_t a, std::size_t b) {
    return a == dynamic || b == dynamic ? dynamic : a + b;
}

/// The state of a system that has derivatives among its Size unknowns. A small one lies on the stack.
template <class Real, std::size_t Size>
using flat_reals =
    std::conditional_t<(Size > 0 && Size <= 256), std::array<Real, smaller<std::size_t>(Size, 256)>, std::vector<Real>>;

template <class Flat>
Flat zeros([[maybe_unused]] std::size_t size) {
    if constexpr (layout<Flat>::fixed) {
        return Flat{};
    } else {
        return Flat(size);
    }
}

} // namespace detail
} // namespace RUNGE_BUILD

/// Leaves out the derivatives by y0, so that `dy_dy0` has no columns, and `d_dy0` no entries.
inline constexpr detail::parameters_only_extra parameters_only{};

} // namespace runge
