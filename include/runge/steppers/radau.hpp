#pragma once

// Runs a Radau IIA method: it estimates the error of each step whose equations radau/stage_equations.hpp has solved.

#include <runge/steppers/radau/hidden_constraints.hpp>
#include <runge/steppers/radau/kink_crossing.hpp>
#include <runge/steppers/radau/order_control.hpp>
#include <runge/steppers/radau/stage_equations.hpp>
#include <runge/steppers/radau/tiny_steps.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
concept any_radau = std::derived_from<Method, radau_family> || std::same_as<Method, radau_method>;

template <any_radau Method, class Problem>
class stepper<Method, Problem> : public radau_equations<Method, Problem> {
    using base = radau_equations<Method, Problem>;

public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const Method& method, const state& y) : base(y), method_(method), hidden_(y) {}

    [[nodiscard]] stepper_facts facts() const {
        return {Method::name, static_cast<int>(stages()), Method::tuning, false};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        was_attempted_ = was_attempted_ && reason == restart_reason::corrected_state;
        if constexpr (Problem::has_indices) {
            tiny_ = reason == restart_reason::given_state ? tiny_steps<Problem>{} : tiny_;
        }
        diagnosis why = base::restart(problem, t, y, reason);
        if constexpr (varies) {
            if (reason > restart_reason::nearby_state) {
                const auto scale = problem.tol.scale();
                problem.is_adaptive ? order_.restart(static_cast<double>(scale.rtol), static_cast<double>(scale.atol),
                                                     newton_.uses_quads())
                                    : order_.start_with(method_.fixed_step_stages);
                this->change_stages(order_.stages());
            }
        }
        if constexpr (Problem::has_indices) {
            if (problem.has_higher_index() && !why.failed() && reason != restart_reason::corrected_state &&
                reason != restart_reason::failed_state) {
                why = hidden_.solve(problem, *this, newton_, t, y, reason == restart_reason::given_state);
            }
        }
        return why;
    }

    void forget_slope() {
        end_check<Problem>::forget_slope();
        newton_.next_step();
        last_step_ = 0;
    }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        const state* f0 = Estimate && !is_implicit ? &this->slope(problem, step.first_call, y) : nullptr;
        const bool is_repeat = std::exchange(was_attempted_, true);
        if constexpr (varies) {
            order_.begin_attempt(is_repeat);
            if (order_.stages() != stages()) [[unlikely]] {
                this->change_stages(order_.stages());
            }
        }
        if (!this->solve(problem, step, y, y_new, f0, is_repeat)) [[unlikely]] {
            if constexpr (Problem::has_mass) {
                if (!solves_beyond_kink(problem, step, y, y_new)) {
                    return {.retry_ratio = kinks_.retry_ratio(static_cast<double>(absolute(step.h)),
                                                              static_cast<double>(table().c[0])),
                            .fault = newton_.system.fault()};
                }
            } else {
                return {.retry_ratio = 0.5, .fault = newton_.system.fault()}; // the ratio is that of RADAU5
            }
        }
        if constexpr (Estimate) {
            const sums<real> found = measure_error(problem, step, y, y_new, f0, is_repeat);
            if (problem.is_adaptive && found.squares <= 1 && !end_is_ok(problem, step, y, y_new)) [[unlikely]] {
                // If J was old, a new one may be enough, so the step shrinks only a little.
                return {.retry_ratio = newton_.check_for_kinks() ? 0.4 : 0.9};
            }
            freeze_noisy_components(problem, step, y, y_new);
            if constexpr (varies) {
                if (problem.is_adaptive && found.squares <= 1) {
                    const real motion =
                        problem.tol.measure(problem.workers(), y_new, y, y_new, std::array{-1.0}, y).squares;
                    order_.vote(static_cast<double>(absolute(step.h)), static_cast<double>(found.squares),
                                static_cast<double>(motion));
                }
            }
            return {found.squares, found.values};
        } else {
            freeze_noisy_components(problem, step, y, y_new);
            return {.checksum = component_sum(problem.workers(), y_new)};
        }
    }

    void error(Problem& problem, const interval<time>& /*step*/, state& out) const {
        weighted_sum(problem.workers(), out, std::array{-1.0}, error_);
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           std::size_t points) {
        return interpolant_defect(problem, step, y, y_new, table().dense, unknowns_, time(1),
                                  time(step.h * table().shifts[0]), newton_.system, newton_.filter(0), slopes_[0],
                                  slopes_[1], points);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        if constexpr (base::is_wide) {
            // The weights of the powers are in the thousands, and their rounding would cost three digits. Legendre
            // coefficients have weights near 1, and are small where their conversion has large ones.
            state* c = out.add(step.t, step.h, stages(), y);
            for (std::size_t j = 0; j < stages(); ++j) {
                sum_terms(problem, c[j + 1], table().legendre[j], unknowns_, all);
            }
            for (std::size_t i = 0; i < stages(); ++i) {
                weighted_sum(problem.workers(), c[i + 1], std::array{legendre_powers[i][i]}, c[i + 1]);
                for (std::size_t j = i + 1; j < stages(); ++j) {
                    combine(problem.workers(), c[i + 1], c[i + 1], std::array{legendre_powers[i][j]}, c[j + 1]);
                }
            }
        } else {
            append_polynomial(problem, step, y, table().dense, unknowns_, out);
        }
    }

    void accept(Problem& problem, const interval<time>& step, const state& /*y*/, const state& /*y_new*/) {
        this->next_step(problem.is_adaptive); // the end check of an adaptive step has computed f(y_new)
        newton_.next_step();
        if constexpr (is_implicit) {
            if (was_attempted_) { // else a restart has come between, as at an event, and has found the slope
                sum_terms(problem, problem.slope, table().ahead[0], unknowns_, all);
                weighted_sum(problem.workers(), problem.slope, std::array{time(1 / step.h)}, problem.slope);
            }
        }
        was_attempted_ = false;
        if constexpr (Problem::has_indices) {
            tiny_.accept(step.h, newton_.remainder());
            if (time& natural = problem.trials.natural_step; natural > 0 && !step.is_shortened) {
                natural = larger<time>(absolute(step.h), natural / 2);
            }
        }
        if (problem.is_adaptive) { // a fixed step may be far too long for any extrapolation
            this->keep_polynomial(problem, step.h);
        }
        if constexpr (varies) {
            order_.accept();
        }
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        if constexpr (varies && !Problem::template has<extra_kind::controller>) {
            ratio = order_.adjust_ratio(ratio);
        }
        return newton_.adjust_ratio(ratio, accepted);
    }

