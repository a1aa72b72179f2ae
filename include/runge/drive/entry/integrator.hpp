#pragma once

// integrator: a run that the user advances call by call.

#include <runge/drive/entry/assignable.hpp>
#include <runge/drive/entry/build_stamp.hpp>
#include <runge/drive/entry/solve.hpp>
#include <runge/drive/resumable_driver.hpp>

#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// Converts a time for an integrator whose own type of time is Time.
template <class Time, time_or_unit T>
constexpr Time to_own_time(const T& t) {
    static_assert(std::integral<T> || unit_value<T> || std::same_as<wider_t<Time, real_of_t<plain_t<T>>>, Time>,
                  "runge: this time is wider than the integrator's; build the integrator with a t0 of the wider type");
    return to_time<Time>(t);
}

/// Takes the place of f in the type of an integrator whose arguments are in the wrong order.
struct wrong_order {
    constexpr double operator()(double /*t*/, double y) const { return y; }
};

} // namespace detail
} // namespace RUNGE_BUILD

/// A run that the user's own loop advances. Leave the template arguments to be deduced, or use any_integrator.
/// A copy is an independent checkpoint, except that it shares the callables that were passed as lvalues.
template <class F, class State, class Time, integration_method Method, extra... Extras>
class integrator {
public:
    /// Starts a run of y' = f(t, y) at (t0, y0). It takes no step yet. A bad argument throws std::invalid_argument.
    template <class Y, detail::time_or_unit T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, const Method& method, const runge::options& given,
                         Extras&&... extras)
        : integrator(runnable(method), given, std::forward<F>(f), detail::to_state<State>(std::forward<Y>(y0)),
                     detail::to_time<Time>(t0), std::forward<Extras>(extras)...) {}
    /// Starts a run of y' = f(t, y) at (t0, y0), with the default options.
    template <class Y, detail::time_or_unit T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, const Method& method, Extras&&... extras)
        : integrator(std::forward<F>(f), std::forward<Y>(y0), t0, method, runge::options{},
                     std::forward<Extras>(extras)...) {}
    /// Starts a run of y' = f(t, y) at (t0, y0), by the default method for these options.
    template <class Y, detail::time_or_unit T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, const runge::options& given, Extras&&... extras)
        : integrator(unnamed_method(), given, std::forward<F>(f), detail::to_state<State>(std::forward<Y>(y0)),
                     detail::to_time<Time>(t0), std::forward<Extras>(extras)...) {}
    /// Starts a run of y' = f(t, y) at (t0, y0), by the default method and options.
    template <class Y, detail::time_or_unit T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, Extras&&... extras)
        : integrator(std::forward<F>(f), std::forward<Y>(y0), t0, Method{}, runge::options{},
                     std::forward<Extras>(extras)...) {}

    template <RUNGE_LATE_TYPES(late_argument_or_number)>
        requires std::same_as<F, detail::wrong_order>
    integrator(detail::any_argument /*f*/, detail::any_argument /*y0*/, detail::any_argument /*t0*/,
               RUNGE_LATE_ARGUMENTS)
        : integrator(F{}, State{}, Time{}) {
        detail::refuse_order<A>();
    }

    /// Lands on `target` exactly, unless an event, an observer or a failure ends the run before.
    /// f may have changed since the last call.
    template <detail::time_or_unit T>
    constexpr status advance_to(const T& target) {
        driver().resume(detail::to_own_time<Time>(target), detail::call_kind::to_target);
        return throw_or_return_status();
    }

    /// Takes one accepted step, which does not pass `target`. If it ends short, reset() after changing f.
    template <detail::time_or_unit T>
    constexpr status step_toward(const T& target) {
        driver().resume(detail::to_own_time<Time>(target), detail::call_kind::one_step);
        return throw_or_return_status();
    }

    /// Starts afresh from (t, y), which may have another size. Statistics and events stay.
    template <detail::time_or_unit T, detail::source_of<State> Y = State>
    constexpr void reset(const T& t, Y&& y) {
        driver().reset(detail::to_own_time<Time>(t), detail::to_state<State>(std::forward<Y>(y)));
    }

    /// Goes on from y at the present time, and keeps the step size and the Jacobian where the method can.
    /// Events with across_jumps() fire at once. If one of them stops the run, the next call that would advance it
    /// returns `stopped`.
    template <detail::source_of<State> Y = State>
    constexpr status set_state(Y&& y) {
        if constexpr (std::same_as<std::remove_cvref_t<Y>, State>) {
            driver().set_state(y);
        } else {
            driver().set_state(detail::to_state<State>(std::forward<Y>(y)));
        }
        return throw_or_return_status();
    }

    /// Replaces all options. To change only some, start from a copy of options().
    constexpr status set_options(const runge::options& given) {
        driver().set_options(given);
        return throw_or_return_status();
    }

    /// The state at a time within the last step. Throws std::out_of_range for any other time.
    /// The first such call after a step builds its interpolant, for which some methods call f.
    template <detail::time_or_unit T>
    [[nodiscard]] constexpr State operator()(const T& t) {
        const Time when = detail::to_time<Time>(t);
        if (!driver().is_ready_for(when)) {
            driver().prepare_state_at();
        }
        return driver().state_at(when);
    }

    /// The state at a time within the last step. If the interpolant is not yet built, each call builds it in a copy.
    template <detail::time_or_unit T>
    [[nodiscard]] constexpr State operator()(const T& t) const {
        const Time when = detail::to_time<Time>(t);
        return driver_->is_ready_for(when) ? driver_->state_at(when) : integrator(*this)(when);
    }

    /// The f that the integrator calls. It may be changed between calls of advance_to.
    [[nodiscard]] constexpr std::remove_reference_t<F>& rhs() { return driver_->rhs(); }
    /// The f that the integrator calls.
    [[nodiscard]] constexpr const std::remove_reference_t<F>& rhs() const { return driver_->rhs(); }

    /// The time that the run has reached.
    [[nodiscard]] constexpr Time t() const { return driver_->t(); }
    /// The state at t().
    [[nodiscard]] constexpr const State& y() const { return driver_->y(); }
    /// The options in force.
    [[nodiscard]] constexpr const runge::options& options() const { return driver_->given(); }
    /// The work done since the integrator was constructed.
    [[nodiscard]] constexpr const statistics& stats() const { return driver_->stats(); }
    /// The events that have happened since the integrator was constructed.
    [[nodiscard]] constexpr const std::vector<event_record<Time, State>>& events() const {
        return driver_->records().events;
    }

    /// How the last call went, in words.
    [[nodiscard]] std::string message() const { return driver_->outcome().message(); }

