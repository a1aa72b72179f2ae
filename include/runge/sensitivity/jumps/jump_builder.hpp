#pragma once

// Runs the action of an event, and builds the state_jump that is its derivative. It works on the reals of y, so it is
// compiled once for all models.

#include <runge/core/diagnosis.hpp>
#include <runge/sensitivity/jumps/approach.hpp>

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class Real>
struct event_action {
    /// Runs the action on y, and records it. It is empty if the event has no action.
    std::function<void(const Time& t, std::vector<Real>& y, tape<Real>& recording)> run;
    bool records_time = false; // whether t is an input of the recording
    std::size_t index = 0;     // of the event, as the user counts them
    bool stops = false;
};

template <class Time, class Real>
class jump_builder {
public:
    using flat = std::vector<Real>;
    using point = flat_point<Time, Real>;
    using jump = state_jump<Time, Real>;
    using action_type = event_action<Time, Real>;
    using run_type = run_near_event<Time, Real>;

    explicit jump_builder(flat p) : p_(std::move(p)) {}

    /// Why the last event has no derivative, if it has none.
    [[nodiscard]] const diagnosis& fault() const { return fault_; }

    void begin_run() {
        fault_ = {};
        moving_time_.reset();
        nudged_time_.reset();
        has_stopped_ = false;
    }

    /// The longest step that may end at this zero of g, if there is a limit. Ask before any action at that time.
    [[nodiscard]] std::optional<Time> longest_step(const run_type& run, const point& at,
                                                   const event_function<Time, Real>& g, bool is_adaptive) const {
        const event_surface<Time, Real> surface(run, g, at, p_);
        const surface_approach<Time, Real> approach(run, surface, at.plus(1, run.step_back(at.t)));
        // A fixed step cannot be shortened, and over a mere kink it only loses order.
        return surface.is_smooth() && (is_adaptive ? approach.is_rough() : approach.does_f_jump())
                   ? std::optional(approach.longest_step())
                   : std::nullopt;
    }

    // Each of the next three changes `at` as the action does. It returns nothing after a fault, or if the event adds
    // nothing to the jump before it.

    /// For an action of at_times.
    std::optional<jump> at_given_time(point& at, const action_type& action) {
        moving_time_.reset();
        return act(at, action);
    }

    /// For an event that the jump before has fired.
    std::optional<jump> after_jump(const run_type& run, point& at, const action_type& action) {
        return moving_time_ == at.t ? with_shared_time(run, at, action) : at_given_time(at, action);
    }

    /// For a zero of g. `arrival` is the point before all actions at this time.
    std::optional<jump> at_zero(const run_type& run, const point& arrival, point& at,
                                const event_function<Time, Real>& g, const action_type& action) {
        if (moving_time_ == at.t) {
            const event_surface<Time, Real> surface(run, g, arrival, p_);
            if (is_same_delay(surface.delay_gradient(first_slope_))) {
                return with_shared_time(run, at, action);
            }
            if (!surface.contains(at)) {
                return fail(at.t, action.index,
                            "event # happens at the same time as another, whose action changes its g, so the solution "
                            "has no derivative");
            }
        }
        const event_surface<Time, Real> surface(run, g, at, p_);
        if (!surface.is_smooth() && surface.jumps_at_fixed_time(at)) {
            return at_given_time(at, action);
        }
        return with_own_time(run, at, surface, action);
    }

private:
    std::nullopt_t fail(const Time& t, std::size_t index, const char* text) {
        fault_ = fault_.failed() ? fault_ : diagnose(status::not_finite, text, index).at(t);
        return std::nullopt;
    }

    jump act(point& at, const action_type& action) {
        jump result;
        result.t = at.t;
        result.stops = action.stops;
        if (action.run) {
            const flat before = at.y;
            action.run(at.t, at.y, recording_);
            for (std::size_t i = 0; i < nudge_.y.size(); ++i) { // f must see exactly the values that the action sets
                nudge_.y[i] = at.y[i] == before[i] ? nudge_.y[i] : Real(0);
            }
            if (!is_identity(recording_)) {
                result.action = recording_;
            }
        }
        return result;
    }

    bool is_identity(const tape<Real>& recording) {
        flat weights(recording.outputs() + p_.size() + 1, Real(0));
        for (std::size_t i = 0; i < recording.outputs(); ++i) {
            weights[i] = static_cast<Real>(1 + scrambled(i));
        }
        recording.pull_back(weights.data(), work_);
        return std::equal(weights.begin(), weights.end(), work_.begin());
    }

    [[nodiscard]] bool is_same_delay(const flat& gradient) const {
        const Real tolerance = 64 * square_root(epsilon<Real>());
        return std::ranges::equal(gradient, first_gradient_, [&](const Real& a, const Real& b) {
            return is_finite(a) && absolute<Real>(a - b) <= tolerance * absolute(b);
        });
    }

