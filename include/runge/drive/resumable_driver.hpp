#pragma once

// The driver of an integrator. Between two of its calls, the user may change f, the state or the options.

#include <runge/drive/driver.hpp>
#include <runge/methods/default_pairs.hpp>

#include <concepts>
#include <stdexcept>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// A member that is given a bad argument throws, and changes nothing. Without exceptions, it sets the outcome.
template <class Problem, class Method>
class resumable_driver : public driver<Problem, Method, run_kind::resumable> {
    using base = driver<Problem, Method, run_kind::resumable>;
    using base::is_stop_pending_, base::last_call_hit_target_, base::loop_, base::may_f_have_changed_, base::outcome_;

public:
    using base::base;
    using base::t;
    using base::y;
    using typename base::state;
    using typename base::time;

    /// As advance. After a single step that falls short of its target, f is taken to stay the same.
    constexpr void resume(const time& target, call_kind kind) {
        const time start = t();
        this->advance(target, kind);
        if (t() != start) {
            came_from_ = start;
            may_f_have_changed_ = kind == call_kind::to_target || t() == target || outcome_.code != status::success;
            last_call_hit_target_ = t() == target;
            if (kind == call_kind::to_target) {
                remember_rhs();
            }
            if constexpr (std::derived_from<Method, default_pairs>) {
                secure_interpolant();
            }
        }
    }

    constexpr void reset(const time& t_new, state&& y_new) {
        if (const diagnosis why = check_start(loop_.problem(), t_new, y_new); why.failed()) {
            loop_.problem().fit_extras(y());
            throw_if_failed(why, true);
        }
        const bool has_time_changed = t_new != t();
        loop_.move_to(t_new, std::move(y_new));
        this->begin_run(has_time_changed);
    }

    constexpr void set_state(const state& y_new) {
        outcome_ = this->start_check_.failed() ? this->start_check_ : check_new_state(loop_.problem(), y(), y_new);
        if (outcome_.failed()) {
            return;
        }
        loop_.begin_call(t());
        if (may_f_have_changed_) {
            loop_.notice_changed_rhs();
        }
        if (const diagnosis jumped = loop_.set_state(y_new); jumped.failed()) {
            outcome_ = jumped;
        } else {
            is_stop_pending_ = is_stop_pending_ || jumped.code == status::stopped;
            remember_rhs();
        }
    }

    constexpr void set_options(const options& chosen) {
        Problem& problem = loop_.problem();
        outcome_ =
            this->start_check_.failed() ? this->start_check_ : check_options(problem, chosen, this->method_facts_);
        if (!outcome_.failed()) {
            const options old = problem.settings;
            problem.set_options(chosen);
            outcome_ = check_start(problem, t(), y());
            problem.set_options(old);
        }
        if (!outcome_.failed()) {
            loop_.set_options(chosen);
        }
    }

    /// Whether state_at(when) needs no prepare_state_at() before it. Throws if `when` is outside the last step.
    [[nodiscard]] constexpr bool is_ready_for(const time& when) const {
        const time& start = loop_.last_step_start();
        if (!is_finite(when) || when < smaller(start, t()) || when > larger(start, t())) {
            raise<std::out_of_range>(
                bad_input("t = # is outside the integrator's last step, which runs from # to #", when, start, t()));
        }
        return when == t() || loop_.has_curve();
    }

    constexpr void prepare_state_at() {
        const diagnosis why = loop_.interpolate_last_step(may_f_have_changed_);
        throw_if_failed(why, true);
        if (why.failed()) { // true only in a build without exceptions
            raise(why);
        }
    }

    [[nodiscard]] constexpr state state_at(const time& when) const {
        state value = y();
        if (when != t()) {
            this->records().curve.copy_state_at(when, value);
        }
        return value;
    }

private:
    constexpr void remember_rhs() {
        if (may_f_have_changed_ && !outcome_.failed()) {
            loop_.remember_rhs(came_from_);
            if (loop_.problem().faults.is_fatal()) [[unlikely]] {
                outcome_ = loop_.fault_of_rhs();
            }
        }
    }

    /// With no method named, the user may change f before asking for the state within the last step. The interpolant of
    /// the pair of high order calls f, so it is built now. If that fails, prepare_state_at() tries again and reports
    /// it.
    constexpr void secure_interpolant() {
        if (may_f_have_changed_ && loop_.facts().error_order > low_order_pair::embedded_order && !outcome_.failed()) {
            if (const diagnosis why = loop_.interpolate_last_step(false); why.code == status::rhs_failed) {
                outcome_ = why;
            }
        }
    }

    time came_from_{}; // where the last call that moved began
};

} // namespace runge::inline RUNGE_BUILD::detail
