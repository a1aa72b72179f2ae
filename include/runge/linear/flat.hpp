#pragma once

// Converts between a state and the flat list of reals that linear algebra uses. A complex component is two reals.

#include <runge/state/combine.hpp>

#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class X>
struct part_of : std::type_identity<X> {};
template <class X>
struct part_of<std::complex<X>> : std::type_identity<X> {};

/// The type of the flat list's entries: the state's real type, or its component type if that is a dual or the like.
template <class State, class First = typename part_of<typename layout<State>::first_component>::type>
using scalar_t = std::conditional_t<std::same_as<First, real_of_t<First>>, real_t<State>, First>;

/// The rounding error of a state's least precise component.
template <class State>
constexpr real_t<State> roundoff() {
    return static_cast<real_t<State>>(epsilon<typename layout<State>::narrowest>());
}

/// An array on the stack, or on the heap if Size is `dynamic`.
template <class T, std::size_t Size>
struct buffer : std::array<T, Size> {
    void resize(std::size_t /*size*/) {}
};
template <class T>
struct buffer<T, dynamic> : std::vector<T> {};

constexpr std::size_t product_of(std::size_t a, std::size_t b) {
    return a == dynamic || b == dynamic ? dynamic : a * b;
}

/// Calls body(i) for each i below `count`. A Count other than `dynamic` overrides `count`, and unrolls short loops.
template <std::size_t Count, class Body>
RUNGE_INLINE void repeat([[maybe_unused]] std::size_t count, [[maybe_unused]] const Body& body) {
    if constexpr (Count <= 8) {
        [&]<std::size_t... I>(std::index_sequence<I...>)
            RUNGE_INLINE_LAMBDA { (body(I), ...); }(std::make_index_sequence<Count>{});
    } else {
        for (std::size_t i = 0; i < (Count == dynamic ? count : Count); ++i) {
            body(i);
        }
    }
}

/// The largest power of two that is at most x, or x itself if Real is a class.
template <class Real>
RUNGE_INLINE Real power_of_two_below(const Real& x) {
    if constexpr (std::same_as<Real, double>) {
        return std::bit_cast<double>(std::bit_cast<std::uint64_t>(x) >> 52U << 52U); // clears the mantissa
    } else if constexpr (std::floating_point<Real>) {
        return std::scalbn(Real(1), std::ilogb(x));
    } else {
        return x;
    }
}

/// Hashes an index to a number in [0, 1).
inline double scrambled(std::size_t index) {
    std::uint64_t bits = (index + 1) * 0x9e3779b97f4a7c15ULL;
    bits = (bits ^ bits >> 31U) * 0xbf58476d1ce4e5b9ULL;
    return static_cast<double>(static_cast<std::int64_t>(bits >> 11U)) * 0x1p-53;
}

/// A state that already is a flat list.
template <class State>
concept flat_state = contiguous<State> && std::same_as<element_t<State>, scalar_t<State>>;

template <class To, class From>
RUNGE_INLINE To converted(const From& x) {
    if constexpr (std::constructible_from<To, From>) {
        return static_cast<To>(x);
    } else {
        return static_cast<To>(value_of(x));
    }
}

/// Calls take(i, x) for each real x of y.
template <class State, class Take>
RUNGE_INLINE void read_reals(const State& y, const Take& take) {
    if constexpr (flat_state<State>) {
        repeat<fixed_length<State>>(traits_of<State>::size(y),
                                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { take(i, traits_of<State>::at(y, i)); });
    } else {
        std::size_t i = 0;
        for_each_component(
            [&]<class X>(const X& x) RUNGE_INLINE_LAMBDA {
                if constexpr (is_complex<X>) {
                    take(i++, converted<scalar_t<State>>(x.real()));
                    take(i++, converted<scalar_t<State>>(x.imag()));
                } else {
                    take(i++, converted<scalar_t<State>>(x));
                }
            },
            y);
    }
}

/// The number of reals in y, on this process.
template <class State>
std::size_t real_count(const State& y) {
    if constexpr (layout<State>::has_complex) {
        std::size_t count = 0;
        read_reals(y, [&count](std::size_t /*i*/, const auto& /*x*/) { ++count; });
        return count;
    } else {
        return component_count(y);
    }
}

/// Sets real i of y to give(i).
template <class State, class Give>
RUNGE_INLINE void write_reals(State& y, const Give& give) {
    if constexpr (flat_state<State>) {
        repeat<fixed_length<State>>(traits_of<State>::size(y),
                                    [&](std::size_t i) RUNGE_INLINE_LAMBDA { traits_of<State>::at(y, i) = give(i); });
    } else {
        std::size_t i = 0;
        for_each_component(
            [&]<class X>(X& x) RUNGE_INLINE_LAMBDA {
                using part = typename part_of<X>::type;
                if constexpr (is_complex<X>) {
                    x = X(converted<part>(give(i)), converted<part>(give(i + 1)));
                    i += 2;
                } else {
                    x = converted<part>(give(i++));
                }
            },
            y);
    }
}

