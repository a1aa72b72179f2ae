#pragma once

// The zeros found between two samples of a step, in order, and the place at which they cut the step.

#include <runge/events/zero.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// How events end a step.
template <class Time>
struct step_cut {
    bool happened = false;
    bool acted = false;
    bool stops = false;
    Time t{};
    std::size_t hit = 0; // the one whose bracket ends at t
};

template <class Time, class Value>
struct event_hit {
    std::size_t index = 0;
    bracket<Time, Value> zero;
    bool acts = false;
    bool stops = false;
};

template <class Time, class Value, std::size_t Capacity>
class hit_list {
public:
    using hit = event_hit<Time, Value>;

    constexpr void clear() { size_ = 0; }
    [[nodiscard]] constexpr bool empty() const { return size_ == 0; }
    constexpr const hit& operator[](std::size_t n) const { return hits_[n]; }

    /// Keeps the hits in order of time, and simultaneous ones in the order in which they came.
    constexpr void insert(const hit& next, bool forward) {
        std::size_t place = size_++;
        for (; place > 0 && place < Capacity && !together(next, hits_[place - 1]) &&
               (next.zero.after < hits_[place - 1].zero.after) == forward;
             --place) {
            hits_[place] = hits_[place - 1];
        }
        hits_[place] = next;
    }

    /// The range of the hits that are simultaneous with the first that acts or stops. It is empty at the end if none
    /// does.
    [[nodiscard]] constexpr std::pair<std::size_t, std::size_t> first_to_cut() const {
        std::size_t active = 0;
        while (active < size_ && !hits_[active].acts && !hits_[active].stops) {
            ++active;
        }
        std::size_t begin = active;
        std::size_t end = active;
        while (end < size_ && together(hits_[end], hits_[active])) {
            ++end;
        }
        while (active < size_ && begin > 0 && together(hits_[begin - 1], hits_[active])) {
            --begin;
        }
        return {begin, end};
    }

    /// The time just past all those hits, or `otherwise`.
    [[nodiscard]] constexpr Time reach(bool forward, const Time& otherwise) const {
        const auto [begin, end] = first_to_cut();
        Time result = begin < end ? hits_[begin].zero.after : otherwise;
        for (std::size_t n = begin; n < end; ++n) {
            result = forward ? larger(result, hits_[n].zero.after) : smaller(result, hits_[n].zero.after);
        }
        return result;
    }

    /// Simultaneous hits cut the step before all zeros that have an action, or else past them all.
    [[nodiscard]] constexpr step_cut<Time> cut(bool forward, std::size_t begin, std::size_t end) const {
        step_cut<Time> result{.happened = true, .t = hits_[begin].zero.after, .hit = begin};
        for (std::size_t n = begin; n < end; ++n) {
            const hit& one = hits_[n];
            const Time& t = one.acts && one.zero.g_after != 0 ? one.zero.before : one.zero.after;
            const bool earlier = (t < result.t) == forward;
            if (one.acts ? !result.acted || earlier : !result.acted && !earlier) {
                result.t = t;
                result.hit = n;
            }
            result.acted = result.acted || one.acts;
            result.stops = result.stops || one.stops;
        }
        return result;
    }

private:
    static constexpr bool together(const hit& a, const hit& b) {
        return absolute<Time>(a.zero.after - b.zero.after) <= simultaneity(a.zero.after);
    }

    std::array<hit, Capacity> hits_{};
    std::size_t size_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
