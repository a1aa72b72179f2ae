#pragma once

// Picks the method of a call that names none.

#include <runge/steppers/default_pairs/pairs.hpp>

#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// The method of a call without options.
using default_method = low_order_pair;

/// Whether a run with options but no method may use the pair of high order. If not, that pair is not compiled.
/// The exponents of a user's controller suit one order. Numbers as narrow as float cannot meet a tight rtol. And the
/// 19 further stages of a large state of fixed size could overflow the stack.
template <class State, class... Extras>
constexpr bool may_use_high_order() {
    if constexpr (!state<State> || count_of<extra_kind::controller, Extras...> > 0) {
        return false;
    } else if constexpr (!has_components<State>) {
        return false;
    } else {
        return !std::is_same_v<typename layout<State>::narrowest, float> && sizeof(State) <= 16384;
    }
}

/// Returns call(method), with the method for these options. A loose run has the very code of a call that names
/// default_method, so their results agree to the bit, however the compiler fuses operations. If the options are
/// constants, the optimiser drops the other run.
template <class State, class... Extras, class Call>
RUNGE_INLINE constexpr auto with_default_method([[maybe_unused]] const options& given, const Call& call) {
    // A call whose types are refused returns nothing, and a second method would repeat its message.
    if constexpr (may_use_high_order<State, Extras...>() && !std::is_void_v<decltype(call(default_method{}))>) {
        return is_tight(given) ? call(default_pairs{}) : call(default_method{});
    } else {
        return call(default_method{});
    }
}

} // namespace runge::inline RUNGE_BUILD::detail
