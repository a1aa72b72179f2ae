#pragma once

// Calls the user's g and actions with the types that derivatives need, and hands them to the jump_builder.

#include <runge/ensemble/parameters.hpp>
#include <runge/sensitivity/head_problem.hpp>
#include <runge/sensitivity/inputs.hpp>
#include <runge/sensitivity/jumps/jump_builder.hpp>
#include <runge/sensitivity/slopes.hpp>
#include <runge/sensitivity/taped_arguments.hpp>

#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// g number i of an event or a batch, whose functions give Numbers.
template <class Number, class Event>
Number call_event(Event& event, [[maybe_unused]] std::size_t i, const auto& t, const auto& y, const auto& p) {
    auto g = bind_function<false>(event.fn, p);
    if constexpr (Event::is_batch) {
        std::vector<Number> values(event.count, Number(not_a_number<real_of_t<Number>>()));
        std::span out(values);
        g(t, y, out);
        return values[i];
    } else {
        return static_cast<Number>(g(t, y));
    }
}

template <class Extra>
inline constexpr bool action_takes_index = kind_of<Extra> == extra_kind::at_times || event_batch<Extra>;

template <class Extra>
auto bound_action_of(Extra& extra, const auto& p) {
    return bind_action<false, std::remove_const_t<decltype(extra.action)>, action_takes_index<Extra>>(extra.action, p);
}

/// Whether the action of an event or of at_times can be called with these types.
template <class Extra, class Time, class State, class Parameters>
concept acts_on = action_for<decltype(bound_action_of(std::declval<Extra&>(), std::declval<const Parameters&>())), Time,
                             State, action_takes_index<Extra>>;

/// Problem is that of y alone. A run's own state, a `Z`, begins with the reals of y.
template <class Problem, class Parameters>
class event_context {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;
    using flat = std::vector<real>;
    using jump = state_jump<time, real>;

    event_context(Problem& problem, slope_solver<Problem>& slopes, const state& y0, const Parameters& p)
        : problem_(problem), slopes_(slopes), p_(p), y_(y0), taped_(y0, p), builder_(reals_of<real>(p)) {}

    [[nodiscard]] const Parameters& parameters() const { return p_; }
    [[nodiscard]] const diagnosis& fault() const { return builder_.fault(); }
    /// The time of the last event, if there was one.
    [[nodiscard]] const std::optional<time>& last_event() const { return last_event_; }

    [[nodiscard]] const event_history<time, real>& history() const { return history_; }

    void begin_run(const event_history<time, real>& history) {
        builder_.begin_run();

        last_event_.reset();
        run_.reach = 0;
        history_ = history;
        history_.peaks.resize(taped_.rows());
    }

    void note_sizes(const state& y) {
        read_reals(
            y, [this](std::size_t i, const real& x) { history_.peaks[i] = larger(history_.peaks[i], absolute(x)); });
    }

    /// Runs the action of at_times for its time number k.
    template <class Extra, class Z>
    std::optional<jump> act(Extra& timed, std::size_t k, const time& t, Z& z) {
        flat_point<time, real> at{t, head_of(z)};
        return commit(builder_.at_given_time(at, action_of<false>(timed, k, 0)), at, z);
    }

    /// Runs the action of event number i of a batch, or of a single event. `before` is z before all actions at t.
    template <class Event, class Z>
    std::optional<jump> act(Event& event, std::size_t i, std::size_t user_index, const time& t, const Z& before, Z& z,
                            const event_arrival<time, Z>& arrival) {
        flat_point<time, real> at{t, head_of(z)};
        const auto action = action_of<true>(event, i, user_index);
        if (arrival.side == 0) {
            return commit(builder_.after_jump(run_, at, action), at, z);
        }
        Z sample = before;
        describe_run(t, arrival, sample);
        return commit(builder_.at_zero(run_, {t, head_of(before)}, at, function_of(event, i), action), at, z);
    }

    /// Returns 0 if the step may be cut at this zero. If f jumps there, the step may have to be much shorter. The
    /// result is then the h_new / h of a step that ends before the zero, or is short enough.
    template <class Event, class Z>
    double retry_ratio(Event& event, std::size_t i, const time& t, const Z& z, const event_arrival<time, Z>& arrival) {
        Z sample = z;
        describe_run(t, arrival, sample);
        const auto longest = builder_.longest_step(run_, {t, head_of(z)}, function_of(event, i), problem_.is_adaptive);
        if (!longest || (problem_.is_adaptive &&
                         absolute(arrival.h) <= larger(*longest, static_cast<time>(4 * problem_.settings.min_step)))) {
            return 0;
        }
        const auto covered =
            static_cast<double>((arrival.place - arrival.curve->start_time(arrival.first_piece)) / arrival.h);
        return larger(0.95 * covered, static_cast<double>(*longest / absolute(arrival.h)) / 2);
    }

private:
    using taped = taped_arguments<state, Parameters>;
    using number = typename taped::number;

