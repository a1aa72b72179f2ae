#pragma once

// Samples each event's g in all lanes at once, and picks out the lanes whose step may hold a zero. It takes the whole
// step as one panel, and its test is a stricter form of that in events/resolution.hpp. So a step that passes here is
// one in which the plain path's finder would have found nothing.

#include <runge/ensemble/lanes/lane_curve.hpp>
#include <runge/events/finder.hpp>

#include <array>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// The g of an event in lanes. It is const, since all lanes and threads share it.
template <class Event, class Parameter>
RUNGE_INLINE auto lane_function(const Event& event, const Parameter& p) {
    return bind_function<false>(std::as_const(event.fn), p);
}

/// Whether an extra is no event, or one whose g takes lanes.
template <class Extra, class Parameter, class Lanes, class State>
constexpr bool samples_in_lanes() {
    if constexpr (kind_of<Extra> != extra_kind::event) {
        return true;
    } else if constexpr (event_list<Extra>) {
        return samples_in_lanes<typename std::remove_cvref_t<Extra>::value_type, no_parameter, Lanes, State>();
    } else {
        using G = decltype(lane_function(std::declval<Extra>(), std::declval<Parameter>()));
        if constexpr (event_batch<Extra>) {
            return fills_span<G, Lanes, State, Lanes>;
        } else {
            return std::invocable<G&, const Lanes&, const State&>;
        }
    }
}

/// The test of one g's samples.
template <class Lanes>
struct lane_panel_test : panel_constants {
    typename Lanes::mask has_no_zero;
    typename Lanes::mask is_flat;
    Lanes growth; // how many times longer the next panel may be

    RUNGE_INLINE explicit lane_panel_test(const std::array<Lanes, panel_size>& g) {
        Lanes lowest = g[0];
        Lanes highest = g[0];
        Lanes early = 0;
        Lanes late = 0;
        unrolled<0, panel_size>([&](auto i) RUNGE_INLINE_LAMBDA {
            lowest = smaller(lowest, g[i]);
            highest = larger(highest, g[i]);
            early = add_scaled(early, Lanes(early_weights[i]), g[i]);
            late = add_scaled(late, Lanes(late_weights[i]), g[i]);
        });
        Lanes curvature = 0;
        unrolled<1, gaps>([&](auto i) RUNGE_INLINE_LAMBDA {
            constexpr double scale = 2 / (width(i) + width(i - 1));
            const Lanes after = (g[i + 1] - g[i]) * (scale / width(i));
            curvature = larger(curvature, absolute(add_scaled(after, Lanes(scale / width(i - 1)), g[i - 1] - g[i])));
        });
        const Lanes spread = highest - lowest;
        const Lanes scale = larger(highest, -lowest);
        const Lanes nearest = larger(lowest, -highest); // positive only if all samples have one sign
        const Lanes error = absolute(early) + absolute(late);
        const Lanes allowed = allowed_error * scale;
        has_no_zero = is_finite(error) & (error < allowed) & (nearest > 64 * error) &
                      (nearest > (widest * widest / 4) * curvature);
        is_flat = 1000 * spread < scale;
        // The error grows as the 7th power of the length.
        const Lanes by_error =
            select(1.7e5 * error < allowed, Lanes(4),
                   select(2300 * error < allowed, Lanes(2.25), select(30 * error < allowed, Lanes(1.2), Lanes(0.9))));
        growth = select(5 * spread < scale, select(1e12 * spread > scale, Lanes(4), Lanes(3)), by_error);
    }

private:
    static constexpr double widest = [] {
        double found = 0;
        for (std::size_t gap = 0; gap < gaps; ++gap) {
            found = larger(found, width(gap));
        }
        return found;
    }();
};

/// ScalarProblem is the problem of one member.
template <class Members, class ScalarProblem>
class lane_panels {
public:
    using group = lane_group<Members>;
    using time = typename Members::time;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using state = typename group::state;

    /// Whether all events can be sampled in lanes. If not, the plain path's finder scans every step.
    static constexpr bool applies = []<class... Extras>(const std::tuple<Extras...>* /*extras*/) {
        using parameter = std::remove_cvref_t<decltype(std::declval<group>().parameters())>;
        return (samples_in_lanes<Extras, parameter, real, state>() && ...);
    }(static_cast<const decltype(Members::extras)*>(nullptr));

