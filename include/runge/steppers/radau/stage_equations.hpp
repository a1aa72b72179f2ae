#pragma once

// Solves the stage equations of a Radau IIA method. The unknowns are the stages' distances from y, in the eigenbasis of
// the method's matrix. There Newton's system splits into one real system of the state's size, and one complex one for
// each pair of stages.

#include <runge/newton/newton.hpp>
#include <runge/steppers/end_check.hpp>
#include <runge/steppers/radau/coefficients.hpp>
#include <runge/steppers/radau/quad_stages.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// The base of the Radau stepper. A "wide" method has room for seven stages, and may use fewer. To save compile time,
/// its loops over the stages are not unrolled. It solves the adaptive steps of a small ODE with quad_stages.
template <class Method, class Problem>
class radau_equations : public end_check<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

protected:
    static constexpr bool varies = std::same_as<Method, radau_method>;
    static constexpr auto count = static_cast<std::size_t>(Method::embedded_order); // the most stages
    static constexpr auto all = std::make_index_sequence<count>{};
    static constexpr bool is_wide = count == max_radau_stages;
    static constexpr bool has_quads = is_wide && fits_quads<Problem>;
    static constexpr bool is_implicit = Problem::has_implicit_form;

    explicit radau_equations(const state& y)
        : end_check<Problem>(y), coefficients_({}), newton_(y, tuning()), unknowns_(copies<count>(y)),
          slopes_(unknowns_), corrections_(unknowns_), last_polynomial_(unknowns_), error_(y), slack_(y) {
        newton_.shifts = table().shifts;
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        end_check<Problem>::restart(problem, t, y, reason);
        for (auto* states : {&unknowns_, &slopes_, &corrections_}) {
            states->fill(this->scratch());
        }
        error_ = this->scratch();
        if (reason != restart_reason::corrected_state) {
            last_polynomial_.fill(error_);
            last_step_ = 0;
        }
        if constexpr (Problem::has_indices) {
            slack_.restart(problem, y);
        }
        const diagnosis why = newton_.restart(problem, t, y, reason, slopes_[0], slopes_[1], slopes_[2]);
        if constexpr (is_wide) {
            zero_unused_stages();
        }
        if constexpr (has_quads) {
            if (newton_.uses_quads()) {
                quads_.restart(y);
            }
        }
        return why;
    }

    /// J is kept, and so is the last step's polynomial.
    RUNGE_NOINLINE void change_stages(std::size_t stages) {
        stages_ = stages;
        newton_.change_method(table().shifts, stages / 2, tuning());
        zero_unused_stages();
    }

    /// Sets unknowns_ and y_new, and returns whether that has succeeded. `f0` points to f(t, y), or is null.
    RUNGE_INLINE bool solve(Problem& problem, const interval<time>& step, const state& y, state& y_new, const state* f0,
                            [[maybe_unused]] bool is_repeat) {
        const auto attempt = [&](const auto& solve_all) RUNGE_INLINE_LAMBDA {
            return newton_.attempt(problem, step.first_call, step.h, y, f0, solve_all);
        };
        if constexpr (has_quads) {
            has_middle_jacobian_ = has_middle_jacobian_ && is_repeat;
            bool has_guess = false;
            if (newton_.uses_quads() && newton_.wants_jacobian() && extrapolates(step.h) && !is_repeat) {
                guess_in_quads(problem, step.h, y);
                has_guess = true;
                has_middle_jacobian_ = quads_.take_jacobian_in_middle(problem, table_columns(), step, newton_, y_new);
            }
            const bool is_solved = attempt([&]() RUNGE_INLINE_LAMBDA {
                return newton_.uses_quads() ? solve_in_quads(problem, step, y, y_new, std::exchange(has_guess, false))
                                            : solve_out_of_line(problem, step, y, y_new);
            });
            if (!is_solved && std::exchange(has_middle_jacobian_, false)) {
                newton_.request_jacobian(); // a shorter step may not come near the point of this one
            }
            return is_solved;
        } else {
            return attempt([&]() RUNGE_INLINE_LAMBDA { return solve_in_states(problem, step, y, y_new); });
        }
    }

    /// Keeps the polynomial of an accepted step of h, to guess the next one.
    RUNGE_INLINE void keep_polynomial(Problem& problem, const time& h) {
        last_step_ = h;
        if constexpr (has_quads) {
            if (newton_.uses_quads()) {
                return quads_.keep_polynomial(table_columns());
            }
        }
        for_stages(count, [&](auto j) RUNGE_INLINE_LAMBDA {
            sum_terms(problem, last_polynomial_[j], table().ahead[j], unknowns_, all);
        });
    }

    [[nodiscard]] RUNGE_INLINE std::size_t stages() const { return varies ? stages_ : count; }

    [[nodiscard]] RUNGE_INLINE const radau_table<time, count>& table() const {
        if constexpr (is_wide) {
            return coefficients_->of(stages());
        } else {
            return *coefficients_.operator->();
        }
    }

    [[nodiscard]] RUNGE_INLINE const radau_columns& table_columns() const {
        return radau_columns_of<time>[stages() / 2 - 1];
    }

    /// Calls body(i) for each i below `end`. Unless the method is wide, `end` must equal Count.
    template <std::size_t Count = count>
    RUNGE_INLINE static void for_stages([[maybe_unused]] std::size_t end, const auto& body) {
        if constexpr (is_wide) {
            for (std::size_t i = 0; i < end; ++i) {
                body(i);
            }
        } else {
            unrolled<0, Count>(body);
        }
    }

    template <class Index>
    RUNGE_INLINE void stage_value(Problem& problem, Index i, const state& y, state& out) const {
        if constexpr (is_wide) {
            add_terms(problem, out, y, table().t[i], unknowns_, all);
        } else {
            constexpr auto& pattern = rounded_to_double<rounded_radau, Method>;
            add_terms(problem, out, y, table().t[i], unknowns_, columns<nonzero(pattern.t[Index::value])>{});
        }
    }

    RUNGE_INLINE void end_value(Problem& problem, const state& y, state& out) const {
        if constexpr (is_wide) {
            stage_value(problem, stages() - 1, y, out);
        } else {
            stage_value(problem, std::integral_constant<std::size_t, count - 1>{}, y, out);
        }
    }

    [[nodiscard]] RUNGE_INLINE bool extrapolates(const time& h) const {
        return absolute(h) < 20 * absolute(last_step_);
    }

    /// Guesses the unknowns by extrapolating the last step's polynomial, unless this step is far longer.
    RUNGE_INLINE void guess(Problem& problem, const time& h) {
        if (!extrapolates(h)) {
            for (std::size_t i = 0; i < count; ++i) {
                if constexpr (is_implicit) { // the tangent picks the right root, if a residual has several
                    weighted_sum(problem.workers(), unknowns_[i], std::array{time(h * table().guess[i][0])},
                                 problem.slope);
                } else {
                    fill_with_zero(unknowns_[i]);
                }
            }
            return;
        }
        std::array<time, count> powers{time(h / last_step_)};
        unrolled<1, count>([&](auto j) RUNGE_INLINE_LAMBDA { powers[j] = powers[j - 1] * powers[0]; });
        for_stages(count, [&](auto i) RUNGE_INLINE_LAMBDA {
            std::array<time, count> weights = table().guess[i];
            unrolled<0, count>([&](auto j) RUNGE_INLINE_LAMBDA { weights[j] *= powers[j]; });
            sum_terms(problem, unknowns_[i], weights, last_polynomial_, all);
        });
    }

    template <std::size_t... J>
    RUNGE_INLINE void residual(Problem& problem, const time& h, std::size_t i, std::index_sequence<J...> /*all*/) {
        if constexpr (is_implicit) {
            weighted_sum(problem.workers(), corrections_[i], std::array{time(h * table().residual[i][J])...},
                         slopes_[J]...);
        } else {
            const auto kernel = [h, weights = table().residual[i]]<class X>(X& x, const X& mass_w, const auto&... f)
                                    RUNGE_INLINE_LAMBDA {
                                        x = X(scaled(h, dot(weights, f...)) - mass_w);
                                        return no_sums{};
                                    };
            sweep<no_sums>(problem.workers(), kernel, corrections_[i], newton_.system.times_mass(unknowns_[i], error_),
                           std::as_const(slopes_[J])...);
        }
    }

    /// Sets slopes_[i] to f at stage i, or for an implicit form to the defect there.
    RUNGE_INLINE void call_at_stage(Problem& problem, std::size_t i, const time& t, [[maybe_unused]] const time& h,
                                    const state& value) {
        if constexpr (is_implicit) {
            std::array<time, count> weights = table().rates[i];
            unrolled<0, count>([&, rate = time(1 / h)](auto j) RUNGE_INLINE_LAMBDA { weights[j] *= rate; });
            sum_terms(problem, error_, weights, unknowns_, all);
            problem.defect(t, value, error_, slopes_[i]);
        } else {
            problem.rhs(t, value, slopes_[i]);
        }
    }

    RUNGE_INLINE bool solve_in_states(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        const auto correct = [&]() RUNGE_INLINE_LAMBDA {
            for_stages<count - 1>(stages() - 1, [&](auto i) RUNGE_INLINE_LAMBDA {
                stage_value(problem, i, y, this->scratch());
                call_at_stage(problem, i, step.time_at(table().c[i]), step.h, this->scratch());
            });
            call_at_stage(problem, stages() - 1, step.last_call, step.h, y_new);
            for_stages(stages(), [&](auto i) RUNGE_INLINE_LAMBDA { residual(problem, step.h, i, all); });
            newton_.solve(0, corrections_[0]);
            for_stages<count / 2>(stages() / 2, [&](auto pair) RUNGE_INLINE_LAMBDA {
                newton_.solve(pair, corrections_[2 * pair + 1], corrections_[2 * pair + 2]);
            });
            if constexpr (is_wide) {
                // With seven stages, the eigenbasis magnifies rounding 300-fold. So the stages' own changes are judged.
                for_stages(stages(),
                           [&](std::size_t i) { sum_terms(problem, slopes_[i], table().t[i], corrections_, all); });
            }
        };
        const auto apply = [&]() RUNGE_INLINE_LAMBDA {
            for_stages(stages(), [&](auto i) RUNGE_INLINE_LAMBDA {
                combine(problem.workers(), unknowns_[i], unknowns_[i], std::array{1.0}, corrections_[i]);
            });
            end_value(problem, y, y_new);
        };
        const auto retreat = [&] {
            for (state& w : unknowns_) {
                weighted_sum(problem.workers(), w, std::array{0.5}, w);
            }
            end_value(problem, y, y_new);
        };
        if constexpr (Problem::has_indices) {
            if (problem.has_higher_index()) {
                slack_.apply(problem, newton_, step.first_call, y, last_polynomial_[0], last_step_, slopes_[0],
                             slopes_[1]);
            }
        }
        guess(problem, step.h);
        end_value(problem, y, y_new);
        return newton_.iterate(problem, step.last_call, y, y_new, is_wide ? slopes_ : corrections_, correct, apply,
                               retreat);
    }

