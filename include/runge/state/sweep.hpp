#pragma once

// Applies a kernel to all components of several states in one pass. It unrolls short states and loads contiguous ones
// into SIMD registers explicitly, because at -O2 compilers do neither on their own.

#include <runge/state/components.hpp>

#include <array>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// What a kernel returns if it only writes.
struct no_sums {
    RUNGE_ALWAYS_INLINE friend constexpr no_sums operator+(no_sums /*a*/, no_sums /*b*/) { return {}; }
};

/// What a kernel returns for one component if it also measures. sweep adds these up over the state.
template <class Real>
struct sums {
    Real squares{};       // the squares of a norm, usually that of the scaled error
    Real values{};        // the components of the new state, to detect NaN and infinity
    Real other_squares{}; // the squares of a second error estimate

    RUNGE_ALWAYS_INLINE friend constexpr sums operator+(const sums& a, const sums& b) {
        return {a.squares + b.squares, a.values + b.values, a.other_squares + b.other_squares};
    }
};

/// What a kernel returns for one component if it computes several inner products at once.
template <class Real, std::size_t Count>
struct sum_list {
    std::array<Real, Count> items{};

    /// The list whose item i is make(i).
    RUNGE_INLINE static constexpr sum_list from(const auto& make) {
        return [&]<std::size_t... I>(std::index_sequence<I...>) RUNGE_INLINE_LAMBDA {
            return sum_list{{static_cast<Real>(make(I))...}};
        }(std::make_index_sequence<Count>{});
    }

    RUNGE_ALWAYS_INLINE friend constexpr sum_list operator+(const sum_list& a, const sum_list& b) {
        return from([&](std::size_t i) RUNGE_INLINE_LAMBDA { return Real(a.items[i] + b.items[i]); });
    }
};

template <class Sums>
inline constexpr bool is_sum_list = false;
template <class Real, std::size_t Count>
inline constexpr bool is_sum_list<sum_list<Real, Count>> = true;

/// The `workers` of sweep unless threads(n) is given. It runs the whole range on the calling thread.
struct serial {
    template <class Sums, class Work>
    RUNGE_INLINE static Sums split(std::size_t size, const Work& work) {
        return work(std::size_t{0}, size);
    }
};

/// Converts one component's sums to those of the whole state, whose real type may be wider.
template <class Sums, class Own>
RUNGE_ALWAYS_INLINE constexpr Sums widened(const Own& own) {
    if constexpr (std::same_as<Sums, Own>) {
        return own;
    } else if constexpr (is_sum_list<Sums>) {
        return Sums::from([&](std::size_t i) RUNGE_INLINE_LAMBDA { return own.items[i]; });
    } else {
        using real = decltype(Sums::squares);
        return {static_cast<real>(own.squares), static_cast<real>(own.values), static_cast<real>(own.other_squares)};
    }
}

/// A pack is one SIMD register of T. `type` is absent for other T, and in a build without vector extensions.
template <class T>
struct pack_of {};

#if RUNGE_VECTOR_BYTES
template <class T>
    requires std::same_as<T, double> || std::same_as<T, float>
struct pack_of<T> {
    using type __attribute__((vector_size(RUNGE_VECTOR_BYTES))) = T;
};
template <>
struct real_of<pack_of<float>::type> : std::type_identity<float> {};
#endif

/// One pack, loaded from an operand. The destructor stores it back, unless the operand is const.
template <class T>
class packed {
public:
    using pack = typename pack_of<std::remove_const_t<T>>::type;

    RUNGE_INLINE explicit packed(T* source) : source_(source) { std::memcpy(&value_, source, sizeof value_); }
    packed(const packed&) = delete;
    packed& operator=(const packed&) = delete;
    RUNGE_INLINE ~packed() {
        if constexpr (!std::is_const_v<T>) {
            std::memcpy(source_, &value_, sizeof value_);
        }
    }
    RUNGE_INLINE pack& get() { return value_; }

private:
    T* source_;
    pack value_;
};

/// sweep for arrays. The kernel is taken by value, so that stores cannot alias its weights, which stay in registers.
template <class Sums, class Kernel, class T, class... Ts>
RUNGE_INLINE Sums sweep_range(const Kernel kernel, std::size_t size, T* first, Ts*... others) {
    constexpr std::size_t width = sizeof(typename packed<T>::pack) / sizeof(T);
    const std::size_t in_packs = size - size % width;
    Sums total{};
    for (std::size_t i = in_packs; i < size; ++i) {
        total = total + widened<Sums>(kernel(first[i], others[i]...));
    }
    if (in_packs == 0) {
        return total;
    }
    decltype(kernel(packed<T>(first).get(), packed<Ts>(others).get()...)) lanes{};
    // f usually runs forward. This loop runs backward, so that it starts on the data that f left in the cache.
#pragma GCC unroll 2
    for (std::size_t i = in_packs; i != 0; i -= width) {
        lanes = lanes + kernel(packed<T>(first + i - width).get(), packed<Ts>(others + i - width).get()...);
    }
    if constexpr (is_sum_list<Sums>) {
        const auto packs = lanes; // indexing a copy lets the loop above keep its sums in registers
        for (std::size_t i = 0; i < width; ++i) {
            total = total + Sums::from([&](std::size_t k) RUNGE_INLINE_LAMBDA { return packs.items[k][i]; });
        }
    } else if constexpr (!std::same_as<Sums, no_sums>) {
        for (std::size_t i = 0; i < width; ++i) {
            using lane = sums<std::remove_const_t<T>>;
            total = total + widened<Sums>(lane{lanes.squares[i], lanes.values[i], lanes.other_squares[i]});
        }
    }
    return total;
}

