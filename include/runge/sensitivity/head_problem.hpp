#pragma once

// Sorts the user's extras between a run that carries derivatives and its head: the problem of y's own size, which has
// the Jacobian and the mass matrix. See jacobian/block_linearization.hpp.

#include <runge/core/problem.hpp>
#include <runge/ensemble/parameters.hpp>
#include <runge/jacobian/extras.hpp>

#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Extra, extra_kind... Kinds>
inline constexpr bool is_of_kind = ((kind_of<Extra> == Kinds) || ...);

/// How an extra that needs no change is passed on. One that holds a callable stays the user's own.
template <class Extra>
using passed_extra_t = stored_extra_t<Extra&>;

/// A tuple with a copy of the extra, whose functions may take p last.
template <class Extra, class Parameters>
auto bound_copy(Extra& given, const Parameters& p) {
    return std::make_tuple(bind_extra<Extra&>(given, p));
}

/// The extra in a tuple if it describes the equations of y, and else an empty tuple.
template <class State, class Extra, class Parameters>
auto head_extra([[maybe_unused]] Extra& given, [[maybe_unused]] const Parameters& p) {
    using enum extra_kind;
    if constexpr (is_of_kind<Extra, jacobian, structure, mass, find_consistent> ||
                  (is_of_kind<Extra, atol_each> && !layout<State>::has_complex)) {
        return bound_copy(given, p);
    } else {
        return std::tuple();
    }
}

/// A run with derivatives gets this for a structure, whose pattern fits only its head. `automatic` reads its kind.
template <class Extra>
auto outline_of(const Extra& structure) {
    if constexpr (std::same_as<Extra, pattern_extra>) {
        return sparse();
    } else {
        return structure;
    }
}

/// The problem with this f, and with a tuple of extras.
template <class Time, class State, class F, class... Extras>
auto make_head_problem(F f, const State& y, const options& given, std::tuple<Extras...> extras) {
    using problem = ode_problem<Time, State, false, F, Extras...>;
    return std::apply(
        [&](Extras&... each) {
            problem head(std::move(f), y, given, std::move(each)...);
            head.fit_extras(y); // the run itself reports an atol_each of the wrong size
            head.begin_run(y);
            return head;
        },
        extras);
}

/// The absolute tolerance of each real of y.
template <class Problem>
std::vector<typename Problem::real> atols_of(const Problem& head, const typename Problem::state& y) {
    std::vector<typename Problem::real> atols(real_count(y), head.tol.scale().atol);
    if constexpr (Problem::template has<extra_kind::atol_each>) {
        gather(head.tol.atol_operand(y), atols);
    }
    return atols;
}

} // namespace runge::inline RUNGE_BUILD::detail