private:
    /// What an iteration leaves in an algebraic component is not damped, so a DAE has a lower goal. Its Jacobian from
    /// differences is costly, so it is kept for longer, unless a higher index needs a fresh one.
    [[nodiscard]] newton_tuning tuning() const {
        constexpr bool keeps_jacobian =
            Problem::has_mass && !Problem::has_indices && !Problem::template has<extra_kind::jacobian>;
        newton_tuning found{.goal = Problem::has_mass ? 0.003 : 0.01, .slow_rate = keeps_jacobian ? 0.01 : 0.001};
        if constexpr (is_wide) {
            // The more stages, the further a step's true error is below its estimate, and the worse its guess is.
            found.goal *= stages() == 7 ? 0.1 : stages() == 5 ? 0.3 : 1;
            found.max_iterations = 5 + static_cast<int>(stages());
            found.slow_rate = has_quads ? 0.0005 : found.slow_rate;
        }
        return found;
    }

    /// Sums run over all `count` states, so those beyond the stages in use must be zero.
    void zero_unused_stages() {
        for (std::size_t i = stages(); i < count; ++i) {
            fill_with_zero(slopes_[i]);
            fill_with_zero(corrections_[i]);
        }
    }

    RUNGE_NOINLINE void guess_in_quads(Problem& problem, const time& h, const state& y) {
        quads_.guess(problem, table_columns(), y, extrapolates(h) ? h / last_step_ : 0);
    }

    RUNGE_INLINE bool solve_in_quads(Problem& problem, const interval<time>& step, const state& y, state& y_new,
                                     bool has_guess) {
        if (!has_guess) {
            guess_in_quads(problem, step.h, y);
        }
        const bool has_converged = newton_.iterate_by(problem, [&]() RUNGE_INLINE_LAMBDA {
            return quads_.correct(problem, table_columns(), step, newton_, this->scratch(), slopes_[0]);
        });
        quads_.stage_value(stages() - 1, y_new);
        quads_.copy_unknowns(unknowns_);
        return has_converged;
    }

    RUNGE_NOINLINE bool solve_out_of_line(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        return solve_in_states(problem, step, y, y_new);
    }

    [[no_unique_address]] std::conditional_t<is_wide, rounded_storage<radau_tables, radau_iia13_method, time>,
                                             rounded_storage<rounded_radau, Method, time>> coefficients_;
    [[no_unique_address]] optional_member<has_quads, quad_stages<Problem>> quads_;
    std::size_t stages_ = count;       // of the last attempt
    bool has_middle_jacobian_ = false; // whether J is from the middle of an attempt at this step

protected:
    newton_solver<Problem, 1, count / 2, jacobian_use::newton, has_quads> newton_;
    std::array<state, count> unknowns_;
    std::array<state, count> slopes_;
    std::array<state, count> corrections_;
    std::array<state, count> last_polynomial_; // in powers of θ − 1
    state error_;
    [[no_unique_address]] optional_member<Problem::has_indices, index_slack<Problem>> slack_;
    time last_step_{}; // the last accepted h, or 0 if there is no polynomial to extrapolate
};

} // namespace runge::inline RUNGE_BUILD::detail
