#pragma once

// Runs any lower triangular tableau, one stage after another, and an additive one as IMEX on a split f.

#include <runge/newton/krylov/stage.hpp>
#include <runge/steppers/stages.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
concept diagonally_implicit_method =
    tableau_method<Method> && !static_tableau<Method>.is_explicit() && static_tableau<Method>.is_lower_triangular();

/// The Newton matrix and the starting guess of each stage.
template <class Method>
struct stage_plan {
    static constexpr std::size_t count = static_tableau<Method>.stages;

    std::size_t matrices = 0;                // one for each distinct nonzero diagonal entry
    std::array<std::size_t, count> matrix{}; // the index of each stage's matrix
    std::size_t last_implicit = 0;
    // The guess for stage i is y + h Σ (a[i][j] + guess[i][j]) k[j]. It lies on the line through the two known values
    // that are nearest in time. Without two such values, has_guess[i] is false.
    array2d<double, count, count> guess{};
    std::array<bool, count> has_guess{};

    constexpr stage_plan() {
        for (std::size_t i = 0; i < count; ++i) {
            if (table.a[i][i] != 0) {
                std::size_t same = 0;
                while (table.a[same][same] != table.a[i][i]) {
                    ++same;
                }
                matrix[i] = same == i ? matrices++ : matrix[same];
                last_implicit = i;
                plan_guess(i);
            }
        }
    }

private:
    static constexpr auto& table = rounded_to_double<rounded_tableau, Method>;

    // The index `count` stands for y itself.
    static constexpr double node(std::size_t j) { return j == count ? 0 : table.c[j]; }
    static constexpr double entry(std::size_t j, std::size_t l) { return j == count ? 0 : table.a[j][l]; }

    constexpr void plan_guess(std::size_t i) {
        const auto distance = [i](std::size_t j) { return absolute(node(j) - node(i)); };
        std::size_t nearest = count;
        for (std::size_t j = 0; j < i; ++j) {
            nearest = distance(j) < distance(nearest) ? j : nearest;
        }
        std::size_t other = count;
        // Nodes within 0.1 of each other give an inaccurate line.
        const auto is_apart = [&](std::size_t j) { return absolute(node(j) - node(nearest)) > 0.1; };
        for (std::size_t j = 0; j < i; ++j) {
            other = is_apart(j) && (!is_apart(other) || distance(j) < distance(other)) ? j : other;
        }
        has_guess[i] = is_apart(other) && std::is_empty_v<Method>;
        for (std::size_t l = 0; has_guess[i] && l < i; ++l) {
            const double share = (node(i) - node(nearest)) / (node(other) - node(nearest));
            guess[i][l] = entry(nearest, l) + share * (entry(other, l) - entry(nearest, l)) - entry(i, l);
        }
    }
};

/// The explicit matrix of an additive method minus the implicit one.
template <class Method, class Real>
struct rounded_additive {
    static constexpr std::size_t count = static_tableau<Method>.stages;

    array2d<Real, count, count> excess{};

    constexpr explicit rounded_additive(const Method& /*method*/) {
        const auto given = Method::explicit_matrix();
        for (std::size_t i = 0; i < count; ++i) {
            excess[i] = rounded_difference<Real>(given[i], static_tableau<Method>.a[i]);
        }
    }
};

template <diagonally_implicit_method Method, class Problem>
class stepper<Method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = Method::embedded_order > 0;

    stepper(const Method& method, const state& y)
        : stages_(method, y), additive_(method), newton_(y, {.checks_components = true}), stage_(y),
          explicit_slopes_(copies<is_imex ? count : 0>(y)), mean_slope_(y), error_(y) {
        if constexpr (!uses_krylov) {
            for (std::size_t i = 0; i < count; ++i) {
                if (stage_set::pattern.a[i][i] != 0) {
                    newton_.shifts[plan.matrix[i]] = stages_.coefficients->a[i][i];
                }
            }
        }
    }

    static constexpr stepper_facts facts() {
        return {Method::name, smaller(Method{}.order, Method::embedded_order), Method::tuning, false};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        stages_.reshape(y);
        stage_.reshape(y);
        explicit_slopes_.fill(stages_.slopes[0]);
        error_ = stages_.slopes[0];
        has_slope_ = false;
        if (reason != restart_reason::corrected_state) {
            mean_slope_ = error_;
            has_mean_slope_ = false;
        }
        return newton_.restart(problem, t, y, reason, error_, error_, error_);
    }

    void forget_slope() {
        has_slope_ = has_mean_slope_ = false;
        newton_.next_step();
    }

    const state& slope(Problem& problem, const time& t, const state& y) {
        has_slope_ = false;
        newton_.system.rhs(problem, t, y, stages_.slopes[0]);
        add_explicit_part(problem, 0, t, y);
        has_slope_ = starts_with_slope;
        return stages_.slopes[0];
    }

    state& scratch() { return error_; }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        if (starts_with_slope && !has_slope_) {
            slope(problem, step.first_call, y);
        }
        const bool solved = newton_.attempt(problem, step.first_call, step.h, y, nullptr, [&] {
            bool ok = true;
            unrolled<starts_with_slope ? 1 : 0, count>([&](auto i) { ok = ok && stage<i>(problem, step, y, y_new); });
            return ok;
        });
        if (!solved) {
            return {.retry_ratio = 0.4, .fault = newton_.system.fault()};
        }
        attempt_result<real> result = stages_.template finish<false, !ends_on_last_stage>(problem, step.h, y, y_new);
        if constexpr (Estimate) {
            // Solving with the last matrix damps the stiff components of the estimate, which would keep the step short.
            // In an IMEX step their error is real, so it is not damped. Nor is it with krylov, whose stages each have
            // their own J: a step may then cross a kink, and the J of its stiff side would hide the error of the other.
            stages_.error(problem, step.h, error_);
            if constexpr (!is_imex && !uses_krylov) {
                newton_.solve(last_matrix, error_);
            }
            result.error = problem.tol.measure(problem.workers(), error_, y, y_new).squares;
        }
        return result;
    }

    void error(Problem& problem, const interval<time>& step, state& out) const { stages_.error(problem, step.h, out); }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           std::size_t points) {
        const time g = step.h * stages_.coefficients->a[plan.last_implicit][plan.last_implicit];
        const auto defect_by = [&](const auto& solve) {
            return interpolant_defect(problem, step, y, y_new, stages_.dense->p, stages_.slopes, step.h, g,
                                      newton_.system, solve, stage_.increment, error_, points);
        };
        if constexpr (uses_krylov) {
            return defect_by(
                [&](state& x, const time& t, const state& point) { newton_.damp(problem, t, g, y, y_new, point, x); });
        } else {
            return defect_by(newton_.filter(last_matrix));
        }
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        stages_.interpolate(problem, step, y, y_new, out);
    }

    void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        forget_slope();
        // The last stage's slope is reused, because f(y_new) would magnify the errors of stiff components.
        if constexpr (starts_with_slope && ends_on_last_stage) {
            copy_or_swap(stages_.slopes[0], stages_.slopes[count - 1]);
            has_slope_ = true;
        }
        weighted_sum(problem.workers(), mean_slope_, std::array<time, 2>{1 / step.h, -1 / step.h}, y_new, y);
        has_mean_slope_ = true;
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        return newton_.adjust_ratio(ratio, accepted);
    }