    std::optional<jump> with_own_time(const run_type& run, point& at, const event_surface<Time, Real>& surface,
                                      const action_type& action) {
        const point before = at;
        if (std::exchange(nudged_time_, at.t) != at.t) {
            nudge_ = run.step_back(at.t);
        }
        const surface_approach<Time, Real> approach(run, surface, at.plus(1, nudge_));
        const bool grazes = approach.grazes();
        jump result = act(at, action);
        const bool is_unchanged = !result.action && at.y == before.y;
        const bool crosses = leave_surface(run, at, surface, action, is_unchanged, result.slope_after);
        std::optional<jump> found;
        if (is_unchanged && !action.stops && approach.is_continued_by(result.slope_after)) {
            // Derivatives pass unchanged. But df/dy may jump, so the adjoint must land here, as on any jump.
            result.slope_after.clear();
            found = moving_time_ == at.t ? std::nullopt : std::optional(std::move(result));
        } else if (!surface.is_smooth()) {
            return fail(at.t, action.index,
                        "the function of event # jumps over zero, or has no derivative there; write it as a difference "
                        "that passes through zero, such as y[0] - p[0]");
        } else if (grazes) {
            return fail(at.t, action.index,
                        "the solution only grazes the zero of event #, so the time of that event has no derivative; if "
                        "it does cross, tighten rtol and atol");
        } else {
            result.timing = jump_timing::own;
            first_slope_ = result.slope_before = approach.slope();
            first_gradient_ = result.delay_gradient = surface.delay_gradient(first_slope_);
            found = finish(run, before, at, action, std::move(result));
        }
        if (crosses && is_unchanged && approach.is_rough() && !action.stops && !run.solve_constraints) {
            at.y = surface.beside(at, -run.side).y; // so that the next step has the new branch of f from its start
        }
        return found;
    }

    /// Sets `slope` to y' after an action. f may branch on the sign of g, so it is called on the side to which the
    /// solution leaves. Returns whether that is the other side of this surface.
    bool leave_surface(const run_type& run, const point& at, const event_surface<Time, Real>& surface,
                       const action_type& action, bool is_unchanged, flat& slope) {
        const point start = at.plus(1, nudge_);
        const auto leave_to = [&](int side) {
            nudge_ = surface.beside(start, side).plus(-1, at);
            slope = slope_after(run, at, action);
        };
        if (!surface.contains(at)) {
            slope = slope_after(run, at, action);
            return false;
        }
        leave_to(-run.side);
        const bool crosses = all_finite(serial{}, slope) && run.may_cross(surface.rate(slope));
        if (!crosses && !is_unchanged) {
            leave_to(run.side);
        }
        return crosses;
    }

    std::optional<jump> with_shared_time(const run_type& run, point& at, const action_type& action) {
        const point before = at;
        jump result = act(at, action);

        result.timing = jump_timing::shared;
        result.slope_before = last_slope_;
        result.slope_after = slope_after(run, at, action);
        return finish(run, before, at, action, std::move(result));
    }

    /// f need not have a value after a stop. Any slope will do there, since the end of the run adds it back.
    flat slope_after(const run_type& run, const point& at, const action_type& action) {
        const point beside = at.plus(1, nudge_);
        flat slope(at.y.size());
        run.slope(beside.t, beside.y.data(), slope);
        has_stopped_ = has_stopped_ || action.stops;
        if (has_stopped_ && !all_finite(serial{}, slope)) {
            std::fill(slope.begin(), slope.end(), Real(0));
        }
        return slope;
    }

    std::optional<jump> finish(const run_type& run, const point& before, const point& at, const action_type& action,
                               jump result) {
        const bool does_time_move = std::ranges::any_of(first_gradient_, [](const Real& x) { return x != 0; });
        if (!all_finite(serial{}, at.y)) {
            return std::nullopt; // the run reports this
        }
        if (!all_finite(serial{}, result.slope_after)) {
            return fail(at.t, action.index, "f gives NaN or infinity just after event #");
        }
        if (does_time_move && !action.records_time && (result.action || at.y != before.y) &&
            (!differentiate_by_time(before, at.y, run.reach, action, result.action_by_time) ||
             slope_after(run, at, action) != result.slope_after)) {
            return fail(at.t, action.index,
                        "the action of event # has side effects, or no derivative by t; declare its t as `auto`, so "
                        "that it is called only once");
        }
        moving_time_ = at.t;
        last_slope_ = result.slope_after;
        return result;
    }

    /// Finds ∂a/∂t of an action that takes a plain t, by calling it again. Two calls show that most do not depend on t.
    /// An even number also restores a flag that the action toggles.
    bool differentiate_by_time(const point& before, const flat& y_after, const Time& reach, const action_type& action,
                               flat& rates) {
        const auto act_at = [&](const Time& t, flat& y) {
            y = before.y;
            action.run(t, y, recording_);
        };
        const auto gives_same = [&](const Time& t) {
            act_at(t, work_);
            return work_ == y_after;
        };
        const Time step = difference_step(before.t, Time(reach / 1024));
        const bool is_first_same = gives_same(before.t + step);
        if (gives_same(before.t + step / 2) && is_first_same) {
            return true;
        }
        return gives_same(before.t) && time_derivative(act_at, before.t, reach, y_after, Real(0), rates) &&
               gives_same(before.t);
    }

    flat p_;
    diagnosis fault_;
    tape<Real> recording_;
    flat work_;

    // Of the latest jumps, which all lie at one time that moves.
    std::optional<Time> moving_time_;
    flat first_slope_;
    flat first_gradient_;
    flat last_slope_;
    bool has_stopped_ = false;

    // f is called this far from the state, so as to be beyond the surfaces that are done, and before the others.
    point nudge_{};
    std::optional<Time> nudged_time_;
};

} // namespace runge::inline RUNGE_BUILD::detail
