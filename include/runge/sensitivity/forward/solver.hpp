#pragma once

// One run of `sensitivities`. The derivatives are components of a larger system, so error control covers them too.

#include <runge/drive/entry/solve.hpp>
#include <runge/sensitivity/check_types.hpp>
#include <runge/sensitivity/forward/result.hpp>
#include <runge/sensitivity/forward/system.hpp>
#include <runge/sensitivity/head_problem.hpp>
#include <runge/sensitivity/jumps/adapted_events.hpp>
#include <runge/sensitivity/reporting.hpp>

#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State, class Parameters, class F, class Method, class... Extras>
class forward_sensitivities {
    template <extra_kind Kind>
    static constexpr bool has = count_of<Kind, Extras...> > 0;

    static constexpr bool saves = has<extra_kind::save_at>;
    static constexpr bool has_events = has<extra_kind::event> || has<extra_kind::at_times>;

    using real = real_t<State>;
    using equations = variational_equations<F, Time, State, Parameters, !has<extra_kind::parameters_only>>;
    using point = sensitivity_point<Time, State>;
    using result = sensitivity_result<Time, State>;

public:
    /// Stops the build with one message if the types are not supported.
    static constexpr bool check_types() {
        if constexpr (!check_derivative_types<Time, State, Parameters, F, Extras...>()) {
            return false;
        } else if constexpr (has<extra_kind::spectral_radius> || has<extra_kind::pullback>) {
            static_assert(never<F>, "runge: sensitivities takes neither spectral_radius nor pullback; leave it out");
        } else {
            using call = dual_call<typename equations::number, State, Parameters>;
            using rhs = decltype(bind_parameter(std::declval<F&>(), std::declval<typename call::parameters>()));
            constexpr bool generic = callable_rhs<rhs, Time, typename call::state>;
            static_assert(generic, "runge: sensitivities calls f on dual numbers, so it must be generic, as in "
                                   "[](auto t, const auto& y, auto& dydt, const auto& p)");
            return generic;
        }
        return false;
    }

    static result run(F& f, const State& y0, const Parameters& p, const Time& t0, const Time& t1, const Method& method,
                      const options& given, Extras&... extras) {
        auto head = make_head_problem<Time>(rhs_on_duals<F, Time, State, Parameters, jacobian_number>(f, y0, p), y0,
                                            given, std::tuple_cat(head_extra<State>(extras, p)..., default_jacobian()));
        forward_system<equations, decltype(head), Parameters, has_events> system(f, y0, p, t0, std::move(head));
        diagnosis why = check_inputs(y0, p);
        if constexpr (has<extra_kind::atol_each>) {
            const auto all = std::tie(extras...);
            if (const std::size_t size = find_extra<extra_kind::atol_each>(all).values.size(); size != system.rows()) {
                why = bad_input("atol_each has # components, but the state has # reals", size, system.rows());
            }
        }
        result found = why.failed() ? result{{why, {}, {}}, unpack(system, t0, system.start()), {}}
                                    : std::apply(
                                          [&](auto&&... adapted) {
                                              return integrate(system, t0, t1, method, given,
                                                               std::forward<decltype(adapted)>(adapted)...);
                                          },
                                          std::tuple_cat(for_larger_system(system, extras)...));
        throw_if_failed(diagnosis(diagnosis_of(found)), given.throw_on_failure, found);
        return found;
    }

private:
    using jacobian_number =
        dual_for<State, std::conditional_t<has<extra_kind::structure>, sparse_shape, dense_shape<dense_extent<State>>>,
                 0>;

    /// f is generic anyway, so its Jacobian is exact unless the user gives one.
    static auto default_jacobian() {
        if constexpr (has<extra_kind::jacobian>) {
            return std::tuple();
        } else {
            return std::tuple(autodiff);
        }
    }