    flat head_of(const auto& z) const {
        flat y = reals_of<real>(z);
        y.resize(taped_.rows());
        return y;
    }

    template <class Event>
    event_function<time, real> function_of(Event& event, std::size_t i) {
        return {[this, &event, i](const time& when, const real* y) {
                    scatter(y, y_);
                    return call_event<real>(event, i, when, std::as_const(y_), p_);
                },
                [this, &event, i](const time& when, const real* y, const real& fraction) {
                    scatter(y, y_);
                    return call_event<real>(event, i, when, std::as_const(y_), moved_parameters(p_, fraction));
                },
                [this, &event, i](const time& when, const real* y, flat& gradient) {
                    taped_.differentiate(
                        y, [&] { return call_event<number>(event, i, when, std::as_const(taped_.y), taped_.p); },
                        gradient);
                }};
    }

    template <bool TimeMoves, class Extra>
    event_action<time, real> action_of(Extra& extra, std::size_t i, std::size_t user_index) {
        event_action<time, real> action{.run = {}, .index = user_index, .stops = extra.stops};
        if constexpr (!std::same_as<std::remove_const_t<decltype(extra.action)>, no_action>) {
            constexpr bool records_time = requires {
                requires TimeMoves && acts_on<Extra, number, typename taped::state, typename taped::parameters>;
            };
            action.records_time = records_time;
            action.run = [this, &extra, i](const time& t, flat& y, tape<real>& recording) {
                taped_.record(recording, y.data(), [&] {
                    auto bound = bound_action_of(extra, taped_.p);
                    if constexpr (records_time) {
                        run_action<action_takes_index<Extra>>(bound, taped_.time_input(static_cast<real>(t)), taped_.y,
                                                              i);
                    } else {
                        run_action<action_takes_index<Extra>>(bound, t, taped_.y, i);
                    }
                    if (real_count(taped_.y) != y.size()) {
                        raise(bad_input("an action changed the size of y, so the solution has no derivative"));
                    }
                    read_reals(taped_.y, [&](std::size_t row, const number& x) {
                        recording.add_output(x);
                        y[row] = x.value();
                    });
                });
            };
        }
        return action;
    }

    /// `sample` is work space, and must outlive the use of run_.curve.
    template <class Z>
    void describe_run(const time& t, const event_arrival<time, Z>& arrival, Z& sample) {
        run_.slope = [this](const time& when, const real* y, flat& out) { slopes_.slope(when, y, out); };
        run_.curve = [this, &arrival, &sample](const time& offset, flat& out) {
            arrival.curve->evaluate(arrival.place, offset, sample, arrival.first_piece);
            out = head_of(sample);
        };
        arrival.curve->slope_at(arrival.place, sample, arrival.first_piece);
        run_.curve_slope = head_of(sample);
        run_.atols = atols_of(problem_, y_);
        run_.peaks = history_.peaks;
        run_.rtol = problem_.tol.scale().rtol;
        run_.h = arrival.h;
        if (last_event_ != t || run_.reach == 0) { // later events at one time keep those of the first
            const time ahead = arrival.h - (arrival.place - arrival.curve->start_time(arrival.first_piece));
            run_.elapsed = absolute<time>(t - history_.smooth_since);
            run_.reach = absolute(ahead) > run_.elapsed ? ahead : time(history_.smooth_since - t);
        }
        run_.side = arrival.side;
        if constexpr (Problem::has_mass) {
            slopes_.origin = t + run_.reach;
            run_.solve_constraints = [this](const time& when, real* y) {
                slopes_.make_consistent(when, y, restart_reason::computed_state);
            };
        }
    }

    /// Copies y into z. After a fault, z is NaN, which ends the run before the event.
    template <class Z>
    std::optional<jump> commit(std::optional<jump> result, const flat_point<time, real>& at, Z& z) {
        flat all = reals_of<real>(z);
        std::copy(at.y.begin(), at.y.end(), all.begin());
        scatter(all, z);
        if (fault().failed()) {
            fill_with_nan(z);
        }
        last_event_ = at.t;
        history_.smooth_since = result ? at.t : history_.smooth_since;
        return result;
    }

    Problem& problem_;
    slope_solver<Problem>& slopes_;
    const Parameters& p_;
    state y_; // the argument of g
    taped taped_;
    jump_builder<time, real> builder_;
    run_near_event<time, real> run_;
    event_history<time, real> history_;
    std::optional<time> last_event_;
};

} // namespace runge::inline RUNGE_BUILD::detail
