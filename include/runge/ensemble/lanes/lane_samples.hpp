#pragma once

// save_at for lanes. Each lane has its own next time. All lanes whose step covers that time are interpolated together.

#include <runge/ensemble/lanes/lane_curve.hpp>

#include <array>
#include <cstddef>
#include <iterator>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members, class Problem>
class lane_samples {
public:
    using time = typename Members::time;
    using real = typename Problem::time;
    using state = typename Problem::state;
    using mask = typename real::mask;

    lane_samples(const Members& members, const state& y)
        : members_(members), direction_(members.t1 > members.t0 ? 1 : -1), sample_(y) {
        for (const auto& when : members.template get<extra_kind::save_at>().times) {
            times_.push_back(static_cast<time>(when));
        }
    }

    /// Takes a new member's samples at t0. Returns false if its samples would exceed max_bytes.
    bool start(std::size_t lane, const typename Members::state& y0) {
        if (times_.size() * (byte_count(y0) + sizeof(time)) > members_.settings.max_bytes) {
            return false;
        }
        record& own = records_[lane];
        own = {};
        own.times.reserve(times_.size());
        own.states.assign(times_.size(), y0);
        while (own.times.size() < times_.size() && times_[own.times.size()] == members_.t0) {
            own.times.push_back(members_.t0);
        }
        set_next_time(lane);
        return true;
    }

    /// The good lanes that need the interpolant of a step that ends at `end`.
    [[nodiscard]] RUNGE_INLINE mask inside(const real& end, const mask& good) const {
        return due(end, good) & (next_ != end);
    }

    /// Takes the samples up to (end, y_end), in the good lanes.
    RUNGE_INLINE void take(lane_curve<Problem>& curve, const real& end, const state& y_end, const mask& good) {
        if (due(end, good).any()) {
            take_due(curve, end, y_end, good);
        }
    }

    /// Makes the output of a member from its end and its samples. Returns whether those are all finite.
    bool finish(std::size_t lane, result<time, typename Members::state>&& end, typename Members::output& output) {
        record& own = records_[lane];
        own.states.erase(own.states.begin() + std::ssize(own.times), own.states.end()); // an event may stop it early
        output = members_.make_output(std::move(end), std::move(own.times), std::move(own.states));
        return own.is_finite;
    }

private:
    struct record {
        std::vector<time> times;
        std::vector<typename Members::state> states;
        bool is_finite = true;
    };

    /// The good lanes whose next time of save_at is not after `end`.
    [[nodiscard]] RUNGE_INLINE mask due(const real& end, const mask& good) const {
        return good & (has_next_ != 0) & (direction_ * next_ <= direction_ * end);
    }

    void set_next_time(std::size_t lane) {
        const std::size_t taken = records_[lane].times.size();
        has_next_.set_lane(lane, taken < times_.size() ? 1 : 0);
        next_.set_lane(lane, taken < times_.size() ? times_[taken] : members_.t1);
    }

    RUNGE_NOINLINE void take_due(lane_curve<Problem>& curve, const real& end, const state& y_end, const mask& good) {
        for (mask ready = due(end, good); ready.any(); ready = due(end, good)) { // one sample per lane in each pass
            if (inside(end, good).any()) {
                curve.evaluate(next_, sample_);
            }
            blend(next_ == end, sample_, y_end, sample_);
            for_each_lane(ready, [this](std::size_t lane) {
                record& own = records_[lane];
                own.is_finite = from_lane(own.states[own.times.size()], sample_, lane) && own.is_finite;
                own.times.push_back(next_.lane(lane));
                set_next_time(lane);
            });
        }
    }

    const Members& members_;
    std::vector<time> times_;
    std::array<record, real::width> records_;
    real direction_; // 1 forward in time, -1 backward
    real next_ = 0;
    real has_next_ = 0; // 1 or 0
    state sample_;
};

} // namespace runge::inline RUNGE_BUILD::detail
