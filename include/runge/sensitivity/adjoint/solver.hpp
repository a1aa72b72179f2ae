#pragma once

// One call of `gradient`: a forward run in parts that fit in memory, and the adjoint through those parts in reverse.
// Of the spare bytes, half go to the part in memory, and a quarter to the checkpoints from which the others are run
// again.

#include <runge/sensitivity/adjoint/backward_run.hpp>
#include <runge/sensitivity/adjoint/cost_sum.hpp>
#include <runge/sensitivity/adjoint/extras.hpp>
#include <runge/sensitivity/adjoint/forward_pass.hpp>
#include <runge/sensitivity/adjoint/result.hpp>
#include <runge/sensitivity/adjoint/reversed_parts.hpp>
#include <runge/sensitivity/adjoint/rhs_derivative.hpp>
#include <runge/sensitivity/adjoint/system.hpp>
#include <runge/sensitivity/check_types.hpp>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State, class Parameters, class F, class Cost, class Method, class... Extras>
class adjoint_gradient {
    template <extra_kind Kind>
    static constexpr bool has = count_of<Kind, Extras...> > 0;

    using real = real_t<State>;
    using taped = taped_arguments<State, Parameters>;
    using result = gradient_result<Time, State>;

public:
    /// Stops the build with one message if the types are not supported.
    static constexpr bool check_types() {
        if constexpr (!check_derivative_types<Time, State, Parameters, F, Extras...>()) {
            return false;
        } else if constexpr (!cost_for<Cost, Time, typename taped::state, typename taped::parameters>) {
            static_assert(never<F>, "runge: the cost of gradient must be generic in y and p, as in [](double t, const "
                                    "auto& y, const auto& p), and may take the index of a time of save_at last");
        } else if constexpr (count_of<extra_kind::save_at, Extras...> > 1 ||
                             count_of<extra_kind::pullback, Extras...> > 1) {
            static_assert(never<F>, "runge: save_at or pullback is given twice; merge the two");
        } else if constexpr (has<extra_kind::pullback>) {
            constexpr bool fits =
                std::invocable<decltype((find_extra<extra_kind::pullback>(std::declval<std::tuple<Extras&...>&>()).fn)),
                               const Time&, const State&, const Parameters&, const State&, State&, Parameters&>;
            static_assert(fits, "runge: pullback(fn) needs fn(t, y, p, w, by_y, by_p), where w and by_y have the type "
                                "of y0, and by_p that of p");
            return fits;
        } else {
            using rhs = decltype(bind_parameter(std::declval<F&>(), std::declval<typename taped::parameters>()));
            constexpr bool generic = callable_rhs<rhs, Time, typename taped::state>;
            static_assert(generic, "runge: gradient needs a generic f, as in [](double t, const auto& y, auto& dydt, "
                                   "const auto& p), or else pullback(fn)");
            return generic;
        }
        return false;
    }

    adjoint_gradient(F& f, const State& y0, const Parameters& p, Cost& cost, const Method& method, const options& given,
                     Extras&... extras)
        : f_(f), y0_(y0), p_(p), cost_(cost), method_(method), given_(given), extras_(extras...) {}

    result run(const Time& t0, const Time& t1) {
        auto head = std::apply(
            [&](auto&... extras) {
                return make_head_problem<Time>(bind_parameter(f_, p_), y0_, given_,
                                               std::tuple_cat(head_extra<State>(extras, p_)...));
            },
            extras_);
        forward_pass<F, decltype(head), Parameters, has<extra_kind::event> || has<extra_kind::at_times>> forward(
            f_, std::move(head), y0_, p_, spare_bytes() / 2);
        auto adapted =
            std::apply([&](auto&... extras) { return std::tuple_cat(forward_extra(forward, extras, p_)...); }, extras_);
        using rhs = typename decltype(head)::rhs_type;
        if constexpr (!check_run_types<rhs>(static_cast<decltype(adapted)*>(nullptr))) {
            return {};
        } else {
            return run_both_ways(t0, t1, forward, adapted);
        }
    }

private:
    template <class Rhs, class... Adapted>
    static constexpr bool check_run_types(const std::tuple<Adapted...>* /*extras*/) {
        return detail::check_types<true, Time, State, Rhs, Method, Adapted...>();
    }

    result run_both_ways(const Time& t0, const Time& t1, auto& forward, auto& adapted) {
        const auto run_part = [&](const checkpoint<Time, State>& start, std::uint64_t max_attempts,
                                  stored_part<Time, State>& out) {
            options limited = given_;
            limited.max_attempts = max_attempts;
            return std::apply([&](auto&... extras) { return forward.run(start, t1, method_, limited, out, extras...); },
                              adapted);
        };
        const std::size_t checkpoint_bytes = 2 * (byte_count(y0_) + 16) + sizeof(checkpoint<Time, State>);
        reversed_parts<Time, State> parts(run_part, {0, t0, y0_, given_.first_step},
                                          static_cast<std::size_t>(spare_bytes() / 4 / checkpoint_bytes),
                                          given_.max_attempts);

        diagnosis why = check_call(t0, t1, forward.stored_bytes(y0_));
        if (!why.failed()) {
            why = parts.run_to_end([&, is_counted = given_.step == 0 || !is_finite(t1)] {
                return is_counted ? forward.stats().accepted + forward.stats().rejected : 0;
            });
        }
        result found = with_outcome(why, forward.stats(), parts.current().end);
        if (!why.failed()) {
            why = run_backward(t0, t1, forward, parts, why, found);
        }
        throw_if_failed(why, given_.throw_on_failure, found);
        return found;
    }

