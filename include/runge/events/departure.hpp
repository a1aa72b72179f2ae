#pragma once

// For the events whose g is on a zero at the start of a step: finds the sign that g takes next. They are all sampled
// together, since one value of events(n, g) costs as much as all n. `view` is a step_view.

#include <runge/events/event_set.hpp>
#include <runge/events/sign_tracker.hpp>
#include <runge/steppers/stepper.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <event_set Events>
class departure {
public:
    using time = typename Events::time;
    using number = event_value_t<time>;
    using trackers = per_event<Events, sign_tracker<time>>;

    constexpr explicit departure(std::size_t size) : is_pending_(size) {}

    /// Tells the tracker of each event that has just fired whether an action has turned g back, by following the
    /// solution's tangent, slope(). The interpolant may not show the turn: a short bounce is lost in rounding, and a
    /// method of low order may go straight through the zero.
    constexpr void follow_tangent(auto& view, trackers& all, const auto& slope) {
        select(all, [](const auto& tracker) { return tracker.is_on_zero() && tracker.has_just_fired(); });
        if (pending_count_ == 0) {
            return;
        }
        const auto& direction = slope();
        for (time fraction = smaller<time>(16 * smallest_fraction(view.step), 1); fraction < 16 && pending_count_ > 0;
             fraction *= 16) {
            const time x = view.step.t + view.step.h * smaller<time>(fraction, 1);
            view.values(view.user_time(x), view.state_on_tangent(x, direction), pending(),
                        [&](std::size_t i, const number& g) {
                            if (is_finite(g) && all[i].is_clear_of_noise(g)) {
                                all[i].note_tangent(g);
                                finish(i);
                            }
                        });
        }
    }

    /// Samples each g at growing distances from the start of the step, and calls out(index, x, g) with the first g that
    /// is clear of noise. After 0.1% of the step, or of the time between the event's last two zeros if that is less, it
    /// accepts any g.
    constexpr void leave_zeros(auto& view, const trackers& all, const auto& out) {
        const interval<time>& step = view.step;
        select(all, [](const auto& tracker) { return tracker.is_on_zero(); });
        for (time fraction = smallest_fraction(step); pending_count_ > 0; fraction *= 4) {
            const time x = fraction < 1 ? time(step.t + step.h * fraction) : step.end;
            view.checked_values(view.user_time(x), view.state_at(x), pending(), [&](std::size_t i, const number& g) {
                const time& gap = all[i].last_gap();
                const time share = gap > 0 ? smaller<time>(gap / absolute(step.h), 1) : time(1);
                if (fraction >= static_cast<time>(1e-3) * share || all[i].is_clear_of_noise(g)) {
                    finish(i);
                    out(i, x, g);
                }
            });
        }
    }

private:
    /// A fraction of the step that is just large enough to change t. It is at least epsilon.
    static constexpr time smallest_fraction(const interval<time>& step) {
        return epsilon<time>() * larger<time>(1, 2 * absolute<time>(step.t / step.h));
    }

    constexpr void select(const trackers& all, const auto& is_selected) {
        pending_count_ = 0;
        for (std::size_t i = 0; i < all.size(); ++i) {
            is_pending_[i] = is_selected(all[i]);
            pending_count_ += is_pending_[i] ? 1U : 0U;
        }
    }

    [[nodiscard]] constexpr auto pending() const {
        return [this](std::size_t i) -> bool { return is_pending_[i]; };
    }

    constexpr void finish(std::size_t i) {
        is_pending_[i] = false;
        --pending_count_;
    }

    per_event<Events, bool> is_pending_;
    std::size_t pending_count_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
