#pragma once

// integrator: a run that the user advances call by call.

#include <runge/drive/build_stamp.hpp>
#include <runge/drive/solve.hpp>

#include <string>
#include <utility>
#include <vector>

namespace runge {

/// A run that the user's own loop advances. Leave the template arguments to be deduced.
template <class F, class State, class Time, integration_method Method, extra... Extras>
class integrator {
    static_assert(detail::check_types<false, Time, State, F, Method, Extras...>());

public:
    template <class Y, detail::time_value T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, const Method& method, const options& given, Extras&&... extras)
        : driver_(std::forward<F>(f), static_cast<State>(std::forward<Y>(y0)), static_cast<Time>(t0), method, given,
                  std::forward<Extras>(extras)...) {
        throw_or_return_status();
    }
    template <class Y, detail::time_value T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, const Method& method, Extras&&... extras)
        : integrator(std::forward<F>(f), std::forward<Y>(y0), t0, method, options{}, std::forward<Extras>(extras)...) {}
    template <class Y, detail::time_value T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, const options& given, Extras&&... extras)
        : integrator(std::forward<F>(f), std::forward<Y>(y0), t0, Method{}, given, std::forward<Extras>(extras)...) {}
    template <class Y, detail::time_value T0>
    constexpr integrator(F&& f, Y&& y0, const T0& t0, Extras&&... extras)
        : integrator(std::forward<F>(f), std::forward<Y>(y0), t0, Method{}, options{},
                     std::forward<Extras>(extras)...) {}

    /// Lands on `target` exactly, unless an event, an observer or a failure ends the run before.
    /// f may have changed since the last call.
    template <detail::time_value T>
    constexpr status advance_to(const T& target) {
        stamp_.check();
        driver_.resume(to_time(target), detail::call_kind::to_target);
        return throw_or_return_status();
    }

    /// Takes one accepted step, which does not pass `target`. If it ends short, reset() after changing f.
    template <detail::time_value T>
    constexpr status step_toward(const T& target) {
        stamp_.check();
        driver_.resume(to_time(target), detail::call_kind::one_step);
        return throw_or_return_status();
    }

    /// Goes on from (t, y), after a change of the state or its size. Statistics and events stay.
    template <detail::time_value T, std::convertible_to<State> Y = State>
    constexpr void reset(const T& t, Y&& y) {
        stamp_.check();
        driver_.reset(to_time(t), static_cast<State>(std::forward<Y>(y)));
    }

    [[nodiscard]] constexpr Time t() const { return driver_.t(); }
    [[nodiscard]] constexpr const State& y() const { return driver_.y(); }
    [[nodiscard]] constexpr const statistics& stats() const { return driver_.stats(); }
    [[nodiscard]] constexpr const std::vector<event_record<Time, State>>& events() const {
        return driver_.records().events;
    }

    /// How the last call went, in words.
    [[nodiscard]] std::string message() const { return driver_.outcome().message(); }

private:
    template <class T>
    static constexpr Time to_time(const T& t) {
        static_assert(
            std::integral<T> || std::same_as<detail::wider_t<Time, detail::real_of_t<detail::plain_t<T>>>, Time>,
            "runge: this time is wider than the integrator's; build the integrator with a t0 of the wider type");
        return static_cast<Time>(t);
    }

    constexpr status throw_or_return_status() {
        detail::throw_if_failed(driver_.outcome(), driver_.given().throw_on_failure);
        return driver_.outcome().code;
    }

    detail::build_stamp<detail::may_be_implicit<Method>> stamp_; // first, so that its offset is the same in all files
    detail::driver<detail::problem_for<false, Time, State, F, Extras...>, Method, false> driver_;
};

template <class F, class Y, class T0, integration_method Method, extra... Extras>
integrator(F&&, Y&&, const T0&, const Method&, const options&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, Method, Extras...>;
template <class F, class Y, class T0, integration_method Method, extra... Extras>
integrator(F&&, Y&&, const T0&, const Method&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, Method, Extras...>;
template <class F, class Y, class T0, extra... Extras>
integrator(F&&, Y&&, const T0&, const options&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, detail::default_method, Extras...>;
template <class F, class Y, class T0, extra... Extras>
integrator(F&&, Y&&, const T0&, Extras&&...)
    -> integrator<F, detail::plain_t<Y>, detail::time_for<Y, T0>, detail::default_method, Extras...>;

} // namespace runge