    /// max_bytes, less an estimate of the steppers' work space.
    [[nodiscard]] std::uint64_t spare_bytes() const {
        const std::uint64_t work_space = 64 * (byte_count(y0_) + byte_count(p_));
        return given_.max_bytes - smaller(work_space, given_.max_bytes / 2);
    }

    [[nodiscard]] diagnosis check_call(const Time& t0, const Time& t1, std::size_t state_bytes) const {
        diagnosis why = check_inputs(y0_, p_);
        why = why.failed() ? why : check_span(t0, t1, true);
        if constexpr (has<extra_kind::save_at>) {
            why = why.failed()
                      ? why
                      : check_save_times(find_extra<extra_kind::save_at>(extras_).times, t0, t1, t1 >= t0, true);
        }
        // With less, a part would have too few steps to be worth a start.
        if (const std::uint64_t least = 64 * state_bytes; !why.failed() && given_.max_bytes < least) {
            return diagnose(status::output_too_large,
                            "gradient needs a max_bytes of at least # for this state, but it is #", least,
                            given_.max_bytes)
                .at(t0);
        }
        return why;
    }

    /// A result whose value and derivatives are NaN.
    [[nodiscard]] result with_outcome(const diagnosis& why, const statistics& work,
                                      const checkpoint<Time, State>& end) const {
        result found(why, work, end.t, end.y);
        const std::size_t rows = has<extra_kind::parameters_only> ? 0 : real_count(y0_);
        found.d_dp.setConstant(static_cast<Eigen::Index>(real_count(p_)), not_a_number<real>());
        found.d_dy0.setConstant(static_cast<Eigen::Index>(rows), not_a_number<real>());
        return found;
    }

    auto rhs_derivative() {
        if constexpr (has<extra_kind::pullback>) {
            auto& fn = find_extra<extra_kind::pullback>(extras_).fn;
            return given_pullback<std::remove_reference_t<decltype(fn)>, Time, State, Parameters>(fn, y0_, p_);
        } else {
            return taped_rhs<F, Time, State, Parameters>(f_, y0_, p_);
        }
    }

    [[nodiscard]] std::optional<std::vector<Time>> cost_times() const {
        if constexpr (has<extra_kind::save_at>) {
            std::vector<Time> times;
            for (const auto& t : find_extra<extra_kind::save_at>(extras_).times) {
                times.push_back(static_cast<Time>(t));
            }
            return times;
        } else {
            return std::nullopt;
        }
    }

    /// `outcome` is that of the forward run. Returns the outcome of the whole call, which `found` also gets.
    diagnosis run_backward(const Time& t0, const Time& t1, auto& forward, reversed_parts<Time, State>& parts,
                           const diagnosis& outcome, result& found) {
        const std::size_t rows = real_count(y0_);
        adjoint_equations<Time, State, decltype(rhs_derivative())> equations(rhs_derivative(), y0_);
        auto head = std::apply(
            [&](const auto&... extras) {
                return make_head_problem<Time>(adjoint_head_rhs(equations, rows), y0_, given_,
                                               std::tuple_cat(std::tuple(autodiff), transposed_extra(extras)...));
            },
            extras_);
        using flat = flat_reals<real, sum_of(real_extent<State>, real_extent<Parameters>)>;
        adjoint_system<decltype(equations), decltype(head), flat> system(equations, std::move(head), y0_);
        backward_run backward(
            system, method_, given_,
            adjoint_tolerances<real>(static_cast<real>(given_.rtol), atols_of(forward.head(), y0_), forward.peaks(),
                                     reals_of<real>(p_)),
            std::apply([](auto&... extras) { return std::tuple_cat(backward_extra(extras)...); }, extras_));
        cost_sum<Time, State, Parameters, Cost> sum(cost_, y0_, p_, t0, t1 >= t0, found.t, cost_times());
        diagnosis why;
        for (bool is_done = false; !is_done && !why.failed();) {
            why = forward.check_rhs(parts.current());
            why = why.failed() ? why : sum.walk_back(parts.current(), backward);
            is_done = parts.current().start.index == 0;
            why = why.failed() || is_done ? why : parts.step_back();
        }
        if constexpr (has<extra_kind::parameters_only>) {
            std::fill_n(sum.gradient.begin(), rows, real(0));
        }
        why = why.failed() ? why : backward.check_finite(t0, sum.gradient);
        found = with_outcome(why.failed() ? why : outcome, sum_of(forward.stats(), backward.stats()),
                             {0, found.t, found.y});
        if (sum.is_complete()) {
            found.value = sum.value;
        }
        if (!why.failed()) {
            std::copy_n(sum.gradient.data(), found.d_dy0.size(), found.d_dy0.data());
            std::copy_n(sum.gradient.data() + rows, found.d_dp.size(), found.d_dp.data());
        }
        return why;
    }

    F& f_;
    const State& y0_;
    const Parameters& p_;
    Cost& cost_;
    const Method& method_;
    const options& given_;
    std::tuple<Extras&...> extras_;
};

} // namespace runge::inline RUNGE_BUILD::detail