/// sweep_range for a size that is known only at run time. It need not be inlined, so all uses of a kernel can share one
/// copy of its loops, which is much quicker to compile.
template <class Sums, class Kernel, class... Ts>
inline Sums sweep_any_range(const Kernel& kernel, std::size_t size, Ts*... operands) {
    return sweep_range<Sums>(kernel, size, operands...);
}

/// Fewer components are quicker one by one, since the load of a pack would wait for f's separate stores.
inline constexpr std::size_t least_size_for_packs = 8;

/// sweep for a few components in arrays, one by one.
template <class Sums, class Kernel, class... Ts>
RUNGE_INLINE constexpr Sums sweep_elements(const Kernel& kernel, std::size_t size, Ts*... elements) {
    Sums total{};
#pragma GCC unroll 1
    for (std::size_t i = 0; i < size; ++i) {
        keep_loop_scalar();
        if constexpr (std::same_as<Sums, no_sums>) {
            kernel(elements[i]...);
        } else {
            total = total + widened<Sums>(kernel(elements[i]...));
        }
    }
    return total;
}

template <class Sums, class Workers, class Kernel, class State, class... Others>
RUNGE_INLINE constexpr Sums sweep(const Workers& workers, const Kernel& kernel, State& y, Others&... others);

template <class Sums, std::size_t I, class Workers, class Kernel, class... States>
RUNGE_INLINE constexpr Sums sweep_part(const Workers& workers, const Kernel& kernel, States&... states) {
    return sweep<Sums>(workers, kernel, part<I>(states)...);
}

template <class Sums, std::size_t... I, class Workers, class Kernel, class... States>
RUNGE_INLINE constexpr Sums sweep_parts(std::index_sequence<0, I...> /*parts*/, const Workers& workers,
                                        const Kernel& kernel, States&... states) {
    Sums total = sweep_part<Sums, 0>(workers, kernel, states...);
    ((total = total + sweep_part<Sums, I>(workers, kernel, states...)), ...);
    return total;
}

/// sweep for a small sequence of components, with few levels of functions for the compiler to inline.
template <class Sums, std::size_t... I, class Kernel, class... States>
RUNGE_INLINE constexpr Sums sweep_components(std::index_sequence<0, I...> /*components*/, const Kernel& kernel,
                                             States&... states) {
    const auto at = [&](std::size_t i)
                        RUNGE_INLINE_LAMBDA { return widened<Sums>(kernel(traits_of<States>::at(states, i)...)); };
    Sums total = at(0);
    ((total = total + at(I)), ...);
    return total;
}

template <class State>
concept flat_sequence = sequence<State> && !sequence<element_t<State>> && !has_parts<element_t<State>>;

/// Calls kernel(a_i, b_i, ...) on all components of states of one shape, in any order, and adds up what it returns.
/// The kernel must be generic, as it may get SIMD packs. Operands that it only reads must be const.
template <class Sums, class Workers, class Kernel, class State, class... Others>
RUNGE_INLINE constexpr Sums sweep(const Workers& workers, const Kernel& kernel, State& y, Others&... others) {
    using plain = std::remove_const_t<State>;
    using traits = traits_of<State>;
    if constexpr (!sequence<State> && !has_parts<State>) {
        return widened<Sums>(kernel(y, others...));
    } else if constexpr (small_state<plain> && loops_over_pointers<State> && (loops_over_pointers<Others> && ...)) {
        return sweep_elements<Sums>(kernel, fixed_length<plain>, data_of(y), data_of(others)...);
    } else if constexpr (flat_sequence<State> && small_state<plain> && layout<plain>::components > 0) {
        return sweep_components<Sums>(part_indices<State>{}, kernel, y, others...);
    } else if constexpr (has_parts<State> || (small_state<plain> && layout<plain>::components > 0)) {
        return sweep_parts<Sums>(part_indices<State>{}, workers, kernel, y, others...);
    } else {
        const std::size_t size = traits::size(y);
        if constexpr (contiguous<State> && requires { typename pack_of<element_t<State>>::type; }) {
            if (!RUNGE_IS_CONSTANT_EVALUATED && size > 0) {
                if constexpr (!layout<plain>::fixed) {
                    if (size < least_size_for_packs) {
                        const Kernel copy = kernel; // no store can alias its weights
                        return sweep_elements<Sums>(copy, size, &traits::at(y, 0), &traits::at(others, 0)...);
                    }
                }
                return workers.template split<Sums>(size, [&](std::size_t begin, std::size_t end) RUNGE_INLINE_LAMBDA {
                    if constexpr (layout<plain>::fixed) {
                        return sweep_range<Sums>(kernel, end - begin, &traits::at(y, begin),
                                                 &traits::at(others, begin)...);
                    } else {
                        return sweep_any_range<Sums>(kernel, end - begin, &traits::at(y, begin),
                                                     &traits::at(others, begin)...);
                    }
                });
            }
        }
        Sums total{};
        for (std::size_t i = 0; i < size; ++i) {
            total = total + sweep<Sums>(workers, kernel, traits::at(y, i), traits::at(others, i)...);
        }
        return total;
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
