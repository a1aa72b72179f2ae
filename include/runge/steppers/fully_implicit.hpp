#pragma once

// Runs any tableau whose stages are coupled. In the Schur basis of its matrix, Newton's system for all stages is
// block triangular, and so falls into systems of the state's own size.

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
    tableau_method<Method> && !shape_of<Method>.is_lower_triangular() && !std::derived_from<Method, radau>;

template <fully_implicit_method Method, class Problem>
class stepper<Method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = Method::embedded_order > 0;

    stepper(const Method& m, const state& y)
        : stages_(m, y), dense_(m), newton_(y), corrections_(copies<count>(y)), parts_(copies<2 * count>(y)),
          spare_(copies<2>(y)) {
        for (std::size_t i = 0; i < count; ++i) {
            const auto shift = schur().t[i][i];
            newton_.complex_shifts[i] = {static_cast<time>(shift.real()), static_cast<time>(shift.imag())};
            latest_ = work::pattern.c[i] > work::pattern.c[latest_] ? i : latest_;
            widest_ = std::abs(shift) > std::abs(schur().t[widest_][widest_]) ? i : widest_;
        }
        newton_.tuning = {.goal = 0.003, .watches_components = true};
    }

    static constexpr stepper_facts facts() {
        return {Method::name, smaller(Method::order, Method::embedded_order), Method::tuning, false};
    }

    diagnosis restart(Problem& p, const time& t, state& y, restart_reason reason) {
        stages_.reshape(y);
        corrections_.fill(stages_.k[0]);
        parts_.fill(y);
        spare_.fill(stages_.k[0]);
        return newton_.restart(p, t, y, reason, spare_[0], spare_[0], spare_[0]);
    }

    void forget_slope() { newton_.reuse.moved(); }

    const state& slope(Problem& p, const time& t, const state& y) {
        p.rhs(t, y, spare_[0]);
        return spare_[0];
    }

    state& scratch() { return spare_[1]; }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        if (!newton_.attempt(p, s.first_call, s.h, y, nullptr, [&] { return solve_stages(p, s, y, y_new); })) {
            return {.retry_ratio = 0.4, .fault = newton_.system.fault()};
        }
        attempt_result<real> result = stages_.template finish<false, true>(p, s.h, y, y_new);
        if constexpr (Estimate) {
            stages_.error(p, s.h, spare_[0]);
            filter(spare_[0]);
            result.error = p.tol.measure(p.workers(), spare_[0], y, y_new).squares +
                           p.tol.measure(p.workers(), parts_[0], y, y_new).squares;
        }
        return result;
    }

    void error(Problem& p, const interval<time>& s, state& out) const { stages_.error(p, s.h, out); }

    /// The squared norm of errors in y_new that no stage lies close enough to see, and that step halving misses.
    /// A Gauss or Lobatto method may carry a stiff component's distance from the slow solution along unchanged. And f
    /// may turn steep after the last stage.
    real error_at_end(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        const time g = s.h * static_cast<time>(std::abs(schur().t[widest_][widest_]));
        state& defect = spare_[0];
        p.rhs(s.last_call, y_new, defect);
        add_terms(p, defect, defect, extrapolation(), stages_.k, each_stage);
        weighted_sum(p.workers(), defect, std::array{g}, defect);
        filter(defect);
        const real whole = p.tol.measure(p.workers(), defect, y, y_new).squares;
        if (whole > p.tol.measure(p.workers(), y_new, y, y_new, std::array{-1.0}, y).squares) {
            return whole; // a smooth solution leaves a defect that is far smaller than its change
        }
        // Each pass keeps the stiff components, and raises the order of the others by one.
        for (std::size_t pass = 0; pass <= count; ++pass) {
            spare_[1] = defect;
            filter(spare_[1]);
            combine(p.workers(), defect, defect, std::array{-1.0}, spare_[1]);
        }
        return p.tol.measure(p.workers(), defect, y, y_new).squares;
    }

    real interpolant_error(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        const time g = s.h * static_cast<time>(std::abs(schur().t[widest_][widest_]));
        const auto solve = [this](state& x) { filter(x); };
        return error_inside(p, s, y, y_new, dense_->p, stages_.k, s.h, g, newton_.system, solve, spare_[0], spare_[1]);
    }

    void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        stages_.interpolate(p, s, y, y_new, out);
    }

    void accept(Problem& /*p*/, const interval<time>& /*s*/, const state& /*y*/, const state& /*y_new*/) {
        forget_slope();
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        return newton_.adjust_ratio(ratio, accepted);
    }