    lane_panels(const Members& members, const group& lanes)
        : members_(members), lanes_(lanes), events_(count_events(members)), work_(lanes.y) {}

    /// Returns the good lanes that the finder must scan. The others move on to the end of the step.
    RUNGE_NOINLINE RUNGE_FLATTEN mask sample(lane_curve<typename group::problem_type>& curve,
                                             const interval<real>& step, const state& y_new, const mask& good) {
        for (std::size_t node = 1; node + 1 < panel_size; ++node) {
            curve.visit(step, static_cast<time>(panel_nodes[node]), work_,
                        [&](const real& t, const state& y) RUNGE_INLINE_LAMBDA { read_values(node, t, y); });
        }
        read_values(panel_size - 1, step.end, y_new);

        const real length = absolute(step.end - step.t);
        mask passes = good & (is_settled_ != 0) & ((length_ == 0) | (length <= panel_stretch * length_));
        real growth = 10;
        real limit = unlimited;
        for (const samples& event : events_) {
            const lane_panel_test<real> test(event.g);
            passes = passes & test.has_no_zero;
            growth = smaller(growth, test.growth);
            limit = select(test.is_flat, smaller(limit, event.limit_if_flat), limit);
        }
        for (samples& event : events_) {
            event.g[0] = select(passes, event.g.back(), event.g[0]);
        }
        const real next_length = larger(length * growth, select(length < length_, length_, real(0)));
        length_ = select(passes, smaller(next_length, limit), length_);
        return good & !passes;
    }

    /// Brings a lane's finder up to t, past the steps that it has not scanned.
    void hand_over(std::size_t lane, time t, event_finder<ScalarProblem>& finder) const {
        finder.skip_to(t, [&](std::size_t i) { return event_value_t<time>(events_[i].g[0].lane(lane)); });
        finder.panels().length() = length_.lane(lane);
    }

    /// Goes on from a finder that has come to t.
    void take_over(std::size_t lane, time t, event_finder<ScalarProblem>& finder) {
        bool is_settled = true;
        for (std::size_t i = 0; i < events_.size(); ++i) {
            const event_value_t<time> g = finder.tracker(i).last_value();
            is_settled = is_settled && finder.tracker(i).is_settled() && absolute(g) <= unlimited;
            events_[i].g[0].set_lane(lane, static_cast<time>(is_settled ? g : 0));
            events_[i].limit_if_flat.set_lane(lane, finder.panels().limit_if_flat(i, t, unlimited));
        }
        is_settled_.set_lane(lane, is_settled ? 1 : 0);
        length_.set_lane(lane, finder.panels().length());
    }

private:
    static constexpr time unlimited = (std::numeric_limits<time>::max)();

    struct samples {
        std::array<real, panel_size> g;
        real limit_if_flat; // of the length of a panel
    };

    static std::size_t count_events(const Members& members) {
        std::size_t count = 0;
        auto extras = members.extras;
        for_each_indexed<extra_kind::event>(
            extras, [&](const auto& given, std::size_t /*first*/) { count += index_count(given); });
        return count;
    }

    RUNGE_INLINE void read_values(std::size_t node, const real& t, const state& y) {
        std::size_t index = 0;
        auto extras = members_.extras;
        for_each_indexed<extra_kind::event>(
            extras, [&]<class Given>(const Given& given, std::size_t /*first*/) RUNGE_INLINE_LAMBDA {
                if constexpr (event_list<Given>) {
                    for (const auto& event : given) {
                        events_[index++].g[node] = real(std::as_const(event.fn)(t, y));
                    }
                } else if constexpr (event_batch<Given>) {
                    batch_.assign(given.count, real(not_a_number<time>()));
                    std::span out(batch_);
                    lane_function(given, lanes_.parameters())(t, y, out);
                    for (const real& g : batch_) {
                        events_[index++].g[node] = g;
                    }
                } else {
                    events_[index++].g[node] = real(lane_function(given, lanes_.parameters())(t, y));
                }
            });
    }

    const Members& members_;
    const group& lanes_;
    per_event<given_events<ScalarProblem>, samples> events_;
    std::vector<real> batch_; // the `out` of events(n, g)
    state work_;
    real length_ = 0;     // of the next panel, as in panel_control
    real is_settled_ = 0; // 1 where all of the finder's trackers are settled
};

} // namespace runge::inline RUNGE_BUILD::detail
