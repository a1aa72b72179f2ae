#pragma once

// Fires the events with .across_jumps() whose g a jump of the state carries over zero. Their actions are jumps too.

#include <runge/events/checked_events.hpp>
#include <runge/events/sign_tracker.hpp>

#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <event_set Events>
class jump_crossings {
public:
    using time = typename Events::time;
    using state = typename Events::state;
    using number = event_value_t<time>;
    using trackers = per_event<Events, sign_tracker<time>>;

    constexpr explicit jump_crossings(const Events& events) : entries_(events.size()) {
        for (std::size_t i = 0; i < events.size(); ++i) {
            entries_[i].is_watched = events.settings(i).sees_jumps;
            is_any_watched_ = is_any_watched_ || entries_[i].is_watched;
        }
    }

    /// Notes the side of zero that each g is on at (t, y), before a jump.
    constexpr void begin(checked_events<Events>& events, const trackers& all, const time& t, const state& y) {
        events.checked_values(t, y, watched(), [&](std::size_t i, const number& g) {
            entries_[i] = {.is_watched = true, .side = side_of(all[i], g)};
        });
    }

    /// Fires one event after another, until no jump has carried another g over zero. fire(index) records the event
    /// and runs its action on y. An event's own action does not fire it again.
    constexpr void settle(checked_events<Events>& events, const trackers& all, const time& t, const state& y,
                          const auto& fire) {
        const std::size_t none = events.size();
        std::size_t next = none;
        for (std::size_t fired = 0; is_any_watched_ && !events.failed(); ++fired) {
            const std::size_t last = std::exchange(next, none);
            events.checked_values(t, y, watched(), [&](std::size_t i, const number& g) {
                entry& one = entries_[i];
                const bool crosses = i != last && one.side != 0 && sign_of(g) != one.side;
                one.is_due = one.is_due || (crosses && one.side != events.settings(i).direction);
                one.side = side_of(all[i], g);
                next = one.is_due ? smaller(next, i) : next;
            });
            if (next == none || events.failed()) {
                return;
            }
            if (fired == 1000 + 16 * events.size()) {
                return events.fail(diagnose(status::events_accumulate,
                                            "actions carry the function of event # over zero again and again, at one "
                                            "time; break that cycle, or leave across_jumps out",
                                            events.user_index(next)));
            }
            entries_[next].is_due = false;
            entries_[next].has_fired = true;
            fire(next);
        }
    }

    /// Whether the event has fired since begin().
    [[nodiscard]] constexpr bool has_fired(std::size_t index) const { return entries_[index].has_fired; }

private:
    struct entry {
        bool is_watched = false;
        int side = 0; // the sign of g, or 0 if g is on its zero
        bool is_due = false;
        bool has_fired = false;
    };

    [[nodiscard]] constexpr auto watched() const {
        return [this](std::size_t i) { return entries_[i].is_watched; };
    }

    static constexpr int side_of(const sign_tracker<time>& tracker, const number& g) {
        return tracker.is_clear_of_noise(g) ? sign_of(g) : 0;
    }

    per_event<Events, entry> entries_;
    bool is_any_watched_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
