#pragma once

// Runs any lower triangular tableau, one stage after another, and an additive one as IMEX on a split f.

#include <runge/newton/single_stage.hpp>
#include <runge/steppers/stages.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
concept diagonally_implicit_method =
    tableau_method<Method> && !shape_of<Method>.is_explicit() && shape_of<Method>.is_lower_triangular();

/// What follows from a lower triangular tableau for the solution of its stages.
template <class Method>
struct stage_plan {
    static constexpr std::size_t count = shape_of<Method>.stages;

    std::size_t matrices = 0;                // one for each distinct diagonal entry but 0
    std::array<std::size_t, count> matrix{}; // of each stage
    std::size_t last_implicit = 0;
    // A stage's value is first taken to lie on the line through the two known ones that are nearest in time.
    // That is y + h Σ (a[i][j] + guess[i][j]) k[j], where there are two.
    grid<double, count, count> guess{};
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
    static constexpr auto& table = numbers_in_double<step_numbers, Method>;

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

/// By how much the explicit matrix of an additive method exceeds the implicit one.
template <class Method, class Real>
struct additive_numbers {
    static constexpr std::size_t count = shape_of<Method>.stages;

    grid<Real, count, count> excess{};

    constexpr explicit additive_numbers(const Method& /*m*/) {
        const auto given = Method::explicit_matrix();
        for (std::size_t i = 0; i < count; ++i) {
            excess[i] = difference<Real>(given[i], shape_of<Method>.a[i]);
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

    stepper(const Method& m, const state& y)
        : stages_(m, y), dense_(m), additive_(m), newton_(y), stage_(y), explicit_(copies<is_imex ? count : 0>(y)),
          trend_(y), error_(y) {
        newton_.tuning.watches_components = true;
        for (std::size_t i = 0; i < count; ++i) {
            if (work::pattern.a[i][i] != 0) {
                newton_.real_shifts[plan.matrix[i]] = stages_.numbers->a[i][i];
            }
        }
    }

    static constexpr stepper_facts facts() {
        return {Method::name, smaller(Method{}.order, Method::embedded_order), Method::tuning, false};
    }

    diagnosis restart(Problem& p, const time& t, state& y, restart_reason reason) {
        stages_.reshape(y);
        stage_.reshape(y);
        explicit_.fill(stages_.k[0]);
        trend_ = error_ = stages_.k[0];
        has_slope_ = has_trend_ = false;
        return newton_.restart(p, t, y, reason, error_, error_, error_);
    }

    void forget_slope() {
        has_slope_ = has_trend_ = false;
        newton_.reuse.moved();
    }

    const state& slope(Problem& p, const time& t, const state& y) {
        has_slope_ = false;
        first_slope(p, t, y);
        has_slope_ = starts_with_slope;
        return stages_.k[0];
    }

    state& scratch() { return error_; }

    template <bool Estimate>
    attempt_result<real> attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        if (starts_with_slope && !has_slope_) {
            slope(p, s.first_call, y);
        }
        const bool solved = newton_.attempt(p, s.first_call, s.h, y, nullptr, [&] {
            bool good = true;
            unrolled<starts_with_slope ? 1 : 0, count>([&](auto i) { good = good && stage<i>(p, s, y, y_new); });
            return good;
        });
        if (!solved) {
            return {.retry_ratio = 0.4, .fault = newton_.system.fault()};
        }
        attempt_result<real> result = stages_.template finish<false, !ends_on_last_stage>(p, s.h, y, y_new);
        if constexpr (Estimate) {
            // The estimate passes through the last matrix, so that stiff components do not hold the step down.
            // But an explicit part leaves a true error in them.
            stages_.error(p, s.h, error_);
            if constexpr (!is_imex) {
                newton_.solve(last_matrix, error_);
            }
            result.error = p.tol.measure(p.workers(), error_, y, y_new).squares;
        }
        return result;
    }

    void error(Problem& p, const interval<time>& s, state& out) const { stages_.error(p, s.h, out); }

    real interpolant_error(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        return error_inside(p, s, y, y_new, dense_->p, stages_.k, s.h, time(s.h * newton_.real_shifts[last_matrix]),
                            newton_.system, newton_.filter(last_matrix), stage_.z, error_);
    }

    void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        stages_.interpolate(p, s, y, y_new, out);
    }

