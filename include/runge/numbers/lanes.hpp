#pragma once

// A number that holds one value, or lane, for each of several members of an ensemble. lane_math.hpp adds <cmath>.
// Unlike the xsimd batch that it wraps, it mixes with any plain number and may span several registers. Instructions
// on different registers do not wait for each other, which hides their latency.

#include <runge/state/traits.hpp>

// g++ 12 warns of the undefined operands inside its own AVX-512 intrinsics.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
// xsimd has functions with the names of these two macros of <windows.h>.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max
#include <xsimd/xsimd.hpp>
#pragma pop_macro("min")
#pragma pop_macro("max")
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

// In a namespace of their own, sin and abs are found only by argument-dependent lookup, and hide no other overloads.
namespace runge::inline RUNGE_BUILD::detail::lanewise {

// Without optimisation, g++ makes macros of some intrinsics, which xsimd 8 cannot use in its AVX-512BW code.
using architecture =
    std::conditional_t<XSIMD_VERSION_MAJOR <= 8 && XSIMD_WITH_AVX512BW, xsimd::avx512dq, xsimd::default_arch>;

template <class T>
using batch_of = xsimd::batch<T, architecture>;

/// The Result whose register i is operation(operands.registers[i]...).
template <class Result, class Operation, class... Operands>
RUNGE_INLINE Result each_register(const Operation& operation, const Operands&... operands) {
    Result result;
#if defined(__GNUC__)
#pragma GCC unroll 4
#endif
    for (std::size_t i = 0; i < Result::depth; ++i) {
        result.registers[i] = operation(operands.registers[i]...);
    }
    return result;
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names, types and operators
/// xsimd's function `name`, as an operation for each_register.
#define RUNGE_XSIMD(name) [](const auto&... batches) RUNGE_INLINE_LAMBDA { return (xsimd::name)(batches...); }

#define RUNGE_LANE_OPERATOR(Result, Operand, symbol)                                                                   \
    RUNGE_INLINE friend Result operator symbol(const Operand& a, const Operand& b) {                                   \
        return each_register<Result>([](const auto& x, const auto& y) RUNGE_INLINE_LAMBDA { return x symbol y; }, a,   \
                                     b);                                                                               \
    }
// NOLINTEND(bugprone-macro-parentheses)

/// The registers of a number or a mask. g++ would copy a plain array of them in pieces of 16 bytes, and a processor
/// cannot forward two such stores to one load, which then waits until they reach the cache.
template <class Register, std::size_t Depth>
struct register_array : std::array<Register, Depth> {
    register_array() = default;
    ~register_array() = default;
    // NOLINTNEXTLINE(bugprone-copy-constructor-init): the assignment sets all of the base
    RUNGE_INLINE register_array(const register_array& other) noexcept { *this = other; }

    // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): to copy a register onto itself is harmless
    RUNGE_INLINE register_array& operator=(const register_array& other) noexcept {
        [&]<std::size_t... I>(std::index_sequence<I...>)
            RUNGE_INLINE_LAMBDA { (((*this)[I] = other[I]), ...); }(std::make_index_sequence<Depth>{});
        return *this;
    }
};

/// What a comparison of lanes gives. It does not convert to bool, since lanes cannot branch.
template <class T, std::size_t Depth>
struct lane_mask {
    static constexpr std::size_t depth = Depth;
    register_array<xsimd::batch_bool<T, architecture>, Depth> registers;

    RUNGE_LANE_OPERATOR(lane_mask, lane_mask, &)
    RUNGE_LANE_OPERATOR(lane_mask, lane_mask, |)
    RUNGE_INLINE friend lane_mask operator&&(const lane_mask& a, const lane_mask& b) { return a & b; }
    RUNGE_INLINE friend lane_mask operator||(const lane_mask& a, const lane_mask& b) { return a | b; }
    RUNGE_INLINE friend lane_mask operator!(const lane_mask& a) {
        return each_register<lane_mask>([](const auto& x) RUNGE_INLINE_LAMBDA { return ~x; }, a);
    }

    /// The mask that holds in no lane.
    RUNGE_INLINE static lane_mask none() {
        return each_register<lane_mask>([]() RUNGE_INLINE_LAMBDA { return batch_of<T>(T(1)) < batch_of<T>(T(0)); });
    }

    [[nodiscard]] RUNGE_INLINE bool any() const {
        return [this]<std::size_t... I>(std::index_sequence<I...>)
                   RUNGE_INLINE_LAMBDA { return xsimd::any((registers[I] | ...)); }(std::make_index_sequence<Depth>{});
    }

    template <class = void>
    operator bool() const {
        static_assert(never<T>, "runge: with simd, f cannot branch on t, y or p; use runge::where(condition, a, b), or "
                                "leave simd out for the plain path");
        return false;
    }
};

/// `Depth` SIMD registers of T, which act as one number.
template <class T, std::size_t Depth>
struct lanes {
    using scalar = T;
    using batch = batch_of<T>;
    using mask = lane_mask<T, Depth>;

    static constexpr std::size_t depth = Depth;
    static constexpr std::size_t width = Depth * batch::size;

    register_array<batch, Depth> registers;

    lanes() = default;

    template <class C>
        requires std::is_arithmetic_v<C>
    RUNGE_INLINE lanes(C value) {
        *this = each_register<lanes>([value]() RUNGE_INLINE_LAMBDA { return batch(static_cast<T>(value)); });
    }

    [[nodiscard]] RUNGE_INLINE T lane(std::size_t i) const {
        T value;
        std::memcpy(&value, reinterpret_cast<const char*>(&registers) + i * sizeof value, sizeof value);
        return value;
    }

    RUNGE_INLINE void set_lane(std::size_t i, T value) {
        std::memcpy(reinterpret_cast<char*>(&registers) + i * sizeof value, &value, sizeof value);
    }

    /// The lanes whose values are rule(0), rule(1), ...
    RUNGE_INLINE static lanes from(const auto& rule) {
        lanes result = 0;
        for (std::size_t i = 0; i < width; ++i) {
            result.set_lane(i, static_cast<T>(rule(i)));
        }
        return result;
    }

    /// The mask that holds in one lane.
    RUNGE_INLINE static mask only(std::size_t lane) {
        static constexpr auto numbers = []<std::size_t... I>(std::index_sequence<I...>) {
            return std::array<T, width>{static_cast<T>(I)...};
        }(std::make_index_sequence<width>{});
        mask result;
        for (std::size_t i = 0; i < Depth; ++i) {
            result.registers[i] = batch::load_unaligned(&numbers[i * batch::size]) == batch(static_cast<T>(lane));
        }
        return result;
    }

    RUNGE_LANE_OPERATOR(lanes, lanes, +)
    RUNGE_LANE_OPERATOR(lanes, lanes, -)
    RUNGE_LANE_OPERATOR(lanes, lanes, *)
    RUNGE_LANE_OPERATOR(lanes, lanes, /)
    RUNGE_LANE_OPERATOR(mask, lanes, <)
    RUNGE_LANE_OPERATOR(mask, lanes, <=)
    RUNGE_LANE_OPERATOR(mask, lanes, ==)
    RUNGE_INLINE friend mask operator>(const lanes& a, const lanes& b) { return b < a; }
    RUNGE_INLINE friend mask operator>=(const lanes& a, const lanes& b) { return b <= a; }
    RUNGE_INLINE friend mask operator!=(const lanes& a, const lanes& b) { return !(a == b); }

    RUNGE_INLINE friend lanes operator+(const lanes& a) { return a; }
    RUNGE_INLINE friend lanes operator-(const lanes& a) {
        return each_register<lanes>([](const batch& x) RUNGE_INLINE_LAMBDA { return -x; }, a);
    }

    RUNGE_INLINE lanes& operator+=(const lanes& b) { return *this = *this + b; }
    RUNGE_INLINE lanes& operator-=(const lanes& b) { return *this = *this - b; }
    RUNGE_INLINE lanes& operator*=(const lanes& b) { return *this = *this * b; }
    RUNGE_INLINE lanes& operator/=(const lanes& b) { return *this = *this / b; }

    RUNGE_INLINE friend lanes select(const mask& condition, const lanes& a, const lanes& b) {
        return each_register<lanes>(RUNGE_XSIMD(select), condition, a, b);
    }

    /// sum + weight * x as an explicit fma, since compilers need not fuse across the operators of a class.
    RUNGE_INLINE friend lanes add_scaled(const lanes& sum, const lanes& weight, const lanes& x) {
        return each_register<lanes>(RUNGE_XSIMD(fma), weight, x, sum);
    }

    RUNGE_INLINE friend lanes minus_product(const lanes& sum, const lanes& a, const lanes& b) {
        return each_register<lanes>(RUNGE_XSIMD(fnma), a, b, sum);
    }

    RUNGE_INLINE friend lanes absolute(const lanes& a) { return each_register<lanes>(RUNGE_XSIMD(abs), a); }

    /// Applies `change` to the bits that each lane has as a double.
    RUNGE_INLINE friend lanes with_bits(const lanes& a, const auto& change) {
        if constexpr (std::same_as<T, double>) {
            const auto changed = [&change](const batch& x) RUNGE_INLINE_LAMBDA {
                return std::bit_cast<batch>(change(std::bit_cast<batch_of<std::uint64_t>>(x)));
            };
            return each_register<lanes>(changed, a);
        } else {
            return from([&](std::size_t i) RUNGE_INLINE_LAMBDA {
                return std::bit_cast<double>(change(std::bit_cast<std::uint64_t>(static_cast<double>(a.lane(i)))));
            });
        }
    }

    /// For a positive number, this clears the mantissa.
    RUNGE_INLINE friend lanes power_of_two_below(const lanes& a) {
        const auto cleared = [](const batch& x) RUNGE_INLINE_LAMBDA {
            return std::bit_cast<batch>(std::bit_cast<batch_of<word>>(x) & batch_of<word>(exponent_field));
        };
        return each_register<lanes>(cleared, a);
    }

    /// Under -ffast-math the compiler would drop a comparison, so the exponent is read through a volatile bit mask.
    RUNGE_INLINE friend mask is_finite(const lanes& a) {
        if constexpr (RUNGE_FINITE_MATH) {
            const volatile word exponent = exponent_field;
            // Shifted right by one bit, the exponent field is the number 1.5 for NaN and infinity, or else less.
            const auto shifted = [field = batch_of<word>(word{exponent})](const batch& x) RUNGE_INLINE_LAMBDA {
                return std::bit_cast<batch>((std::bit_cast<batch_of<word>>(x) & field) >> 1);
            };
            return each_register<lanes>(shifted, a) < lanes(1.5);
        } else {
            return absolute(a) <= lanes((std::numeric_limits<T>::max)());
        }
    }

private:
    using word = std::conditional_t<std::same_as<T, double>, std::uint64_t, std::uint32_t>;
    static constexpr int places = std::numeric_limits<T>::digits - 1;
    static constexpr word exponent_field = (~word{0} >> 1U >> places) << places;
};

#undef RUNGE_LANE_OPERATOR

template <class T>
inline constexpr bool is_lanes = false;
template <class T, std::size_t Depth>
inline constexpr bool is_lanes<lanes<T, Depth>> = true;

// These take one instruction per register. Their result for a NaN depends on the processor.
template <class T>
    requires is_lanes<T>
RUNGE_INLINE T larger(const T& a, const T& b) {
    return each_register<T>(RUNGE_XSIMD(max), b, a);
}
template <class T>
    requires is_lanes<T>
RUNGE_INLINE T smaller(const T& a, const T& b) {
    return each_register<T>(RUNGE_XSIMD(min), b, a);
}

/// 1 in the chosen lanes, and 0 in the others.
template <class T, std::size_t Depth>
RUNGE_INLINE lanes<T, Depth> ones_in(const lane_mask<T, Depth>& chosen) {
    return select(chosen, lanes<T, Depth>(1), lanes<T, Depth>(0));
}

/// Bit i is set if lane i of one register is chosen. xsimd 8 has no function for this.
template <class T>
RUNGE_INLINE std::uint64_t bits_of(const xsimd::batch_bool<T, architecture>& chosen) {
#if XSIMD_WITH_AVX && !XSIMD_WITH_AVX512F
    if constexpr (std::same_as<T, double>) {
        return static_cast<unsigned>(_mm256_movemask_pd(chosen));
    } else {
        return static_cast<unsigned>(_mm256_movemask_ps(chosen));
    }
#else
    std::array<T, batch_of<T>::size> flags;
    xsimd::select(chosen, batch_of<T>(T(1)), batch_of<T>(T(0))).store_unaligned(flags.data());
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < batch_of<T>::size; ++i) {
        bits |= std::uint64_t{flags[i] != 0} << i;
    }
    return bits;
#endif
}

template <class T, std::size_t Depth, class Visit>
RUNGE_INLINE void for_each_lane(const lane_mask<T, Depth>& chosen, const Visit& visit) {
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < Depth; ++i) {
        bits |= bits_of<T>(chosen.registers[i]) << (i * batch_of<T>::size);
    }
    for (; bits != 0; bits &= bits - 1) { // clears the lowest set bit
        visit(static_cast<std::size_t>(std::countr_zero(bits)));
    }
}

} // namespace runge::inline RUNGE_BUILD::detail::lanewise

namespace runge::inline RUNGE_BUILD::detail {

using lanewise::lane_mask;
using lanewise::lanes;

template <class T, std::size_t Depth>
struct real_of<lanes<T, Depth>> : std::type_identity<lanes<T, Depth>> {};
template <class T, std::size_t Depth>
struct lane_scalar<lanes<T, Depth>> : std::type_identity<T> {};
template <class T, std::size_t Depth>
inline constexpr bool is_native<lanes<T, Depth>> = true;

} // namespace runge::inline RUNGE_BUILD::detail

template <class T, std::size_t Depth>
struct std::numeric_limits<runge::detail::lanes<T, Depth>> : std::numeric_limits<T> {};
