#pragma once

// What runs return. These types depend on the time and the state alone, not on f, the method or the extras.

#include <runge/core/failure.hpp>
#include <runge/core/piecewise.hpp>
#include <runge/core/statistics.hpp>
#include <runge/events/event.hpp>

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class Time, class State>
class report {
public:
    runge::status status = runge::status::success; ///< how the run ended
    statistics stats;                              ///< the work that it did
    std::vector<event_record<Time, State>> events; ///< the events that happened, in the order of integration

    /// Internal: runge constructs results.
    constexpr report() = default;
    /// Internal: runge constructs results.
    constexpr report(const diagnosis& why, const statistics& work, std::vector<event_record<Time, State>>&& happened)
        : status(why.code), stats(work), events(std::move(happened)), why_(why) {}

    /// Whether the run reached its end, or was stopped by an event or an observer.
    [[nodiscard]] constexpr bool ok() const {
        return status == runge::status::success || status == runge::status::stopped;
    }

    /// How the run ended, in words. After a failure, it gives the time, the cause and what to try.
    [[nodiscard]] std::string message() const { return why_.message(); }

    /// Internal: gives the driver the data behind message().
    friend constexpr const diagnosis& diagnosis_of(const report& run) { return run.why_; }

private:
    diagnosis why_;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// The end of a run, as `integrate` returns it.
template <class Time, class State>
struct result : detail::report<Time, State> {
    Time t;  ///< the time at which the run ended
    State y; ///< the state at that time
};

/// A whole run, as `solve` returns it. It owns its data, and never calls f.
template <class Time, class State>
class solution : public detail::report<Time, State> {
public:
    std::vector<Time> t;  ///< t0 and every accepted step, or the times of save_at; twice where an event changed y
    std::vector<State> y; ///< the state at each time of `t`
    Time final_t{};       ///< where the run ended, whatever was saved
    State final_y{};      ///< the state at final_t

    /// An empty solution, to assign to later.
    solution() = default;
    /// Internal: `solve` constructs solutions.
    solution(result<Time, State>&& end, std::vector<Time>&& times, std::vector<State>&& states, const Time& t0,
             detail::piecewise<Time, State>&& curve, bool is_dense)
        : detail::report<Time, State>(std::move(static_cast<detail::report<Time, State>&>(end))), t(std::move(times)),
          y(std::move(states)), final_t(end.t), final_y(std::move(end.y)), first_t_(t0), last_t_(final_t),
          curve_(std::move(curve)), is_dense_(is_dense) {}

    /// The state at `when`; at a jump, the state after it. Throws std::out_of_range outside the run, or with save_at.
    template <class T, class = detail::this_build>
        requires detail::real_number<detail::plain_t<T>>
    State operator()(const T& when) const {
        const auto time = static_cast<Time>(when);
        if (!is_dense_) {
            detail::raise<std::out_of_range>(detail::bad_input(
                "a solution made with save_at has no interpolant for t = #; leave save_at out, or read .t and .y",
                time));
        }
        if (!detail::is_finite(time) || time < detail::smaller(first_t_, last_t_) ||
            time > detail::larger(first_t_, last_t_)) {
            detail::raise<std::out_of_range>(
                detail::bad_input("t = # is outside the solution, which runs from # to #", time, first_t_, last_t_));
        }
        if (time == last_t_ || curve_.size() == 0) {
            return final_y;
        }
        const std::size_t piece = curve_.find(time);
        State value = curve_.start_state(piece);
        curve_.evaluate_piece(piece, time, value);
        return value;
    }

private:
    Time first_t_{};
    Time last_t_{};
    detail::piecewise<Time, State> curve_;
    bool is_dense_ = false;
};

} // namespace runge
