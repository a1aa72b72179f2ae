#pragma once

// The function whose equations a Newton-Krylov iteration solves: f or its implicit part, times the inverse of any M.

#include <runge/jacobian/linearization.hpp>
#include <runge/jacobian/mass_inverse.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// Has those members of `linearization` that the steppers use.
template <class Problem, jacobian_use Use>
class matrix_free_system {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    static constexpr bool has_mass = Problem::has_mass;

    static_assert(has_components<state>, "runge: an implicit method must reach the state's components; list the "
                                         "struct's `members`, or specialise runge::state_traits");

    [[no_unique_address]] optional_member<has_mass, mass_inverse<state>> mass{};

    diagnosis restart([[maybe_unused]] Problem& problem, [[maybe_unused]] const state& y,
                      [[maybe_unused]] restart_reason reason) {
        fault_ = {};
        if constexpr (has_mass) {
            if (reason > restart_reason::nearby_state) {
                return mass.assign(problem.template get<extra_kind::mass>().matrix, y);
            }
        }
        return {};
    }

    static auto& function(Problem& problem) { return function_for<Use>(problem); }

    RUNGE_NOINLINE void rhs(Problem& problem, const time& t, const state& y, state& dydt) {
        problem.call(function(problem), t, y, dydt);
        divide_by_mass(dydt);
    }

    void divide_by_mass([[maybe_unused]] state& x) {
        if constexpr (has_mass) {
            mass.solve(x);
        }
    }

    /// The equations that rhs() gives have no mass matrix, so this is x.
    static const state& times_mass(const state& x, state& /*out*/) {
        return x; // NOLINT(bugprone-return-const-ref-from-parameter): x is always a member of a stepper
    }

    /// Why no step can succeed, however short it is, or else null. restart() clears it.
    [[nodiscard]] const diagnosis* fault() const { return fault_.failed() ? &fault_ : nullptr; }
    void set_fault(const diagnosis& why) { fault_ = why; }

private:
    diagnosis fault_;
};

} // namespace runge::inline RUNGE_BUILD::detail
