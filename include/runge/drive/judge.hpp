#pragma once

// Tests an attempted step, and returns its flaw, if it has one. All ranks get the same result.

#include <runge/drive/sign_guard.hpp>

namespace runge::inline RUNGE_BUILD::detail {

enum class flaw : unsigned char {
    none,
    fault,           // f or the Jacobian has broken its contract, so no shorter step can help
    unsolved,        // the equations of an implicit method were not solved
    not_finite,      // y_new or the error estimate has NaN or infinity
    large_error,     // the estimate misses the tolerance
    false_crossing,  // the step carries a component through zero where f would not
    violates_require // y_new fails the user's predicate
};

template <class Problem>
class step_judge {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    constexpr void begin_run([[maybe_unused]] const state& y, [[maybe_unused]] bool is_explicit) {
        if constexpr (sign_guard<Problem>::applies) {
            guard_.begin_run(y, is_explicit);
        }
    }

    /// Judges the step from y to y_new, which ends at `t_new`. `y_in_registers` is y, or a faster copy of a small y.
    template <bool Adaptive>
    RUNGE_INLINE constexpr flaw judge(Problem& problem, [[maybe_unused]] const interval<time>& step,
                                      [[maybe_unused]] const time& t_new, const attempt_result<real>& result,
                                      const state& y, [[maybe_unused]] const state& y_in_registers, const state& y_new,
                                      [[maybe_unused]] const stepper_facts& facts) {
        if (!result.is_solved() || problem.faults.is_fatal()) [[unlikely]] {
            return result.fault != nullptr || problem.faults.is_fatal() ? flaw::fault : flaw::unsolved;
        }
        if (!is_finite_step(result, y, y_new)) [[unlikely]] {
            return flaw::not_finite;
        }
        if (!(result.error <= 1)) [[unlikely]] {
            return flaw::large_error;
        }
        if constexpr (Problem::template has<extra_kind::require>) {
            auto& predicate = problem.template get<extra_kind::require>().fn;
            if (!ranks_of(y).agree([&]() -> bool { return predicate(t_new, y_new); })) {
                return flaw::violates_require;
            }
        }
        if constexpr (Adaptive && sign_guard<Problem>::applies) {
            if (guard_.has_sign_change(problem, y_in_registers, y_new) &&
                !guard_.allows(problem, step.first_call, step.last_call, step.h, y, y_new,
                               facts.is_explicit && !facts.is_stabilised, facts.is_stabilised)) [[unlikely]] {
                return flaw::false_crossing;
            }
        }
        return flaw::none;
    }

private:
    RUNGE_INLINE static constexpr bool is_finite_step(const attempt_result<real>& result, const state& y,
                                                      const state& y_new) {
        // One test covers both numbers, since NaN or infinity in either spoils their difference.
        if (is_finite(real(ranks_of(y).sum(result.checksum) - result.error))) [[likely]] {
            return true;
        }
        // Perhaps only the sum overflowed. This is inlined, since a call would force a small state out of registers.
        return is_finite(result.error) && !ranks_of(y).any(first_not_finite(y_new) != no_component);
    }

    [[no_unique_address]] optional_member<sign_guard<Problem>::applies, sign_guard<Problem>> guard_;
};

} // namespace runge::inline RUNGE_BUILD::detail