private:
    using base::all, base::is_implicit, base::stages, base::table, base::varies;
    using base::corrections_, base::error_, base::last_step_, base::newton_, base::slack_, base::slopes_,
        base::unknowns_;

    RUNGE_INLINE void freeze_noisy_components([[maybe_unused]] Problem& problem,
                                              [[maybe_unused]] const interval<time>& step,
                                              [[maybe_unused]] const state& y, [[maybe_unused]] state& y_new) {
        if constexpr (Problem::has_indices) {
            if (problem.has_higher_index() &&
                tiny_.freeze_noisy_components(problem, newton_, step.h, y, y_new, unknowns_, slopes_[0], slopes_[1],
                                              slopes_[2])) {
                this->end_value(problem, y, y_new);
                if (problem.is_adaptive && !is_implicit) {
                    problem.rhs(step.last_call, y_new, this->scratch()); // accept() keeps this as the next step's f0
                }
            }
        }
    }

    /// Tries a failed step again with the J of its end, if failures are frequent; see kink_crossing.hpp.
    RUNGE_NOINLINE bool solves_beyond_kink(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        if (!problem.is_adaptive || !kinks_.note_failure(problem.stats.accepted)) {
            return false;
        }
        if (this->extrapolates(step.h)) { // the last iterate may have swung back over the kink
            this->guess(problem, step.h);
            this->end_value(problem, y, y_new);
        }
        return newton_.attempt_from_end(problem, step.last_call, step.h, y_new,
                                        [&] { return this->solve_in_states(problem, step, y, y_new); });
    }

    RUNGE_INLINE bool end_is_ok(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        sum_terms(problem, slopes_[0], table().ahead[0], unknowns_, all); // h y' at the step's end
        const time g = step.h * table().shifts[0];
        return this->end_passes(problem, step, g, y, y_new, newton_.system, newton_.filter(0), slopes_[0], slopes_[1]);
    }

    RUNGE_INLINE sums<real> measure_error(Problem& problem, const interval<time>& step, const state& y,
                                          const state& y_new, const state* f0, bool is_repeat) {
        sums<real> found = estimate(problem, step, y, y_new, y, f0);
        if (found.squares > 1 && (is_repeat || last_step_ == 0) && problem.is_adaptive) [[unlikely]] {
            // For a very stiff component that starts off its slow solution, the first estimate does not fall with
            // h. The second estimate of Hairer and Wanner, IV.8, does.
            combine(problem.workers(), slopes_[0], y, std::array{1.0}, error_);
            if constexpr (!is_implicit) {
                problem.rhs(step.first_call, slopes_[0], slopes_[1]);
            }
            found = estimate(problem, step, y, y_new, slopes_[0], &slopes_[1]);
        }
        if (problem.has_higher_index()) {
            // A constraint holds exactly at the step's ends, so the estimate misses its error between them. The
            // components of a higher index are derivatives of that error.
            if (found.squares <= 1) {
                found.squares = larger(found.squares, interpolant_error(problem, step, y, y_new, 1));
            }
            if (!(found.squares <= 1)) {
                newton_.refresh_jacobian(); // an old J mistakes errors across the constraints for errors along them
            }
        }
        return found;
    }

    /// The embedded solution minus y_new, filtered by the real matrix. That is the defect of the step's polynomial at
    /// its start, taken at `point`. Unless the form is implicit, f0 points to f there.
    RUNGE_INLINE sums<real> estimate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                     [[maybe_unused]] const state& point, [[maybe_unused]] const state* f0) {
        const time g = step.h * table().shifts[0];
        if constexpr (is_implicit) {
            sum_terms(problem, slopes_[1], table().error, unknowns_, all); // −g y'
            scaled_defect(problem, step.first_call, point, g, time(-g), slopes_[1], error_);
        } else {
            sum_terms(problem, error_, table().error, unknowns_, all);
            combine(problem.workers(), error_, newton_.system.times_mass(error_, error_), std::array{g}, *f0);
        }
        newton_.solve(0, error_);
        sums<real> found = problem.tol.measure(problem.workers(), error_, y, y_new);
        if constexpr (Problem::has_indices) {
            found.squares += slack_.free_error(problem, newton_, error_, y, y_new, slopes_[2], corrections_[0]);
        }
        return found;
    }

    [[no_unique_address]] Method method_;
    [[no_unique_address]] optional_member<varies, order_control> order_{};
    [[no_unique_address]] optional_member<Problem::has_indices, hidden_constraints<Problem>> hidden_;
    [[no_unique_address]] optional_member<Problem::has_mass, kink_crossing> kinks_{};
    [[no_unique_address]] optional_member<Problem::has_indices, tiny_steps<Problem>> tiny_{};
    bool was_attempted_ = false; // whether this step has been tried before
};

} // namespace runge::inline RUNGE_BUILD::detail
