#pragma once

// Sorts the zeros that were found between two samples of a step, and decides where they cut the step short.

#include <runge/events/bracket.hpp>
#include <runge/events/event_set.hpp>

#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether and how events that act or stop have ended a step early.
template <class Time>
struct step_cut {
    bool happened = false;
    bool acts = false;
    Time t{};
    std::size_t zero = 0; // the entry of the zero_list that t belongs to
};

/// Holds at most one zero of each event.
template <event_set Events>
class zero_list {
public:
    using time = typename Events::time;

    struct zero : bracket<time> {
        std::size_t event = 0;
        event_settings settings;
    };

    constexpr explicit zero_list(std::size_t capacity) : zeros_(capacity) {}

    constexpr void clear() { size_ = 0; }
    constexpr const zero& operator[](std::size_t n) const { return zeros_[n]; }

    /// Keeps the zeros in order of time. Simultaneous ones stay in the order of insertion.
    constexpr void insert(const zero& next, bool is_forward) {
        std::size_t place = size_++;
        for (; place > 0 && place < zeros_.size() && !are_simultaneous(next, zeros_[place - 1]) &&
               (next.after < zeros_[place - 1].after) == is_forward;
             --place) {
            zeros_[place] = zeros_[place - 1];
        }
        zeros_[place] = next;
    }

    /// The range of the zeros that cut the step: the first one that acts or stops, and those simultaneous with it.
    /// If there is none, this is the empty range at the end of the list.
    [[nodiscard]] constexpr std::pair<std::size_t, std::size_t> cutting_range() const {
        std::size_t first = 0;
        while (first < size_ && !zeros_[first].settings.acts && !zeros_[first].settings.stops) {
            ++first;
        }
        std::size_t begin = first;
        std::size_t end = first;
        while (end < size_ && are_simultaneous(zeros_[end], zeros_[first])) {
            ++end;
        }
        while (first < size_ && begin > 0 && are_simultaneous(zeros_[begin - 1], zeros_[first])) {
            --begin;
        }
        return {begin, end};
    }

    /// The time just past all zeros that cut the step, or `otherwise` if none does.
    [[nodiscard]] constexpr time time_past_cut(bool is_forward, const time& otherwise) const {
        const auto [begin, end] = cutting_range();
        time result = begin < end ? zeros_[begin].after : otherwise;
        for (std::size_t n = begin; n < end; ++n) {
            result = is_forward ? larger(result, zeros_[n].after) : smaller(result, zeros_[n].after);
        }
        return result;
    }

    /// Cuts just before the earliest zero in the range that has an action. If none has, cuts just past the latest zero.
    [[nodiscard]] constexpr step_cut<time> cut(bool is_forward, std::size_t begin, std::size_t end) const {
        step_cut<time> result{.happened = true, .t = zeros_[begin].after, .zero = begin};
        for (std::size_t n = begin; n < end; ++n) {
            const bool acts = zeros_[n].settings.acts;
            const time& t = acts && zeros_[n].g_after != 0 ? zeros_[n].before : zeros_[n].after;
            const bool is_earlier = (t < result.t) == is_forward;
            if (acts ? !result.acts || is_earlier : !result.acts && !is_earlier) {
                result.t = t;
                result.zero = n;
            }
            result.acts = result.acts || acts;
        }
        return result;
    }

private:
    static constexpr bool are_simultaneous(const zero& a, const zero& b) {
        return absolute<time>(a.after - b.after) <= time_tolerance(a.after);
    }

    per_event<Events, zero> zeros_;
    std::size_t size_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