private:
    using work = stages<Method, Problem>;

    static constexpr std::size_t count = work::count;
    static constexpr auto each_stage = std::make_index_sequence<count>{};
    static constexpr auto each_part = std::make_index_sequence<2 * count>{};

    static const schur_form<count>& schur() {
        static const schur_form<count> form(work::pattern.a);
        return form;
    }

    /// Minus the weights that extrapolate the stages' slopes to the step's end, from the distinct nodes before it.
    static std::array<time, count> extrapolation() {
        const auto& c = work::pattern.c;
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

    [[nodiscard]] time time_of(const interval<time>& s, std::size_t i) const {
        const double node = work::pattern.c[i];
        return node == 0 ? s.first_call : is_end_node(node) ? s.last_call : s.time_at(stages_.numbers->c[i]);
    }

    void stage_value(Problem& p, const time& h, const state& y, std::size_t i, state& out) const {
        add_terms(p, out, y, times_h(h, stages_.numbers->a[i], each_stage), stages_.k, each_stage);
    }

    bool solve_stages(Problem& p, const interval<time>& s, const state& y, state& point) {
        double residual = 0; // of the latest stage, before the last correction
        const auto find_residual = [&](std::size_t i) {
            stage_value(p, s.h, y, i, spare_[0]);
            p.rhs(time_of(s, i), spare_[0], corrections_[i]);
            weighted_sum(p.workers(), corrections_[i], std::array<time, 2>{s.h, -s.h}, corrections_[i], stages_.k[i]);
            return p.adaptive && i == latest_ ? p.norm(corrections_[i], y, y) : residual;
        };
        const auto correct = [&] {
            for (std::size_t i = 0; i < count; ++i) {
                residual = find_residual(i);
            }
            solve_coupled(p);
        };
        const auto apply = [&] {
            for (std::size_t i = 0; i < count; ++i) {
                combine(p.workers(), stages_.k[i], stages_.k[i], std::array{time(1 / s.h)}, corrections_[i]);
            }
            stage_value(p, s.h, y, latest_, point);
        };
        const auto retreat = [&] {
            for (std::size_t i = 0; i < count; ++i) {
                weighted_sum(p.workers(), corrections_[i], std::array{time(-s.h / 2)}, stages_.k[i]);
            }
            apply();
        };
        for (std::size_t i = 0; i < count; ++i) {
            fill_with_zero(stages_.k[i]);
        }
        point = y;
        if (!newton_.iterate(p, time_of(s, latest_), y, point, corrections_, newton_actions{correct, apply, retreat})) {
            return false;
        }
        // A matrix that is far stiffer than f makes any correction small. A large residual then does not shrink.
        return residual <= 1 || find_residual(latest_) <= larger(residual / 2, 1.0);
    }

    /// Turns residuals r into corrections x, where (I − h A ⊗ J) x = r.
    void solve_coupled(Problem& p) {
        const auto& form = schur();
        for (state& part : parts_) {
            fill_with_zero(part);
        }
        for (std::size_t i = count; i-- > 0;) {
            const auto add = [&](std::size_t part, const auto& of) {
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
                    sum_terms(p, spare_[0], coupling, parts_, each_part);
                    newton_.system.times_jacobian(spare_[0], parts_[part]);
                }
                add_terms(p, parts_[part], parts_[part], projection, corrections_, each_stage);
            };
            add(2 * i, [](std::complex<double> z) { return z.real(); });
            add(2 * i + 1, [](std::complex<double> z) { return z.imag(); });
            newton_.solve(i, parts_[2 * i], parts_[2 * i + 1]);
        }
        for (std::size_t i = 0; i < count; ++i) {
            std::array<time, 2 * count> weights{};
            for (std::size_t j = 0; j < count; ++j) {
                weights[2 * j] = static_cast<time>(form.u[i][j].real());
                weights[2 * j + 1] = static_cast<time>(-form.u[i][j].imag());
            }
            sum_terms(p, corrections_[i], weights, parts_, each_part);
        }
    }

    /// Damps the stiff components of an error by one of the matrices. The imaginary part is left in parts_[0].
    void filter(state& x) {
        fill_with_zero(parts_[0]);
        newton_.solve(widest_, x, parts_[0]);
    }

    work stages_;
    [[no_unique_address]] optional_member<Problem::dense, numbers_for<dense_numbers, Method, time>> dense_;
    newton_solver<Problem, 0, count> newton_;
    std::array<state, count> corrections_; // of h k
    std::array<state, 2 * count> parts_;   // the same in the Schur basis: real and imaginary parts in turn
    std::array<state, 2> spare_;
    std::size_t latest_ = 0; // the stage with the largest node
    std::size_t widest_ = 0; // the largest eigenvalue
};

} // namespace runge::inline RUNGE_BUILD::detail
