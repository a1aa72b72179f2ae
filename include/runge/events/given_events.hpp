#pragma once

// The event set of a run's extras. Each such extra is a group: one event, a std::vector of them, or events(n, g).

#include <runge/core/problem.hpp>
#include <runge/events/event_set.hpp>
#include <runge/steppers/columns.hpp>

#include <array>
#include <cstddef>
#include <span>
#include <tuple>
#include <type_traits>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Extra>
concept event_list = kind_of<Extra> == extra_kind::event && requires(Extra& list) { list.front(); };

template <class Extra>
concept event_batch = std::remove_cvref_t<Extra>::is_batch;

/// An event of a run that carries derivatives. Its action has the members act and retry_ratio.
template <class Event>
concept takes_arrival = requires { typename decltype(Event::action)::is_adapted; };

/// Whether the g of events(n, g) can write to a span of Real.
template <class G, class Time, class State, class Real>
concept fills_span = std::invocable<G&, const Time&, const State&, std::span<Real>&>;

/// How many of the user's indices an extra takes.
template <class Extra>
constexpr std::size_t index_count([[maybe_unused]] const Extra& given) {
    if constexpr (event_list<Extra>) {
        return given.size();
    } else if constexpr (event_batch<Extra>) {
        return given.count;
    } else {
        return kind_of<Extra> == extra_kind::event || kind_of<Extra> == extra_kind::at_times ? 1 : 0;
    }
}

/// Calls visit(extra, first) for each extra of one kind, where `first` is its first index as the user counts them.
template <extra_kind Kind, class... Extras>
RUNGE_INLINE constexpr void for_each_indexed(std::tuple<Extras...>& extras, const auto& visit) {
    [[maybe_unused]] std::size_t first = 0;
    unrolled<0, sizeof...(Extras)>([&](auto i) RUNGE_INLINE_LAMBDA {
        if constexpr (kind_of<decltype(std::get<i>(extras))> == Kind) {
            visit(std::get<i>(extras), first);
        }
        first += index_count(std::get<i>(extras));
    });
}

template <class Tuple>
inline constexpr bool has_event_batch = false;
template <class... Extras>
inline constexpr bool has_event_batch<std::tuple<Extras...>> = (event_batch<Extras> || ...);

template <class Tuple>
inline constexpr bool has_event_list = false;
template <class... Extras>
inline constexpr bool has_event_list<std::tuple<Extras...>> = (event_list<Extras> || ...);

template <class Problem>
class given_events {
    static constexpr bool has_batch = has_event_batch<decltype(Problem::extras)>;
    static constexpr bool has_fixed_size = !has_batch && !has_event_list<decltype(Problem::extras)>;

public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using number = event_value_t<time>;

    /// Nothing is allocated for events whose number is a constant.
    template <class T>
    using container =
        std::conditional_t<has_fixed_size, std::array<T, Problem::template count<extra_kind::event>>, std::vector<T>>;

    /// The `out` of a batch, in the state's real type or in `number`.
    using work_space = optional_member<has_batch, std::pair<std::vector<typename Problem::real>, std::vector<number>>>;

    constexpr given_events(Problem& problem, work_space& work)
        : problem_(problem), work_(work), size_(size_of(problem)) {}

    static constexpr std::size_t size_of(Problem& problem) {
        std::size_t size = 0;
        for_each_indexed<extra_kind::event>(
            problem.extras, [&](const auto& group, std::size_t /*first*/) { size += index_count(group); });
        return size;
    }

    [[nodiscard]] RUNGE_INLINE constexpr std::size_t size() const {
        return has_fixed_size ? Problem::template count<extra_kind::event> : size_;
    }

    [[nodiscard]] constexpr event_settings settings(std::size_t index) const {
        event_settings result;
        with_event(index, [&](const auto& event, std::size_t /*i*/, std::size_t /*first*/) { result = event; });
        return result;
    }

    [[nodiscard]] constexpr std::size_t user_index(std::size_t index) const {
        std::size_t result = 0;
        with_event(index, [&](const auto& /*event*/, std::size_t i, std::size_t first) { result = first + i; });
        return result;
    }