    /// A tuple of the extras that the run gets for one of the user's.
    template <class Extra>
    static auto for_larger_system([[maybe_unused]] auto& system, [[maybe_unused]] Extra& given) {
        using enum extra_kind;
        if constexpr (is_of_kind<Extra, jacobian, find_consistent, parameters_only>) {
            return std::tuple();
        } else if constexpr (is_of_kind<Extra, event, at_times>) {
            return std::make_tuple(adapt_events(system, given));
        } else if constexpr (is_of_kind<Extra, structure>) {
            return std::make_tuple(outline_of(given));
        } else if constexpr (is_of_kind<Extra, mass>) {
            return std::make_tuple(given, runge::find_consistent); // the columns must be consistent before any output
        } else if constexpr (is_of_kind<Extra, atol_each>) {
            atol_each_extra repeated;
            for (std::size_t block = 0; block < system.blocks(); ++block) {
                repeated.values.insert(repeated.values.end(), given.values.begin(), given.values.end());
            }
            return std::make_tuple(repeated);
        } else {
            return std::tuple<passed_extra_t<Extra>>(given);
        }
    }

    template <class System, class... Given>
    static result integrate(System& system, const Time& t0, const Time& t1, const Method& method, const options& given,
                            Given&&... extras) {
        using flat = typename System::flat;
        if constexpr (detail::check_types<saves, Time, flat, System, Method, Given...>()) {
            driver_for<whole_run_kind(saves), Time, flat, System&, Method, Given...> whole(
                system, system.start(), t0, method, given, std::forward<Given>(extras)...);
            whole.advance(t1, call_kind::whole_run);
            statistics work = whole.stats();
            work.rhs_calls = system.calls();
            std::vector<event_record<Time, State>> events;
            for (const auto& happened : whole.records().events) {
                events.push_back({happened.index, happened.t, system.head_state(happened.y)});
            }
            flat z = whole.y();
            std::vector<real> delays =
                whole.outcome().code == status::stopped ? system.follow_stop(z) : std::vector<real>();
            result found{{explain(system, whole.outcome()), sum_of(work, system.head().stats), std::move(events)},
                         unpack(system, whole.t(), z),
                         {}};
            for (std::size_t i = 0; i < whole.records().times.size(); ++i) {
                found.saved.push_back(unpack(system, whole.records().times[i], whole.records().states[i]));
            }
            delays.resize(system.columns());
            unscale_columns(system, delays.data(), 1, found.dt_dp, found.dt_dy0);
            return found;
        } else {
            return {};
        }
    }

    static point unpack(auto& system, const Time& t, const auto& z) {
        point found{t, system.head_state(z), {}, {}};
        unscale_columns(system, z.data() + system.rows(), system.rows(), found.dy_dp, found.dy_dy0);
        return found;
    }

    /// Copies scaled columns of this many rows into the matrices of derivatives by p and by y0.
    static void unscale_columns(const equations& system, const real* columns, std::size_t rows, auto& by_p,
                                auto& by_start) {
        const auto index = [](std::size_t i) { return static_cast<Eigen::Index>(i); };
        const std::size_t parameters = system.parameter_count();
        by_p.resize(index(rows), index(parameters));
        by_start.resize(index(rows), index(system.columns() - parameters));
        for (std::size_t k = 0; k < system.columns(); ++k) {
            for (std::size_t i = 0; i < rows; ++i) {
                (k < parameters ? by_p(index(i), index(k)) : by_start(index(i), index(k - parameters))) =
                    *columns++ / system.scale_of(k);
            }
        }
    }

    /// The cause of a failure, in terms of y and the inputs rather than of the larger system.
    static diagnosis explain(auto& system, const diagnosis& why) {
        if constexpr (has_events) {
            if (system.events().fault().failed()) {
                return system.events().fault();
            }
        }
        const auto index = not_finite_component(why);
        if (!index || *index < system.rows()) {
            return why;
        }
        const std::size_t column = *index / system.rows() - 1;
        const std::size_t row = *index % system.rows();
        const std::size_t parameters = system.parameter_count();
        const diagnosis named =
            column < parameters
                ? diagnose(why.code,
                           "a derivative of component # is NaN or infinite: that by p[#]; f or an action may have no "
                           "derivative here, or the solution may blow up",
                           row, column)
                : diagnose(why.code,
                           "a derivative of component # is NaN or infinite: that by y0[#]; f or an action may have no "
                           "derivative here, or the solution may blow up; parameters_only leaves it out",
                           row, column - parameters);
        return why.has_time ? named.at(why.t) : named;
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
