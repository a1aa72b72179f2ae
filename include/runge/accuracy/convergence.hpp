#pragma once

// Measures a method's order on the user's own problem, by doubling the number of fixed steps from run to run.

#include <runge/analysis/describe.hpp>
#include <runge/drive/entry/solve.hpp>

#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>
#include <utility>
#include <vector>

namespace runge {

/// The numbers of steps that `convergence` may use.
struct convergence_options {
    std::uint64_t min_steps = 1;         ///< the steps of the first run
    std::uint64_t max_steps = 1U << 20U; ///< the most steps of any run
};

/// One run of a convergence study.
struct convergence_row {
    std::uint64_t steps = 0;     ///< the number of steps
    double step = 0;             ///< their length
    double error = 0;            ///< the Euclidean norm at t1; an estimate unless the exact solution was given
    double order = 0;            ///< from this row and the one above; 0 in the first
    std::uint64_t rhs_calls = 0; ///< the calls of f
};

/// The result of `convergence`. Print it with <<.
struct convergence_table {
    std::vector<convergence_row> rows; ///< at least two, all above the rounding floor
    double order = 0;                  ///< the last row's, or the mean of the last two if they differ by over 1
    bool settled = false;              ///< whether the last orders agree, at a small error

    /// Writes the table, with a line for each run.
    template <class Traits>
    friend std::basic_ostream<char, Traits>& operator<<(std::basic_ostream<char, Traits>& stream,
                                                        const convergence_table& table) {
        const auto cell = [](const std::string& text) { return std::string(12 - text.size(), ' ') + text; };
        stream << cell("steps") << cell("step") << cell("error") << cell("order") << '\n';
        for (const convergence_row& row : table.rows) {
            stream << cell(detail::short_text(row.steps, 7)) << cell(detail::short_text(row.step, 4))
                   << cell(detail::short_text(row.error, 4))
                   << (&row == table.rows.data() ? "" : cell(detail::short_text(row.order, 3))) << '\n';
        }
        return stream << "observed order " << detail::short_text(table.order, 3)
                      << (table.settled ? "\n" : ", which has not settled\n");
    }
};

inline namespace RUNGE_BUILD {
namespace detail {

struct no_exact_solution {};

template <class Exact, class Y, class Time>
concept exact_solution =
    std::same_as<Exact, no_exact_solution> ||
    (!extra<Exact> && (std::invocable<const Exact&, const Time&> || std::constructible_from<plain_t<Y>, const Exact&>));

/// The Euclidean norm of a + weight · b, over all ranks. long double and `unit` prevent underflow.
template <class State>
double norm_of_sum(const State& a, double weight, const State& b) {
    long double sum = 0;
    const auto add_square = [&](const auto& x, const auto& y) {
        sum += squared_magnitude(static_cast<long double>(magnitude(add_scaled(x, weight, y))));
    };
    for_each_component(add_square, a, b);
    const auto local = static_cast<double>(std::sqrt(sum));
    const double unit = larger(ranks_of(a).sum(local), tiny<double>());
    return unit * std::sqrt(ranks_of(a).sum(squared_magnitude(local / unit)));
}

/// y with each component changed by one unit of rounding. The signs vary, so that y is not merely scaled.
template <class State>
State perturbed(State y) {
    std::size_t index = 0;
    const auto perturb = [&index]<class X>(X& x) {
        const real_of_t<X> sign = index++ % 3 == 1 ? -1 : 1;
        x = add_scaled(x, real_of_t<X>(sign * epsilon<real_of_t<X>>()), x);
    };
    for_each_component(perturb, y);
    return y;
}

/// Collects the errors of successively finer runs, and decides when to stop refining.
class convergence_recorder {
public:
    /// Discards the rows so far, whose runs were too coarse to show the order.
    void clear() {
        table_.rows.clear();
        runs_at_floor_ = 0;
    }

    /// Returns whether to refine further. `floor` is the error that rounding alone causes, and `size` the norm of y.
    /// One error below the floor may be chance, so the study stops only if the next is below 100 · floor.
    bool add(convergence_row row, double floor, double size) {
        auto& rows = table_.rows;
        if (row.error <= (runs_at_floor_ == 0 ? floor : 100 * floor)) {
            return ++runs_at_floor_ < 2 || (rows.size() < 2 && row.steps < 256);
        }
        if (runs_at_floor_ > 0) {
            clear();
        }
        row.order = rows.empty() ? 0 : std::log2(rows.back().error / row.error);
        rows.push_back(row);
        is_error_small_ = row.error <= 0.05 * size; // runs far from the solution may agree on a wrong order
        // Agreeing orders end the study, unless they come from very few steps or the error hardly falls.
        return row.steps < 64 || !is_error_small_ || row.order < 0.25 || !orders_agree(3, 0.01);
    }

    /// With `from_differences`, each row holds its distance to the next run. Dividing by 1 − 2^−order gives its error.
    convergence_table finish(bool from_differences, std::uint64_t steps) && {
        if (table_.rows.size() < 2) {
            raise(
                bad_input(runs_at_floor_ > 0
                              ? "no order can be observed, since the error reaches the rounding floor at once; the "
                                "method may be exact here; try a longer span, fewer min_steps or a wider scalar type"
                              : "no order can be observed with up to # steps, since the runs fail or amplify rounding "
                                "errors; try more max_steps, a shorter span or an implicit method",
                          steps));
        }
        table_.order = table_.rows.back().order;
        table_.settled = is_error_small_ && orders_agree(2, 0.1) && (table_.rows.size() <= 3 || orders_agree(3, 0.5));
        // An error that changes sign spoils the orders on both sides of it, so take their mean.
        if (table_.rows.size() > 2 && !orders_agree(2, 1)) {
            table_.order = (table_.order + table_.rows[table_.rows.size() - 2].order) / 2;
        }
        for (convergence_row& row : table_.rows) {
            row.error /= from_differences && table_.order >= 0.25 ? 1 - std::exp2(-table_.order) : 1;
        }
        return std::move(table_);
    }

private:
    /// Whether the last `count` orders lie within `tolerance` of the last.
    [[nodiscard]] bool orders_agree(std::size_t count, double tolerance) const {
        const auto& rows = table_.rows;
        bool close = rows.size() > count;
        for (std::size_t back = 2; close && back <= count; ++back) {
            close = absolute(rows[rows.size() - back].order - rows.back().order) <= tolerance;
        }
        return close;
    }

    convergence_table table_;
    int runs_at_floor_ = 0;
    bool is_error_small_ = false;
};

/// run(y0, h, may_throw) integrates across the span. `exact` may be null.
template <class Time, class State>
convergence_table measure_order(const auto& run, const State& y0, double span, const State* exact,
                                const convergence_options& limits) {
    if (!is_finite(span) || span == 0) {
        raise(bad_input("a convergence study needs a finite span other than 0, but |t1 - t0| is #", span));
    }
    if (limits.min_steps == 0 || limits.max_steps / (exact == nullptr ? 4 : 2) < limits.min_steps) {
        raise(bad_input("min_steps = # must be positive, and max_steps = # at least # times as many", limits.min_steps,
                        limits.max_steps, exact == nullptr ? 4 : 2));
    }
    if (exact != nullptr && (!same_shape(*exact, y0) || first_not_finite(*exact) != no_component)) {
        raise(bad_input("the exact solution must be finite, and shaped as y0 with its # components",
                        component_count(y0)));
    }
    const auto unit = static_cast<double>(epsilon<typename layout<State>::narrowest>());
    const State y0_perturbed = perturbed(y0);
    convergence_recorder recorder;
    State previous_y = y0;
    convergence_row previous_row;
    bool refine = true;
    for (std::uint64_t steps = limits.min_steps; refine; steps *= 2) {
        const double h = span / static_cast<double>(steps);
        refine = steps <= limits.max_steps / 2 && h > 8 * static_cast<double>(epsilon<Time>()) * span;
        // The rounding floor depends on how the problem amplifies errors, so a run from a perturbed y0 measures it.
        const auto end = run(y0, h, !refine);
        const auto perturbed_end =
            run(y0_perturbed, h * (1 + static_cast<double>(epsilon<narrower_t<double, Time>>())), false);
        const double size = norm_of_sum(end.y, 0, end.y);
        // Rounding errors add up as a random walk, so the floor grows with the square root of the number of steps.
        const double floor = 8 * std::sqrt(span / h) * larger(norm_of_sum(end.y, -1, perturbed_end.y), unit * size);
        const double scale = larger(size, norm_of_sum(y0, 0, y0));
        if (!end.ok() || !perturbed_end.ok() || !is_finite(floor) || floor > 0.1 * scale) {
            recorder.clear();
            previous_row = {};
            continue;
        }
        const convergence_row row{.steps = steps, .step = h, .rhs_calls = end.stats.rhs_calls};
        convergence_row measured = exact == nullptr ? std::exchange(previous_row, row) : row;
        measured.error = norm_of_sum(end.y, -1, exact == nullptr ? previous_y : *exact);
        refine = (measured.steps == 0 || recorder.add(measured, floor, scale)) && refine;
        previous_y = end.y;
    }
    return std::move(recorder).finish(exact == nullptr, limits.max_steps);
}

} // namespace detail

/// Measures a method's order on this problem. It doubles the number of fixed steps until the observed order settles or
/// the error nears the rounding floor. `exact` is the state at t1, or a function of time that gives it.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method,
          detail::exact_solution<Y, detail::time_for<Y, T0, T1>> Exact, extra... Extras>
convergence_table convergence(F&& f, const Y& y0, const T0& t0, const T1& t1, const Method& method, const Exact& exact,
                              const convergence_options& limits, Extras&&... extras) {
    using namespace detail;
    using state = plain_t<Y>;
    using time = time_for<state, T0, T1>;
    static_assert(count_of<extra_kind::stop_at, Extras...> + count_of_stepper_extras<Extras...> == sizeof...(Extras),
                  "runge: convergence takes only the extras stop_at, jacobian, autodiff, banded, sparse, krylov "
                  "and spectral_radius, and those of a DAE");
    static_assert(has_components<state>,
                  "runge: convergence needs the state's components; specialise runge::state_traits");
    const auto run = [&](const state& start, double h, bool may_throw) {
        return runge::integrate(f, start, t0, t1, method, options{.step = h, .throw_on_failure = may_throw}, extras...);
    };
    const auto span = static_cast<double>(absolute<time>(static_cast<time>(t1) - static_cast<time>(t0)));
    constexpr bool is_given = !std::same_as<Exact, no_exact_solution>;
    auto exact_end = to_state<state>(y0);
    if constexpr (std::constructible_from<state, const Exact&> && runge::state<plain_t<Exact>>) {
        exact_end = static_cast<state>(exact);
    } else if constexpr (is_given) {
        exact_end = static_cast<state>(exact(static_cast<time>(t1)));
    }
    return measure_order<time>(run, to_state<state>(y0), span, is_given ? &exact_end : nullptr, limits);
}
/// Measures a method's order on this problem. `exact` is the state at t1, or a function of time that gives it.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method,
          detail::exact_solution<Y, detail::time_for<Y, T0, T1>> Exact, extra... Extras>
convergence_table convergence(F&& f, const Y& y0, const T0& t0, const T1& t1, const Method& method, const Exact& exact,
                              Extras&&... extras) {
    return runge::convergence(f, y0, t0, t1, method, exact, convergence_options{}, extras...);
}

/// Measures a method's order on this problem, within `limits`. Errors are estimated from the differences between runs.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
convergence_table convergence(F&& f, const Y& y0, const T0& t0, const T1& t1, const Method& method,
                              const convergence_options& limits, Extras&&... extras) {
    return runge::convergence(f, y0, t0, t1, method, detail::no_exact_solution{}, limits, extras...);
}
/// Measures a method's order on this problem. Errors are estimated from the differences between runs.
template <class F, class Y, detail::time_value T0, detail::time_value T1, integration_method Method, extra... Extras>
convergence_table convergence(F&& f, const Y& y0, const T0& t0, const T1& t1, const Method& method,
                              Extras&&... extras) {
    return runge::convergence(f, y0, t0, t1, method, detail::no_exact_solution{}, convergence_options{}, extras...);
}

} // namespace RUNGE_BUILD
} // namespace runge
