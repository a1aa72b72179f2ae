#pragma once

// Divides a step into panels, each short enough that its samples show all zeros of every g. Panel lengths have their
// own control, which carries over from step to step. So a g may change far faster than y without shortening the steps.

#include <runge/events/resolution.hpp>
#include <runge/events/step_view.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// A panel is stretched by up to this factor, so that no very short one is left before the end of the step.
inline constexpr double panel_stretch = 1.2;

/// The samples of each g at the places x. A panel with a NaN or infinite sample passes only at the shortest length.
template <event_set Events>
struct event_panel {
    std::array<typename Events::time, panel_size> x{};
    per_event<Events, std::array<event_value_t<typename Events::time>, panel_size>> g;
    per_event<Events, bool> starts_on_zero;

    constexpr explicit event_panel(std::size_t size) : g(size), starts_on_zero(size) {}
};

template <class Problem, event_set Events>
class panel_control {
public:
    using time = typename Problem::time;

    constexpr explicit panel_control(std::size_t size) : pulses_(size), is_flat_(size), noise_(size) {}

    constexpr void start(std::size_t index, const time& t) { pulses_[index] = pulse_width<time>(t); }
    constexpr void note_zero(std::size_t index, const time& t) { pulses_[index].note_zero(t); }

    /// The length of the next panel. At first it is 0, which means a whole step.
    constexpr time& length() { return length_; }

    /// Shortens a panel at t as the pulses of an event demand while its g is flat.
    [[nodiscard]] constexpr time limit_if_flat(std::size_t index, const time& t, const time& wanted) const {
        return pulses_[index].limit(t, wanted);
    }

    constexpr void begin_step(std::uint64_t max_attempts) {
        max_attempts_ = larger<std::uint64_t>(max_attempts, 10'000);
        attempts_ = 0;
        rejected_ahead_ = false;
    }

    /// Chooses the end of `panel`, whose first sample is given, and takes its other samples. Returns false, with a
    /// fault in the view, if this step has tried too many panels.
    constexpr bool sample(step_view<Problem, Events>& view, event_panel<Events>& panel) {
        const time from = panel.x[0];
        const time limit = view.panel_limit(from);
        const time rest = absolute<time>(limit - from);
        const time shortest = larger<time>(16 * view.rounding(from), tiny<time>());
        while (attempts_++ < max_attempts_) {
            const time wanted = larger(length_, shortest);
            const bool reaches_limit = length_ == 0 || rest <= wanted * static_cast<time>(panel_stretch);
            const time length = reaches_limit ? rest : wanted;
            take_samples(view, reaches_limit ? limit : time(view.is_forward() ? from + length : from - length), panel);

            const time next_length = length_after(view, panel, length);
            if (next_length > 0 || length <= 2 * shortest) {
                // A panel that was shortened to end at the limit does not reduce the next length.
                length_ = larger<time>(next_length, length < length_ ? length_ : time(0));
                for (std::size_t i = 0; i < view.size(); ++i) {
                    length_ = is_flat_[i] ? pulses_[i].limit(view.user_time(panel.x.back()), length_) : length_;
                }
                length_ = larger(length_, shortest);
                rejected_ahead_ = rejected_ahead_ && view.precedes(panel.x.back(), rejected_end_);
                return true;
            }
            length_ = length * static_cast<time>(0.37); // no simple ratio, so that the new samples fall elsewhere
            rejected_ahead_ = true;
            rejected_end_ = panel.x.back();
        }
        view.fail(diagnose(status::too_many_steps,
                           "the function of event # is not resolved by # panels of samples in one step; if it is "
                           "that fast, set max_step or raise max_attempts; if it is noisy, make it smooth",
                           view.user_index(unresolved_event_), max_attempts_));
        length_ = 0;
        return false;
    }

private:
    using view_type = step_view<Problem, Events>;
    using number = event_value_t<time>;

    static constexpr void take_samples(view_type& view, const time& end, event_panel<Events>& panel) {
        for (std::size_t node = 1; node < panel_size; ++node) {
            const time inner = panel.x[0] + (end - panel.x[0]) * static_cast<time>(panel_nodes[node]);
            const time& x = panel.x[node] = node + 1 == panel_size ? end : inner;
            view.values(view.user_time(x), view.state_at(x), all_events,
                        [&](std::size_t i, const number& g) { panel.g[i][node] = g; });
        }
    }

    /// The length that the next panel may have, or 0 if this one may hide a zero.
    constexpr time length_after(view_type& view, const event_panel<Events>& panel, const time& length) {
        // Do not grow before the end of the last rejected panel, because the cause of its rejection may lie ahead.
        double growth = rejected_ahead_ && view.precedes(panel.x.back(), rejected_end_) ? 1 : 10;
        bool has_noise = false;
        for (std::size_t i = 0; i < view.size(); ++i) {
            if (const auto quick = panel_samples<number>::quick_test(panel.g[i]); quick.growth > 0) {
                growth = smaller(growth, quick.growth);
                is_flat_[i] = quick.is_flat;
                continue;
            }
            if (first_not_finite(panel.g[i]) != no_component) {
                unresolved_event_ = i;
                return 0;
            }
            const auto time_rounding = static_cast<double>(view.rounding(panel.x[0]) / length);
            panel_samples<number> samples(panel.g[i], time_rounding, panel.starts_on_zero[i]);
            is_flat_[i] = samples.is_flat();
            if (!samples.shows_all_zeros()) {
                if (!std::exchange(has_noise, true)) { // for this event and all later ones at once
                    constexpr std::size_t middle = panel_size / 2;
                    view.measure_noise(
                        panel.x[middle], panel.x[0], [i](std::size_t j) { return j >= i; },
                        [&](std::size_t j) { return panel.g[j][middle]; }, noise_, true);
                }
                samples.add_noise(noise_[i]);
                if (!samples.shows_all_zeros()) {
                    unresolved_event_ = i;
                    return 0;
                }
            }
            growth = smaller(growth, samples.growth());
        }
        return length * static_cast<time>(growth);
    }

    per_event<Events, pulse_width<time>> pulses_;
    per_event<Events, bool> is_flat_;
    per_event<Events, number> noise_;
    time length_{};
    time rejected_end_{};         // of the last rejected panel
    bool rejected_ahead_ = false; // the accepted panels have not yet reached rejected_end_
    std::size_t unresolved_event_ = 0;
    std::uint64_t attempts_ = 0; // the panels tried in this step
    std::uint64_t max_attempts_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