template <class State, class List>
RUNGE_INLINE void gather(const State& y, List& list) {
    read_reals(y, [&](std::size_t i, const auto& x) RUNGE_INLINE_LAMBDA { list[i] = x; });
}

template <class State, class List>
RUNGE_INLINE void scatter(const List& list, State& y) {
    write_reals(y, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return list[i]; });
}

/// The largest magnitude among y's reals and any derivatives that they carry, or NaN if one is not finite.
template <class State>
real_t<State> max_norm(const State& y) {
    real_t<State> found = 0;
    read_reals(y, [&](std::size_t /*i*/, const auto& x) {
        for_each_dual_part([&](const auto& part) { found = larger<real_t<State>>(found, magnitude(part)); }, x);
    });
    return all_finite(serial{}, y) ? found : not_a_number<real_t<State>>();
}

/// The sum of a list's entries, which is finite only if they all are. It uses SIMD registers where it can.
template <class T, std::size_t Size>
RUNGE_INLINE auto sum_of_entries(const buffer<T, Size>& list) {
    const std::size_t size = list.size();
    real_of_t<T> sum = 0;
    std::size_t done = 0;
    if constexpr (Size >= 16 && requires { typename pack_of<T>::type; }) {
        using pack = typename pack_of<T>::type;
        constexpr std::size_t width = sizeof(pack) / sizeof(T);
        constexpr std::size_t group = 8;
        pack packs{};
        const auto load = [&](std::size_t first) RUNGE_INLINE_LAMBDA {
            pack x;
            std::memcpy(&x, list.data() + first, sizeof x);
            return x;
        };
        for (; done + group * width <= size; done += group * width) {
            pack part = load(done);
            repeat<group - 1>(group - 1,
                              [&](std::size_t k) RUNGE_INLINE_LAMBDA { part += load(done + (k + 1) * width); });
            packs += part;
        }
        repeat<width>(width, [&](std::size_t k) RUNGE_INLINE_LAMBDA { sum += packs[k]; });
    }
    for (; done < size; ++done) {
        sum += value_sums(list[done]).values;
    }
    return sum;
}

/// Where each component of a state lies in the flat list.
template <class State>
class component_map {
public:
    void assign(const State& y) {
        components_ = component_count(y);
        if constexpr (layout<State>::has_complex) {
            starts_.resize(components_ + 1);
            starts_[0] = 0;
            std::size_t i = 0;
            for_each_component(
                [&]<class X>(const X& /*x*/) {
                    starts_[i + 1] = starts_[i] + layout<X>::reals;
                    ++i;
                },
                y);
        }
    }

    [[nodiscard]] std::size_t components() const { return components_; }
    [[nodiscard]] std::size_t reals() const { return start(components_); }

    [[nodiscard]] std::size_t component_of(std::size_t real) const {
        std::size_t i = real / 2; // a lower bound
        while (start(i + 1) <= real) {
            ++i;
        }
        return i;
    }

    /// Calls put(row, column, value) for entry (i, j) of a matrix of components. a + bi is the block [a -b; b a].
    template <class X, class Put>
    RUNGE_INLINE void expand(std::size_t i, std::size_t j, const X& entry, const Put& put) const {
        using scalar = scalar_t<State>;
        if constexpr (!layout<State>::has_complex) {
            put(i, j, converted<scalar>(entry));
        } else if constexpr (!is_complex<X>) {
            expand(i, j, std::complex<scalar>(converted<scalar>(entry)), put);
        } else {
            for (std::size_t row = start(i); row < start(i + 1); ++row) {
                for (std::size_t column = start(j); column < start(j + 1); ++column) {
                    const bool on_diagonal = row - start(i) == column - start(j);
                    const auto part = converted<scalar>(on_diagonal ? entry.real() : entry.imag());
                    put(row, column, on_diagonal || row > start(i) ? part : scalar(-part));
                }
            }
        }
    }

private:
    [[nodiscard]] std::size_t start(std::size_t component) const {
        return layout<State>::has_complex ? starts_[component] : component;
    }

    static constexpr std::size_t starts_extent = layout<State>::fixed ? layout<State>::components + 1 : dynamic;

    std::size_t components_ = 0;
    buffer<std::size_t, layout<State>::has_complex ? starts_extent : 0> starts_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
