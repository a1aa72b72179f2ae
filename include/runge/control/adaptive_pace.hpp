#pragma once

// Keeps the length of the next adaptive step, between its limits, as the controller asks.

#include <runge/control/controllers.hpp>
#include <runge/control/tuned.hpp>
#include <runge/core/options.hpp>
#include <runge/steppers/stepper.hpp>

#include <limits>

namespace runge::inline RUNGE_BUILD::detail {

inline constexpr double growth_from_rest = 1.87;

template <class Problem>
class adaptive_pace {
public:
    using time = typename Problem::time;

    constexpr explicit adaptive_pace(const options& given)
        : shortest_(larger(static_cast<time>(smaller(given.min_step, unlimited)), tiny<time>())),
          longest_(static_cast<time>(smaller(given.max_step > 0 ? given.max_step : unlimited, unlimited))),
          ceiling_(longest_) {}

    [[nodiscard]] constexpr const time& length() const { return length_; }

    /// Starts without history. While a solution is at rest, error estimates are zero and say nothing of what will move
    /// it. So in a run that starts at rest, no step is more than `growth_from_rest` times the longest before it.
    constexpr void begin(double length, bool is_at_rest = false) {
        length_ = static_cast<time>(smaller(length, unlimited));
        ceiling_ = is_at_rest ? smaller(length_, longest_) : longest_;
        tuned_ = {};
        history_ = {};
        last_length_ = 0;
    }

    constexpr diagnosis aim(const time& t, const time& limit, bool /*anew*/) {
        forward_ = limit > t;
        if (longest_ < 4 * epsilon<time>() * absolute(t) || longest_ < tiny<time>()) {
            return problem_found(status::step_too_small,
                                 "max_step = # is below the resolution of time; use a wider type for t0 and t1",
                                 longest_)
                .at(t);
        }
        return {};
    }

    /// Whether min_step allows a step of this length.
    [[nodiscard]] constexpr bool allows_length(const time& length) const { return length > shortest_; }

    /// The shortest step that may be tried at t. Without a min_step, it ends on the next representable time.
    [[nodiscard]] RUNGE_INLINE constexpr time floor(const time& t) const {
        return larger<time>(shortest_, static_cast<time>(0.7) * epsilon<time>() * absolute(t));
    }

    [[nodiscard]] RUNGE_INLINE constexpr interval<time> plan(const time& t, const time& limit) {
        const time rest = absolute<time>(limit - t);
        const time most = rest * static_cast<time>(0.99); // a step this long is stretched, to leave no sliver
        // One rarely taken branch keeps all three limits out of the chain of dependent operations.
        if (length_ < floor(t) || length_ > smaller(ceiling_, most)) [[unlikely]] {
            length_ = larger(smaller(length_, ceiling_), floor(t));
            if (length_ >= ceiling_) {
                ceiling_ = smaller<time>(length_ * static_cast<time>(growth_from_rest), longest_);
            }
            if (length_ > most) {
                const time rounding = 4 * epsilon<time>() * larger(absolute(t), absolute(limit));
                if (rest - rounding <= longest_) {
                    return interval_of<time>(t, limit - t, limit, rest < length_);
                }
                const time end = t + (limit - t) / 2;
                return interval_of<time>(t, end - t, end, true);
            }
        }
        // h is the distance between two representable times, so that no rounding of t builds up.
        const time end = forward_ ? time(t + length_) : time(t - length_);
        return interval_of<time>(t, end - t, end);
    }

    RUNGE_INLINE static constexpr bool goes_on(const time& t, const time& limit) { return t != limit; }

    /// A step that was cut short leaves the length and the history as they were.
    /// If y is distributed, its ranks agree on the answer of the user's controller.
    template <class Stepper, class State = double>
    RUNGE_INLINE constexpr void accepted(Problem& p, Stepper& steps, const interval<time>& s, double error,
                                         const State& y = {}) {
        if (!s.cut) [[likely]] {
            length_ =
                absolute(s.h) * static_cast<time>(adjusted(steps, ratio(p, steps.facts(), s, error, true, y), true));
        }
    }

    template <class Stepper, class State = double>
    RUNGE_INLINE constexpr void rejected(Problem& p, Stepper& steps, const interval<time>& s, double error,
                                         const State& y = {}) {
        shorten(s, adjusted(steps, ratio(p, steps.facts(), s, error, false, y), false));
    }

    RUNGE_INLINE constexpr void shorten(const interval<time>& s, double ratio) {
        length_ = smaller(absolute(s.h), length_) * static_cast<time>(ratio);
        tuned_.hold();
    }

    /// Whether a step that failed could not have been any shorter.
    [[nodiscard]] RUNGE_INLINE constexpr bool is_shortest(const interval<time>& s) const {
        return smaller(absolute(s.h), length_) <= floor(s.t);
    }

private:
    static constexpr double unlimited = static_cast<double>((std::numeric_limits<narrower_t<double, time>>::max)());

    RUNGE_INLINE constexpr double ratio([[maybe_unused]] Problem& p, const stepper_facts& facts,
                                        const interval<time>& s, double error, bool accepted,
                                        [[maybe_unused]] const auto& y) {
        const auto h = static_cast<double>(absolute(s.h));
        if constexpr (Problem::template has<extra_kind::controller>) {
            step_info info = history_;
            info.error = square_root(larger(error, 1e-200));
            info.order = facts.error_order;
            info.accepted = accepted;
            info.previous_ratio = last_length_ > 0 ? h / last_length_ : 0;
            auto& controller = p.template get<extra_kind::controller>().fn;
            const double asked = agreed(y, [&] { return smaller<double>(controller(std::as_const(info)), 10.0); });
            if (accepted) {
                history_ = {.previous_error = larger(info.error, 1e-4), .earlier_error = info.previous_error};
                last_length_ = h;
            }
            if (!is_finite(asked)) {
                p.fault = refusal("the controller returned # for h_new / h", asked);
                return 1;
            }
            return clamped(asked, 0.2, accepted ? 10.0 : safety);
        } else {
            return accepted ? tuned_.accepted(error, h, facts.error_order, facts.tuning)
                            : tuned_.rejected(error, facts.error_order, facts.tuning);
        }
    }

    time length_{};
    time shortest_;
    time longest_;
    time ceiling_; // the same, or less in a run that started at rest
    bool forward_ = true;
    tuned_controller<> tuned_;
    step_info history_; // for the user's controller
    double last_length_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