    void accept(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        forget_slope();
        // The slope that Newton's method left is smoother than f(y_new), which magnifies the errors of stiff
        // components.
        if constexpr (starts_with_slope && ends_on_last_stage) {
            transfer(stages_.k[0], stages_.k[count - 1]);
            has_slope_ = true;
        }
        weighted_sum(p.workers(), trend_, std::array<time, 2>{1 / s.h, -1 / s.h}, y_new, y);
        has_trend_ = true;
    }

    [[nodiscard]] double adjust_ratio(double ratio, bool accepted) const {
        return newton_.adjust_ratio(ratio, accepted);
    }

private:
    using work = stages<Method, Problem>;

    static constexpr std::size_t count = work::count;
    static constexpr stage_plan<Method> plan{};
    static constexpr std::size_t last_matrix = plan.matrix[plan.last_implicit];
    static constexpr bool is_imex = is_split<typename Problem::rhs_type> && requires { Method::explicit_matrix(); };
    static constexpr bool starts_with_slope = shape_of<Method>.starts_with_slope();
    static constexpr bool ends_on_last_stage = shape_of<Method>.ends_on_last_stage() && !is_imex;

    void first_slope(Problem& p, const time& t, const state& y) {
        newton_.system.rhs(p, t, y, stages_.k[0]);
        add_explicit_part(p, 0, t, y);
    }

    /// The slopes k are those of the whole f, so that the weights and the interpolant serve as they are.
    void add_explicit_part([[maybe_unused]] Problem& p, [[maybe_unused]] std::size_t i, [[maybe_unused]] const time& t,
                           [[maybe_unused]] const state& value) {
        if constexpr (is_imex) {
            p.call(p.f.explicit_part, t, value, explicit_[i]);
            combine(p.workers(), stages_.k[i], stages_.k[i], std::array{1.0}, explicit_[i]);
        }
    }

    template <std::size_t I>
    bool stage(Problem& p, const interval<time>& s, const state& y, state& value) {
        constexpr auto earlier = std::make_index_sequence<I>{};
        const time t = stages_.template time_of<I>(s);
        const time g = s.h * stages_.numbers->a[I][I];
        stages_.template known_part<I>(p, s.h, y, stage_.known);
        if constexpr (is_imex) {
            add_terms(p, stage_.known, stage_.known, times_h(s.h, additive_->excess[I], earlier), explicit_, earlier);
        }
        if (g == 0) {
            value = stage_.known;
            newton_.system.rhs(p, t, value, stages_.k[I]);
        } else {
            guess<I>(p, s, y);
            if (!solve_stage(p, I, t, g, y, value)) {
                return false;
            }
        }
        add_explicit_part(p, I, t, value);
        return true;
    }

    /// A fixed step may be far too long for any extrapolation, so it starts from y.
    template <std::size_t I>
    void guess(Problem& p, const interval<time>& s, const state& y) {
        if constexpr (plan.has_guess[I]) {
            if (p.adaptive) {
                constexpr auto earlier = std::make_index_sequence<I>{};
                return sum_terms(p, stage_.z, times_h(s.h, plan.guess[I], earlier), stages_.k, earlier);
            }
        }
        combine(p.workers(), stage_.z, y, std::array{-1.0}, stage_.known);
        if (p.adaptive && has_trend_) {
            combine(p.workers(), stage_.z, stage_.z, std::array{time(s.h * stages_.numbers->c[I])}, trend_);
        }
    }

    // One copy of the iteration serves all stages.
    RUNGE_NOINLINE bool solve_stage(Problem& p, std::size_t i, const time& t, const time& g, const state& y,
                                    state& value) {
        const bool solved = stage_.solve(p, newton_, plan.matrix[i], t, g, y, value) &&
                            (i != plan.last_implicit || stage_.is_verified(p, newton_, plan.matrix[i], t, g, y, value));
        weighted_sum(p.workers(), stages_.k[i], std::array{time(1 / g)}, stage_.z);
        return solved;
    }

    work stages_;
    [[no_unique_address]] optional_member<Problem::dense, numbers_for<dense_numbers, Method, time>> dense_;
    [[no_unique_address]] optional_member<is_imex, numbers_for<additive_numbers, Method, time>> additive_;
    newton_solver<Problem, plan.matrices, 0, is_imex ? jacobian_use::implicit_part : jacobian_use::newton> newton_;
    single_stage<Problem> stage_;
    std::array<state, is_imex ? count : 0> explicit_; // the explicit part of each slope
    state trend_;                                     // the mean slope of the last step
    state error_;
    bool has_slope_ = false;
    bool has_trend_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
