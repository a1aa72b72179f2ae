#pragma once

// Runs any tableau whose stages are coupled. In the Schur basis of its matrix, Newton's system for all stages is
// block triangular, and so splits into systems of the state's own size.

#include <runge/linear/schur.hpp>
#include <runge/methods/radau.hpp>
#include <runge/newton/newton.hpp>
#include <runge/steppers/stages.hpp>
#include <runge/steppers/terms.hpp>

#include <algorithm>
#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
concept fully_implicit_method =
    tableau_method<Method> && !static_tableau<Method>.is_lower_triangular() && !std::derived_from<Method, radau_family>;

template <fully_implicit_method Method, class Problem>
class stepper<Method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = Method::embedded_order > 0;

    /// Newton's goal is tight, since the method may not damp the errors that the iteration leaves in its stages.
    stepper(const Method& method, const state& y)
        : stages_(method, y), newton_(y, {.goal = 0.003, .checks_components = true}), corrections_(copies<count>(y)),
          parts_(copies<2 * count>(y)), spare_(copies<2>(y)) {
        for (std::size_t i = 0; i < count; ++i) {
            const auto shift = schur().t[i][i];
            newton_.shifts[2 * i] = static_cast<time>(shift.real());
            newton_.shifts[2 * i + 1] = static_cast<time>(shift.imag());
            latest_ = stage_set::pattern.c[i] > stage_set::pattern.c[latest_] ? i : latest_;
            dominant_ = std::abs(shift) > std::abs(schur().t[dominant_][dominant_]) ? i : dominant_;
        }
    }

    static constexpr stepper_facts facts() {
        return {Method::name, smaller(Method::order, Method::embedded_order), Method::tuning, false};
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        stages_.reshape(y);
        corrections_.fill(stages_.slopes[0]);
        parts_.fill(y);
        spare_.fill(stages_.slopes[0]);
        return newton_.restart(problem, t, y, reason, spare_[0], spare_[0], spare_[0]);
    }

    void forget_slope() { newton_.next_step(); }

    const state& slope(Problem& problem, const time& t, const state& y) {
        problem.rhs(t, y, spare_[0]);
        return spare_[0];
    }

    state& scratch() { return spare_[1]; }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        if (!newton_.attempt(problem, step.first_call, step.h, y, nullptr,
                             [&] { return solve_stages(problem, step, y, y_new); })) {
            return {.retry_ratio = 0.4, .fault = newton_.system.fault()};
        }
        attempt_result<real> result = stages_.template finish<false, true>(problem, step.h, y, y_new);
        if constexpr (Estimate) {
            stages_.error(problem, step.h, spare_[0]);
            filter(spare_[0]);
            result.error = problem.tol.measure(problem.workers(), spare_[0], y, y_new).squares +
                           problem.tol.measure(problem.workers(), parts_[0], y, y_new).squares;
        }
        return result;
    }

    void error(Problem& problem, const interval<time>& step, state& out) const { stages_.error(problem, step.h, out); }

    /// The mean square of two errors in y_new that step halving misses. A Gauss or Lobatto method may not damp a stiff
    /// component's distance from the slow solution. And f may become steep after the last stage.
    real error_at_end(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        const time g = step.h * static_cast<time>(std::abs(schur().t[dominant_][dominant_]));
        state& defect = spare_[0];
        problem.rhs(step.last_call, y_new, defect);
        add_terms(problem, defect, defect, extrapolation(), stages_.slopes, each_stage);
        weighted_sum(problem.workers(), defect, std::array{g}, defect);
        filter(defect);
        const real whole = problem.tol.measure(problem.workers(), defect, y, y_new).squares;
        if (whole > problem.tol.measure(problem.workers(), y_new, y, y_new, std::array{-1.0}, y).squares) {
            return whole; // a smooth solution leaves a defect that is far smaller than its change
        }
        // Each pass keeps the stiff components, and shrinks the others by a factor O(h).
        for (std::size_t pass = 0; pass <= count; ++pass) {
            spare_[1] = defect;
            filter(spare_[1]);
            combine(problem.workers(), defect, defect, std::array{-1.0}, spare_[1]);
        }
        return problem.tol.measure(problem.workers(), defect, y, y_new).squares;
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           std::size_t points) {
        const time g = step.h * static_cast<time>(std::abs(schur().t[dominant_][dominant_]));
        const auto solve = [this](state& x) { filter(x); };
        return interpolant_defect(problem, step, y, y_new, stages_.dense->p, stages_.slopes, step.h, g, newton_.system,
                                  solve, spare_[0], spare_[1], points);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        stages_.interpolate(problem, step, y, y_new, out);
    }

    void accept(Problem& /*problem*/, const interval<time>& /*step*/, const state& /*y*/, const state& /*y_new*/) {
        forget_slope();
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        return newton_.adjust_ratio(ratio, accepted);
    }

