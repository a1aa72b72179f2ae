#pragma once

// Divides steps into panels on which every g is resolved. The panels have a length control of their own, which carries
// over from step to step. So a g may move far faster than y does, and the steps stay as they are.

#include <runge/events/resolution.hpp>
#include <runge/events/step_view.hpp>

#include <array>
#include <cstddef>
#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class panel_control {
public:
    using time = typename Problem::time;
    using value = typename event_set<Problem>::value;

    static constexpr std::size_t count = event_set<Problem>::size;

    /// The samples of each g at the places x. A sample may be NaN or infinite only in the shortest of panels.
    struct panel {
        std::array<time, panel_size> x{};
        std::array<std::array<value, panel_size>, count> g{};
        std::array<bool, count> starts_on_zero{};
    };

    constexpr explicit panel_control(std::uint64_t max_attempts)
        : max_attempts_(larger<std::uint64_t>(max_attempts, 10'000)) {}

    constexpr void start(std::size_t index, const time& t) { pulses_[index].start(t); }
    constexpr void note_zero(std::size_t index, const time& t) { pulses_[index].note_zero(t); }

    constexpr void begin_step() {
        attempts_ = 0;
        is_shrinking_ = false;
    }

    /// Given the first sample of `next`, chooses its end and takes the others. Returns false if the work allowed for
    /// one step is used up.
    constexpr bool sample(step_view<Problem>& step, panel& next) {
        const time from = next.x[0];
        const time limit = step.panel_limit(from);
        const time rest = absolute<time>(limit - from);
        const time shortest = larger<time>(16 * step.rounding(from), tiny<time>());
        while (attempts_++ < max_attempts_) {
            const time wanted = larger(length_, shortest);
            const bool reaches_limit = length_ == 0 || rest <= wanted * static_cast<time>(1.2);
            const time length = reaches_limit ? rest : wanted;
            take_samples(step, reaches_limit ? limit : time(step.is_forward() ? from + length : from - length), next);

            const time following = judge(step, next, length);
            if (following > 0 || length <= 2 * shortest) {
                // A panel that the step cut short says nothing against the length that was wanted.
                length_ = larger<time>(following, length < length_ ? length_ : time(0));
                length_ = larger<time>(limit_by_pulses(step.clock(next.x.back()), length_), shortest);
                is_shrinking_ = is_shrinking_ && step.precedes(next.x.back(), unresolved_end_);
                return true;
            }
            length_ = length * static_cast<time>(0.37);
            is_shrinking_ = true;
            unresolved_end_ = next.x.back();
        }
        step.fail(diagnose(status::too_many_steps,
                           "the function of event # is not resolved by # panels of samples in one step; if it is "
                           "that fast, set max_step or raise max_attempts; if it is noisy, make it smooth",
                           unresolved_event_, max_attempts_));
        length_ = 0;
        return false;
    }

private:
    static constexpr void take_samples(step_view<Problem>& step, const time& end, panel& next) {
        for (std::size_t node = 1; node < panel_size; ++node) {
            const time inner = next.x[0] + (end - next.x[0]) * static_cast<time>(panel_nodes[node]);
            const time& x = next.x[node] = node + 1 == panel_size ? end : inner;
            const auto& y = step.state_at(x);
            for (std::size_t i = 0; i < count; ++i) {
                next.g[i][node] = step.trial_value(i, step.clock(x), y);
            }
        }
    }

    /// Returns the length that the following panel may have, or 0 if this one may hide a zero.
    constexpr time judge(step_view<Problem>& step, const panel& tried, const time& length) {
        // What spoiled a longer panel still lies ahead, and so would spoil another.
        double growth = is_shrinking_ && step.precedes(tried.x.back(), unresolved_end_) ? 1 : 10;
        for (std::size_t i = 0; i < count; ++i) {
            if (const auto quick = panel_samples<value>::judge_quickly(tried.g[i]); quick.growth > 0) {
                growth = smaller(growth, quick.growth);
                is_flat_[i] = quick.is_flat;
                continue;
            }
            bool resolved = true;
            for (const value& g : tried.g[i]) {
                resolved = resolved && is_finite(g);
            }
            if (resolved) {
                const auto time_rounding = static_cast<double>(step.rounding(tried.x[0]) / length);
                panel_samples<value> samples(tried.g[i], time_rounding, tried.starts_on_zero[i]);
                if (!samples.shows_all_zeros()) {
                    constexpr std::size_t middle = panel_size / 2;
                    samples.add_noise(step.g_noise(i, tried.x[middle], tried.g[i][middle], tried.x[0]));
                    resolved = samples.shows_all_zeros();
                }
                growth = smaller(growth, samples.growth());
                is_flat_[i] = samples.is_flat();
            }
            if (!resolved) {
                unresolved_event_ = i;
                return 0;
            }
        }
        return length * static_cast<time>(growth);
    }

    [[nodiscard]] constexpr time limit_by_pulses(const time& t, time length) const {
        for (std::size_t i = 0; i < count; ++i) {
            length = is_flat_[i] ? pulses_[i].limit(t, length) : length;
        }
        return length;
    }

    std::array<pulse_width<time>, count> pulses_{};
    std::array<bool, count> is_flat_{};
    time length_{};         // of the next panel; 0 before the first, which covers its whole step
    time unresolved_end_{}; // of the last panel that failed
    bool is_shrinking_ = false;
    std::size_t unresolved_event_ = 0;
    std::uint64_t attempts_ = 0; // in this step
    std::uint64_t max_attempts_;
};

} // namespace runge::inline RUNGE_BUILD::detail
