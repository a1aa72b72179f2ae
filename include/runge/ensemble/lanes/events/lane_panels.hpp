#pragma once

// Samples each event's g in all lanes at once, with the whole step as one panel. It picks out the lanes whose step may
// hold a zero. In the others, the plain path's finder would have found nothing.

#include <runge/ensemble/lanes/events/lane_resolution.hpp>
#include <runge/ensemble/lanes/lane_curve.hpp>
#include <runge/events/finder.hpp>

#include <array>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <tuple>
#include <type_traits>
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
        mask is_resolved = good & (is_ready_ != 0) & ((length_ == 0) | (length <= panel_stretch * length_));
        mask passes = is_resolved;
        real growth = 10;
        real limit = unlimited;
        for (const samples& event : events_) {
            const lane_resolution<real> test(event.g);
            const mask is_on_zero = event.clearance >= 0;
            if (const mask is_plain = test.stays_clear() & !is_on_zero; (is_resolved & !is_plain).any()) {
                const mask shows_all = test.shows_all_zeros(is_on_zero, least_sample);
                is_resolved = is_resolved & (is_plain | shows_all);
                passes = passes & (is_plain | (shows_all & test.keeps_sign(is_on_zero, event.clearance)));
            }
            growth = smaller(growth, test.growth());
            limit = select(test.is_flat(), smaller(limit, event.limit_if_flat), limit);
        }
        for (samples& event : events_) {
            event.g[0] = select(passes, event.g.back(), event.g[0]);
            event.clearance = select(passes, real(-1), event.clearance);
        }
        const real next_length = larger(length * growth, select(length < length_, length_, real(0)));
        length_ = select(is_resolved, smaller(next_length, limit), length_);
        is_resolved_ = ones_in(is_resolved);
        return good & !passes;
    }

    /// Brings a lane's finder up to the start of the step, past those that it has not scanned. It also gets this step's
    /// samples, if they show all zeros.
    void hand_over(std::size_t lane, const interval<time>& step, event_finder<ScalarProblem>& finder) const {
        finder.skip_to(step.t, [&](std::size_t i) { return event_value_t<time>(events_[i].g[0].lane(lane)); });
        finder.panels().length() = length_.lane(lane);
        if (is_resolved_.lane(lane) != 0) {
            auto& panel = finder.given_panel();
            for (std::size_t node = 1; node < panel_size; ++node) {
                panel.x[node] = step.t + (step.end - step.t) * static_cast<time>(panel_nodes[node]);
                for (std::size_t i = 0; i < events_.size(); ++i) {
                    panel.g[i][node] = events_[i].g[node].lane(lane);
                }
            }
            panel.x.back() = step.end;
        }
    }

    /// Goes on from a finder that has come to t.
    void take_over(std::size_t lane, time t, event_finder<ScalarProblem>& finder) {
        bool is_ready = true;
        for (std::size_t i = 0; i < events_.size(); ++i) {
            const auto& tracker = finder.tracker(i);
            // The finder decides on a side within 0.1% of the step, so g must be far beyond its noise at the first
            // node.
            const auto clearance = tracker.is_on_zero() ? 256 * tracker.noise() : -1;
            is_ready = is_ready && (tracker.is_settled() || (starts_on_tangent && tracker.may_leave_freely())) &&
                       larger(absolute(tracker.last_value()), clearance) <= unlimited;
            events_[i].g[0].set_lane(lane, static_cast<time>(is_ready ? tracker.last_value() : 0));
            events_[i].clearance.set_lane(lane, static_cast<time>(is_ready ? clearance : 0));
            events_[i].limit_if_flat.set_lane(lane, finder.panels().limit_if_flat(i, t, unlimited));
        }
        is_ready_.set_lane(lane, is_ready ? 1 : 0);
        length_.set_lane(lane, finder.panels().length());
    }

private:
    static constexpr time unlimited = (std::numeric_limits<time>::max)();
    /// The interpolant of a stiff step need not start with the slope f, so only the finder can tell how g leaves a
    /// zero.
    static constexpr bool starts_on_tangent = !may_be_implicit<std::remove_cvref_t<decltype(Members::method)>>;
    /// A smaller sample, as a fraction of the largest, may have another sign when g is called on plain numbers.
    static constexpr time least_sample =
        1024 * static_cast<time>(epsilon<narrower_t<time, typename layout<typename Members::state>::narrowest>>());

    struct samples {
        std::array<real, panel_size> g;
        real clearance;     // if g starts on a zero, what |g| must exceed at the first node; otherwise −1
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
    real length_ = 0;      // of the next panel, as in panel_control
    real is_ready_ = 0;    // 1 where the finder's trackers allow a step without a scan
    real is_resolved_ = 0; // 1 where the last samples show all zeros
};

} // namespace runge::inline RUNGE_BUILD::detail
