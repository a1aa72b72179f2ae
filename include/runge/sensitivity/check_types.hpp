#pragma once

// The checks of types that `sensitivities` and `gradient` share.

#include <runge/sensitivity/head_problem.hpp>
#include <runge/sensitivity/jumps/adapted_events.hpp>

#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// Stops the build with one message if derivatives cannot pass through these extras, or returns true.
template <class Time, class State, class Parameters, class F, class... Extras>
constexpr bool check_derivative_types() {
    using enum extra_kind;
    if constexpr ((is_of_kind<Extras, project, observe, require> || ...)) {
        static_assert(never<F>, "runge: sensitivities and gradient cannot take project, observe or require; leave them "
                                "out, and use save_at for output");
    } else if constexpr (is_residual<std::remove_cvref_t<F>> ||
                         ((mass_function<Extras> || is_of_kind<Extras, dae_index>) || ...)) {
        static_assert(never<F>, "runge: sensitivities and gradient take a DAE only with a constant mass matrix and "
                                "index 1, and not with residual, mass(fn) or dae_index");
    } else if constexpr ((user_krylov<Extras> || ...) ||
                         (count_of<krylov, Extras...> > 0 && count_of<mass, Extras...> > 0)) {
        static_assert(never<F>, "runge: sensitivities and gradient solve a larger system, for which krylov takes "
                                "neither a preconditioner of your own "
                                "nor mass; use krylov() or krylov(incomplete_lu), or leave krylov out");
    } else if constexpr (!recastable<State, real_t<State>> || is_distributed<State>) {
        static_assert(
            never<F>,
            "runge: sensitivities and gradient cannot put their own numbers into this y0; use a standard or Eigen "
            "container, or a struct template with all its data in `members`");
    } else if constexpr (!(is_differentiable_event<std::remove_reference_t<Extras>, Time, State, Parameters>() &&
                           ...)) {
        static_assert(never<F>, "runge: for derivatives, an event's g and each .then must be generic in y and p, as in "
                                "[](auto t, const auto& y, const auto& p), where p is optional; any_event is not");
    } else {
        return true;
    }
    return false;
}

} // namespace runge::inline RUNGE_BUILD::detail