private:
    using stage_set = stages<Method, Problem>;

    static constexpr std::size_t count = stage_set::count;
    static constexpr auto each_stage = std::make_index_sequence<count>{};
    static constexpr auto each_part = std::make_index_sequence<2 * count>{};

    static const schur_form<count>& schur() {
        static const schur_form<count> form(stage_set::pattern.a);
        return form;
    }

    /// Minus the weights that extrapolate the stages' slopes to the step's end, from the distinct nodes before it.
    static std::array<time, count> extrapolation() {
        const auto& c = stage_set::pattern.c;
        const auto is_used = [&](std::size_t i) { return c[i] != 1 && &*std::find(c.begin(), c.end(), c[i]) == &c[i]; };
        std::array<time, count> weights{};
        for (std::size_t i = 0; i < count; ++i) {
            double weight = is_used(i) ? -1 : 0;
            for (std::size_t j = 0; j < count; ++j) {
                weight *= j != i && is_used(i) && is_used(j) ? (1 - c[j]) / (c[i] - c[j]) : 1;
            }
            weights[i] = static_cast<time>(weight);
        }
        return weights;
    }

    [[nodiscard]] time time_of(const interval<time>& step, std::size_t i) const {
        const double node = stage_set::pattern.c[i];
        return node == 0           ? step.first_call
               : is_end_node(node) ? step.last_call
                                   : step.time_at(stages_.coefficients->c[i]);
    }

    void stage_value(Problem& problem, const time& h, const state& y, std::size_t i, state& out) const {
        add_terms(problem, out, y, times_h(h, stages_.coefficients->a[i], each_stage), stages_.slopes, each_stage);
    }

    bool solve_stages(Problem& problem, const interval<time>& step, const state& y, state& point) {
        double residual = 0; // of the latest stage, before the last correction
        const auto find_residual = [&](std::size_t i) {
            stage_value(problem, step.h, y, i, spare_[0]);
            problem.rhs(time_of(step, i), spare_[0], corrections_[i]);
            weighted_sum(problem.workers(), corrections_[i], std::array<time, 2>{step.h, -step.h}, corrections_[i],
                         stages_.slopes[i]);
            return problem.is_adaptive && i == latest_ ? problem.norm(corrections_[i], y, y) : residual;
        };
        const auto correct = [&] {
            for (std::size_t i = 0; i < count; ++i) {
                residual = find_residual(i);
            }
            solve_coupled(problem);
        };
        const auto apply = [&] {
            for (std::size_t i = 0; i < count; ++i) {
                combine(problem.workers(), stages_.slopes[i], stages_.slopes[i], std::array{time(1 / step.h)},
                        corrections_[i]);
            }
            stage_value(problem, step.h, y, latest_, point);
        };
        const auto retreat = [&] {
            for (std::size_t i = 0; i < count; ++i) {
                weighted_sum(problem.workers(), corrections_[i], std::array{time(-step.h / 2)}, stages_.slopes[i]);
            }
            apply();
        };
        for (std::size_t i = 0; i < count; ++i) {
            fill_with_zero(stages_.slopes[i]);
        }
        point = y;
        if (!newton_.iterate(problem, time_of(step, latest_), y, point, corrections_, correct, apply, retreat)) {
            return false;
        }
        // A matrix that is far stiffer than f makes any correction small, but a large residual then does not shrink.
        return residual <= 1 || find_residual(latest_) <= larger(residual / 2, 1.0);
    }

    /// Turns residuals r into corrections x, where (I − h A ⊗ J) x = r.
    void solve_coupled(Problem& problem) {
        const auto& form = schur();
        for (state& part : parts_) {
            fill_with_zero(part);
        }
        for (std::size_t i = count; i-- > 0;) {
            const auto form_rhs = [&](std::size_t part, const auto& of) { // of(z) is Re z or Im z
                std::array<time, 2 * count> coupling{};
                std::array<time, count> projection{};
                for (std::size_t j = 0; j < count; ++j) {
                    const auto entry = j > i ? form.t[i][j] : 0.0;
                    coupling[2 * j] = newton_.factored_step() * static_cast<time>(of(entry));
                    coupling[2 * j + 1] =
                        newton_.factored_step() * static_cast<time>(of(entry * std::complex(0.0, 1.0)));
                    projection[j] = static_cast<time>(of(std::conj(form.u[j][i])));
                }
                if (i + 1 < count) {
                    sum_terms(problem, spare_[0], coupling, parts_, each_part);
                    newton_.system.times_jacobian(spare_[0], parts_[part]);
                }
                add_terms(problem, parts_[part], parts_[part], projection, corrections_, each_stage);
            };
            form_rhs(2 * i, [](std::complex<double> z) { return z.real(); });
            form_rhs(2 * i + 1, [](std::complex<double> z) { return z.imag(); });
            newton_.solve(i, parts_[2 * i], parts_[2 * i + 1]);
        }
        for (std::size_t i = 0; i < count; ++i) {
            std::array<time, 2 * count> weights{};
            for (std::size_t j = 0; j < count; ++j) {
                weights[2 * j] = static_cast<time>(form.u[i][j].real());
                weights[2 * j + 1] = static_cast<time>(-form.u[i][j].imag());
            }
            sum_terms(problem, corrections_[i], weights, parts_, each_part);
        }
    }

    /// Damps the stiff components of an error by one of the matrices. The imaginary part is left in parts_[0].
    void filter(state& x) {
        fill_with_zero(parts_[0]);
        newton_.solve(dominant_, x, parts_[0]);
    }

    stage_set stages_;
    newton_solver<Problem, 0, count> newton_;
    std::array<state, count> corrections_; // the corrections of h k
    std::array<state, 2 * count> parts_;   // corrections_ in the Schur basis: real and imaginary parts in turn
    std::array<state, 2> spare_;
    std::size_t latest_ = 0;   // the stage with the largest node
    std::size_t dominant_ = 0; // the index of A's largest eigenvalue
};

} // namespace runge::inline RUNGE_BUILD::detail