private:
    using problem_type = detail::problem_for<detail::run_kind::resumable, Time, State, F, Extras...>;

    static constexpr bool has_valid_types = detail::check_types<false, Time, State, F, Method, Extras...>();
    /// An integrator has the same type whether default_method was named or left out, with or without options. So only
    /// its constructor can tell whether the run may use the pair of high order.
    static constexpr bool has_default_pairs = has_valid_types && std::same_as<Method, detail::default_method> &&
                                              detail::may_use_high_order<State, Extras...>();

    // If the types are refused, the default method stands in, so that a method without a stepper causes no more errors.
    using method_type = std::conditional_t<has_default_pairs, detail::erased_default_pairs<problem_type>,
                                           std::conditional_t<has_valid_types, Method, detail::default_method>>;
    using driver_type = detail::resumable_driver<problem_type, method_type>;

    /// A type of its own, so that no call from outside matches the constructor below.
    struct chosen_method {
        method_type method;
    };

    constexpr integrator(const chosen_method& chosen, const runge::options& given, F&& f, State&& y0, const Time& t0,
                         Extras&&... extras)
        : driver_(std::in_place, std::forward<F>(f), std::move(y0), t0, chosen.method, given,
                  std::forward<Extras>(extras)...) {
        throw_or_return_status();
    }

    static constexpr chosen_method runnable([[maybe_unused]] const Method& method) {
        if constexpr (std::same_as<Method, method_type>) {
            return {method};
        } else {
            return {};
        }
    }

    static constexpr chosen_method unnamed_method() {
        if constexpr (has_default_pairs) {
            return {{{}, detail::erased_high_order_steps<problem_type>::make}};
        } else {
            return runnable(Method{});
        }
    }

    constexpr driver_type& driver() {
        stamp_.check();
        return *driver_;
    }

    constexpr status throw_or_return_status() {
        detail::throw_if_failed(driver_->outcome(), options().throw_on_failure);
        return driver_->outcome().code;
    }

    detail::build_stamp<detail::may_be_implicit<Method>> stamp_; // first, so that its offset is the same in all files
    detail::assignable<driver_type> driver_;
};

template <class F, class Y, detail::time_or_unit T0, integration_method Method, extra... Extras>
integrator(F&&, Y&&, const T0&, const Method&, const options&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, Method, Extras...>;
template <class F, class Y, detail::time_or_unit T0, integration_method Method, extra... Extras>
integrator(F&&, Y&&, const T0&, const Method&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, Method, Extras...>;
template <class F, class Y, detail::time_or_unit T0, extra... Extras>
integrator(F&&, Y&&, const T0&, const options&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, detail::default_method, Extras...>;
template <class F, class Y, detail::time_or_unit T0, extra... Extras>
integrator(F&&, Y&&, const T0&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, detail::default_method, Extras...>;
template <RUNGE_LATE_TYPES(late_argument_or_number)>
integrator(detail::any_argument, detail::any_argument, detail::any_argument, RUNGE_LATE_ARGUMENTS)
    -> integrator<detail::wrong_order, double, double, detail::default_method>;

} // namespace runge