private:
    using stage_set = stages<Method, Problem>;

    static constexpr std::size_t count = stage_set::count;
    static constexpr stage_plan<Method> plan{};
    static constexpr std::size_t last_matrix = plan.matrix[plan.last_implicit];
    static constexpr bool is_imex = is_split<typename Problem::rhs_type> && requires { Method::explicit_matrix(); };
    static constexpr bool starts_with_slope = static_tableau<Method>.starts_with_slope();
    static constexpr bool ends_on_last_stage = static_tableau<Method>.ends_on_last_stage() && !is_imex;
    static constexpr auto use = is_imex ? jacobian_use::implicit_part : jacobian_use::newton;
    static constexpr bool uses_krylov = Problem::template has<extra_kind::krylov>;
    using solver =
        std::conditional_t<uses_krylov, krylov_solver<Problem, use>, newton_solver<Problem, plan.matrices, 0, use>>;

    /// Adds the explicit part of f to slope i. The weights and the interpolant then apply as without IMEX.
    void add_explicit_part(Problem& problem, std::size_t i, const time& t, const state& value) {
        if constexpr (is_imex) {
            problem.call(problem.f.explicit_part, t, value, explicit_slopes_[i]);
            combine(problem.workers(), stages_.slopes[i], stages_.slopes[i], std::array{1.0}, explicit_slopes_[i]);
        }
    }

    template <std::size_t I>
    bool stage(Problem& problem, const interval<time>& step, const state& y, state& value) {
        constexpr auto earlier = std::make_index_sequence<I>{};
        const time t = stages_.template time_of<I>(step);
        const time g = step.h * stages_.coefficients->a[I][I];
        stages_.template known_part<I>(problem, step.h, y, stage_.known);
        if constexpr (is_imex) {
            add_terms(problem, stage_.known, stage_.known, times_h(step.h, additive_->excess[I], earlier),
                      explicit_slopes_, earlier);
        }
        if (g == 0) {
            value = stage_.known;
            newton_.system.rhs(problem, t, value, stages_.slopes[I]);
        } else {
            guess<I>(problem, step, y);
            if (!solve_stage(problem, I, t, g, y, value)) {
                return false;
            }
        }
        add_explicit_part(problem, I, t, value);
        return true;
    }

    /// Sets the starting value of stage I. A fixed step may be far too long for any extrapolation, so it starts from y.
    template <std::size_t I>
    void guess(Problem& problem, const interval<time>& step, const state& y) {
        if constexpr (plan.has_guess[I]) {
            if (problem.is_adaptive) {
                constexpr auto earlier = std::make_index_sequence<I>{};
                return sum_terms(problem, stage_.increment, times_h(step.h, plan.guess[I], earlier), stages_.slopes,
                                 earlier);
            }
        }
        combine(problem.workers(), stage_.increment, y, std::array{-1.0}, stage_.known);
        if (problem.is_adaptive && has_mean_slope_) {
            combine(problem.workers(), stage_.increment, stage_.increment,
                    std::array{time(step.h * stages_.coefficients->c[I])}, mean_slope_);
        }
    }

    // Not inlined, so that all stages share one copy of the iteration.
    RUNGE_NOINLINE bool solve_stage(Problem& problem, std::size_t i, const time& t, const time& g, const state& y,
                                    state& value) {
        const bool solved = stage_.solve(problem, newton_, plan.matrix[i], t, g, y, value, i == plan.last_implicit);
        weighted_sum(problem.workers(), stages_.slopes[i], std::array{time(1 / g)}, stage_.increment);
        return solved;
    }

    stage_set stages_;
    [[no_unique_address]] optional_member<is_imex, rounded_storage<rounded_additive, Method, time>> additive_;
    solver newton_;
    single_stage<Problem, solver> stage_;
    std::array<state, is_imex ? count : 0> explicit_slopes_; // the explicit part of each slope
    state mean_slope_;                                       // (y_new − y) / h of the last step
    state error_;
    bool has_slope_ = false;
    bool has_mean_slope_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