    [[nodiscard]] constexpr number value(std::size_t index, const time& t, const state& y) const {
        number result{};
        with_event(index, [&]<class Event>(Event& event, [[maybe_unused]] std::size_t i, std::size_t /*first*/) {
            if constexpr (Event::is_batch) {
                result = agreed(batch_values(event, t, y)[i], y);
            } else {
                result = single_value(event, t, y);
            }
        });
        return result;
    }

    RUNGE_INLINE constexpr void values(const time& t, const state& y, const auto& wanted, const auto& out) const {
        std::size_t begin = 0;
        for_each_group([&]<class Group>(Group& group, std::size_t /*first*/) RUNGE_INLINE_LAMBDA {
            const std::size_t end = begin + index_count(group);
            if constexpr (event_batch<Group>) {
                std::size_t index = begin;
                while (index < end && !wanted(index)) {
                    ++index;
                }
                for (const auto* g = index < end ? batch_values(group, t, y) : nullptr; index < end; ++index) {
                    if (wanted(index)) {
                        out(index, agreed(g[index - begin], y));
                    }
                }
            } else {
                for (std::size_t index = begin; index < end; ++index) {
                    if (wanted(index)) {
                        out(index, single_value(member(group, index - begin), t, y));
                    }
                }
            }
            begin = end;
        });
    }

    constexpr double retry_ratio(std::size_t index, [[maybe_unused]] const time& t, [[maybe_unused]] const state& y,
                                 [[maybe_unused]] const event_arrival<time, state>& arrival) const {
        double ratio = 0;
        with_event(index, [&]<class Event>([[maybe_unused]] Event& event, [[maybe_unused]] std::size_t i,
                                           std::size_t /*first*/) {
            if constexpr (takes_arrival<Event>) {
                ratio = event.action.retry_ratio(t, y, Event::is_batch ? i : 0, arrival);
            }
        });
        return ratio;
    }

    constexpr void act(std::size_t index, const time& t, const state& before, state& y,
                       [[maybe_unused]] const event_arrival<time, state>& arrival) const {
        with_event(index, [&]<class Event>(Event& event, std::size_t i, [[maybe_unused]] std::size_t first) {
            if constexpr (takes_arrival<Event>) {
                event.action.act(t, before, y, Event::is_batch ? i : 0, first + i, arrival);
            } else if (event.acts) {
                ranks_of(before).agree([&] { run_action<Event::is_batch>(event.action, t, y, i); });
            }
        });
    }

private:
    RUNGE_INLINE constexpr void for_each_group(const auto& visit) const {
        for_each_indexed<extra_kind::event>(problem_.extras, visit);
    }

    /// The object that has the functions and the settings of a group's event i.
    template <class Group>
    RUNGE_INLINE static constexpr auto& member(Group& group, [[maybe_unused]] std::size_t i) {
        if constexpr (event_list<Group>) {
            return group[i];
        } else {
            return group;
        }
    }

    /// Calls visit(member, i, first) for event i of its group, whose first index for the user is `first`.
    constexpr void with_event(std::size_t index, const auto& visit) const {
        for_each_group([&](auto& group, std::size_t first) RUNGE_INLINE_LAMBDA {
            if (index < index_count(group)) {
                visit(member(group, index), index, first);
            }
            index -= index_count(group); // past its group, it wraps around to a huge number
        });
    }

    RUNGE_INLINE static constexpr number single_value(auto& event, const time& t, const state& y) {
        return ranks_of(y).agree([&] { return event_value(event.fn, t, y); });
    }

    RUNGE_INLINE static constexpr number agreed(const auto& g, const state& y) {
        return ranks_of(y).agree([&] { return static_cast<number>(g); });
    }

    /// The result is valid until the next call. A value that g does not set is NaN.
    constexpr const auto* batch_values(auto& batch, const time& t, const state& y) const {
        auto& values = std::get<fills_span<decltype(batch.fn), time, state, typename Problem::real> ? 0 : 1>(work_);
        values.assign(batch.count, not_a_number<std::remove_cvref_t<decltype(values[0])>>());
        std::span out(values);
        ranks_of(y).agree([&] { batch.fn(t, y, out); });
        return values.data();
    }

    Problem& problem_;
    work_space& work_;
    std::size_t size_;
};

} // namespace runge::inline RUNGE_BUILD::detail
