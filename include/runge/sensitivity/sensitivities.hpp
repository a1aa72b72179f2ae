#pragma once

// Forward sensitivities. The derivatives are components of a larger system, so error control covers them as well as y.

#include <runge/drive/entry/solve.hpp>
#include <runge/jacobian/extras.hpp>
#include <runge/sensitivity/variational.hpp>

#include <cstddef>
#include <initializer_list>
#include <string_view>
#include <utility>
#include <vector>

namespace runge {

/// A state, and its derivatives. Rows, and the columns of dy_dy0, follow the components of y.
template <class Time, class State>
struct sensitivity_point {
    using matrix = Eigen::Matrix<detail::real_t<State>, Eigen::Dynamic, Eigen::Dynamic>;

    Time t;
    State y;
    matrix dy_dp;
    matrix dy_dy0;
};

/// The end of a run, as `sensitivities` returns it. After a failure, columns that were not computed for that t are NaN.
template <class Time, class State>
struct sensitivity_result : detail::report<Time, State>, sensitivity_point<Time, State> {
    std::vector<sensitivity_point<Time, State>> saved; ///< one for each time of save_at
};

inline namespace RUNGE_BUILD {
namespace detail {

/// Copies p into a container that can hold dual numbers: one of its own type if possible, and else a std::vector.
template <class P>
auto copy_parameters(const P& p) {
    if constexpr (recastable<plain_t<P>, double>) {
        return to_state<plain_t<P>>(p);
    } else if constexpr (requires { requires real_number<item_t<const P>>; }) {
        return std::vector<item_t<const P>>(std::begin(p), std::end(p));
    } else {
        static_assert(never<P>, "runge: the p of sensitivities must be a range of real numbers, such as a std::array");
        return std::vector<double>();
    }
}

/// Adapts an extra to the larger system, which has `stride` components for each component of y.
template <class Extra>
decltype(auto) for_larger_system(Extra& given, [[maybe_unused]] std::size_t stride) {
    using plain = std::remove_const_t<Extra>;
    if constexpr (std::same_as<plain, atol_each_extra>) {
        atol_each_extra repeated;
        for (const double atol : given.values) {
            repeated.values.insert(repeated.values.end(), stride, atol);
        }
        return repeated;
    } else if constexpr (std::same_as<plain, banded_extra>) {
        const auto widened = [factor = static_cast<std::int64_t>(stride)](std::int64_t width) {
            // A negative width stays, to be reported as bad input. The cap prevents overflow.
            return width < 0 ? width : (smaller<std::int64_t>(width, 1 << 30) + 1) * factor - 1;
        };
        return banded_extra{widened(given.lower), widened(given.upper)};
    } else if constexpr (std::same_as<plain, pattern_extra>) {
        return sparse(); // the given pattern is that of y alone, so the larger one must be found
    } else {
        return (given);
    }
}

/// Rewrites a message that names a component of the larger system, so that it names the component of y.
inline diagnosis in_terms_of_y(diagnosis why, std::size_t stride) {
    const std::string_view text = why.text;
    const std::size_t place = text.find("component #");
    if (why.code != status::not_finite || place == std::string_view::npos || text.find('#') < place) {
        return why;
    }
    const auto index = static_cast<std::size_t>(why.values[0]);
    const std::size_t component = index / stride;
    why.values[0] = static_cast<double>(component);
    if (index % stride != 0) {
        why.text = "a derivative of component # is NaN or infinite; f may have no derivative here, or the solution may "
                   "blow up";
    }
    return why;
}

template <class Time, class State, class Parameters, class F, class Method, class... Extras>
class forward_sensitivities {
    // An explicit method solves for all columns in one run. An implicit one makes a run for each column, since the cost
    // of its matrices grows with the cube of the system's size.
    static constexpr bool one_run_per_column = may_be_implicit<Method>;
    static constexpr bool saves = count_of<extra_kind::save_at, Extras...> > 0;
    static constexpr std::size_t inputs = layout<State>::reals + layout<Parameters>::reals;
    static constexpr bool few_inputs = layout<State>::fixed && layout<Parameters>::fixed && inputs > 0 && inputs <= 8;
    // The number of derivatives in one dual number.
    static constexpr std::size_t width = one_run_per_column ? 1 : (few_inputs ? inputs : 4);

    using real = real_t<State>;
    using system = variational_system<F, Time, State, Parameters, width>;
    using point = sensitivity_point<Time, State>;

public:
    /// Stops the build with one message if the types are not supported.
    static constexpr bool check_types() {
        using enum extra_kind;
        constexpr std::size_t unsupported = count_of<event, Extras...> + count_of<at_times, Extras...> +
                                            count_of<project, Extras...> + count_of<observe, Extras...> +
                                            count_of<require, Extras...> + count_of<mass, Extras...> +
                                            is_residual<std::remove_cvref_t<F>>;
        constexpr std::size_t autodiffs = (0U + ... + (std::same_as<std::remove_cvref_t<Extras>, autodiff_extra>));
        if constexpr (unsupported > 0 || count_of<jacobian, Extras...> > autodiffs) {
            static_assert(never<F>, "runge: sensitivities cannot take events, at_times, project, observe, require, "
                                    "mass, residual or jacobian(fn); "
                                    "leave them out, and use save_at for output and autodiff for an exact Jacobian");
        } else if constexpr ((user_krylov<Extras> || ...)) {
            static_assert(never<F>, "runge: sensitivities solves a larger system, which a preconditioner of your own "
                                    "does not fit; use krylov() or krylov(incomplete_lu)");
        } else if constexpr (count_of<spectral_radius, Extras...> > 0) {
            static_assert(never<F>, "runge: sensitivities solves a larger system, whose state the function of "
                                    "spectral_radius does not take; leave that extra out");
        } else if constexpr (!recastable<State, real> || is_distributed<State>) {
            static_assert(never<F>,
                          "runge: sensitivities cannot put dual numbers into this y0; use a standard or Eigen "
                          "container, or a struct template with all its data in `members`");
        } else {
            using y = recast_t<State, dual<real, width>>;
            using p = recast_t<Parameters, dual<real, width>>;
            using rhs = decltype(bind_parameter(std::declval<F&>(), std::declval<p>()));
            constexpr bool generic = in_place_rhs<rhs, Time, y> || by_value_rhs<rhs, Time, y>;
            static_assert(generic, "runge: sensitivities calls f on dual numbers, so it must be generic, as in "
                                   "[](auto t, const auto& y, auto& dydt, const auto& p)");
            return generic && detail::check_types<saves, Time, std::vector<real>, system, Method, Extras...>();
        }
        return false;
    }

    forward_sensitivities(F& f, const State& y0, const Parameters& p, const Time& t0)
        : system_(f, y0, p), blank_{t0, y0, nan_matrix(system_.parameter_count()), nan_matrix(system_.rows())},
          end_(blank_) {}

    sensitivity_result<Time, State> run(const Time& t1, const Method& method, const options& given, Extras&... extras) {
        outcome_ = system_.check();
        if constexpr (count_of<extra_kind::atol_each, Extras...> > 0) {
            const auto all = std::tie(extras...);
            if (const std::size_t size = find_extra<extra_kind::atol_each>(all).values.size(); size != system_.rows()) {
                outcome_ = bad_input("atol_each has # components, but the state has # reals", size, system_.rows());
            }
        }
        // Even without any columns, one run computes y.
        const std::size_t count = one_run_per_column ? smaller<std::size_t>(system_.columns(), 1) : system_.columns();
        for (std::size_t first = 0; !outcome_.failed() && (first == 0 || first < system_.columns());
             first += larger<std::size_t>(count, 1)) {
            auto z0 = system_.select_columns(first, count);
            integrate_columns(std::move(z0), t1, method, given, for_larger_system(extras, system_.stride())...);
        }
        sensitivity_result<Time, State> result{{outcome_, stats_, {}}, std::move(end_), std::move(saved_)};
        throw_if_failed(outcome_, given.throw_on_failure, result);
        return result;
    }

private:
    [[nodiscard]] typename point::matrix nan_matrix(std::size_t columns) const {
        return point::matrix::Constant(static_cast<Eigen::Index>(system_.rows()), static_cast<Eigen::Index>(columns),
                                       not_a_number<real>());
    }

    template <class... Given>
    void integrate_columns(std::vector<real>&& z0, const Time& t1, const Method& method, const options& given,
                           Given&&... extras) {
        driver_for<whole_run_kind(saves), Time, std::vector<real>, system&, Method, Given...> run(
            system_, std::move(z0), blank_.t, method, given, std::forward<Given>(extras)...);
        run.advance(t1, call_kind::whole_run);
        const statistics& work = run.stats();
        stats_ = {stats_.accepted + work.accepted,
                  stats_.rejected + work.rejected,
                  stats_.rhs_calls + work.rhs_calls * system_.rhs_calls_per_slope() + system_.take_difference_calls(),
                  stats_.jacobians + work.jacobians,
                  stats_.factorizations + work.factorizations,
                  stats_.linear_iterations + work.linear_iterations};
        outcome_ = in_terms_of_y(run.outcome(), system_.stride());
        if (outcome_.failed()) {
            end_ = blank_;
        }
        end_.t = run.t();
        system_.unpack(run.y(), end_);
        saved_.resize(run.records().times.size(), blank_);
        for (std::size_t i = 0; i < saved_.size(); ++i) {
            saved_[i].t = run.records().times[i];
            system_.unpack(run.records().states[i], saved_[i]);
        }
    }

    system system_;
    point blank_; // t0 and y0, with NaN for all derivatives
    point end_;
    std::vector<point> saved_;
    statistics stats_;
    diagnosis outcome_;
};

} // namespace detail

/// Solves y' = f(t, y, p) with a generic f(t, y, dydt, p), and returns .y at t1 with the matrices .dy_dp and .dy_dy0.
/// With save_at, .saved holds the same for each of its times.
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          integration_method Method, extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, const Method& method,
                   const options& given, Extras&&... extras) {
    using state = detail::plain_t<Y>;
    using time = detail::time_for<state, T0, T1>;
    auto copied = detail::copy_parameters(p);
    using solver =
        detail::forward_sensitivities<time, state, decltype(copied), std::remove_reference_t<F>, Method, Extras...>;
    if constexpr (solver::check_types()) {
        const auto start = detail::to_state<state>(y0);
        return solver(f, start, copied, static_cast<time>(t0)).run(static_cast<time>(t1), method, given, extras...);
    }
}
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          integration_method Method, extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, const Method& method,
                   Extras&&... extras) {
    return runge::sensitivities(f, y0, p, t0, t1, method, options{}, extras...);
}
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, const options& given,
                   Extras&&... extras) {
    return runge::sensitivities(f, y0, p, t0, t1, detail::default_method{}, given, extras...);
}
template <class F, class Y, class P = std::initializer_list<double>, detail::time_value T0, detail::time_value T1,
          extra... Extras>
auto sensitivities(F&& f, const Y& y0, const P& p, const T0& t0, const T1& t1, Extras&&... extras) {
    return runge::sensitivities(f, y0, p, t0, t1, detail::default_method{}, options{}, extras...);
}

} // namespace RUNGE_BUILD
} // namespace runge
