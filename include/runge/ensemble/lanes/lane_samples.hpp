#pragma once

// save_at for lanes. Each lane waits for its own next time, and all that are due are interpolated together.

#include <runge/ensemble/lanes/lane_problem.hpp>

#include <array>
#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members, class Problem>
class lane_samples {
public:
    using time = typename Members::time;
    using state = typename Members::state;
    using real = typename Problem::time;
    using wide = typename Problem::state;
    using mask = typename real::mask;

    struct record {
        std::vector<time> times;
        std::vector<state> states;
        bool finite = true;
    };
    std::array<record, real::width> records;

    lane_samples(const Members& all, const wide& y)
        : all_(all), heading_(all.t1 > all.t0 ? 1 : -1), sample_(y), later_(y) {
        for (const auto& when : all.template get<extra_kind::save_at>().times) {
            times_.push_back(static_cast<time>(when));
        }
    }

    /// Returns false if the member's samples would exceed max_bytes.
    bool start(std::size_t lane, const state& y0) {
        if (times_.size() * (byte_count(y0) + sizeof(time)) > all_.given.max_bytes) {
            return false;
        }
        record& own = records[lane];
        own = {};
        own.times.reserve(times_.size());
        own.states.assign(times_.size(), y0);
        while (own.times.size() < times_.size() && times_[own.times.size()] == all_.t0) {
            own.times.push_back(all_.t0);
        }
        wait(lane);
        return true;
    }

    void stop(std::size_t lane) { waiting_.set_lane(lane, 0); }

    /// Takes the samples of the good steps. Returns the lanes that needed the interpolant.
    template <class Stepper>
    RUNGE_INLINE mask take(Problem& p, Stepper& steps, const interval<real>& s, const wide& y, const wide& y_new,
                           const mask& good) {
        const mask inside = due(s, good) & (next_ != s.end);
        if (due(s, good).any()) {
            take_due(p, steps, s, y, y_new, good, inside.any());
        }
        return inside;
    }

private:
    [[nodiscard]] RUNGE_INLINE mask due(const interval<real>& s, const mask& good) const {
        return good & (waiting_ != 0) & (heading_ * next_ <= heading_ * s.end);
    }

    void wait(std::size_t lane) {
        const std::size_t taken = records[lane].times.size();
        waiting_.set_lane(lane, taken < times_.size() ? 1 : 0);
        next_.set_lane(lane, taken < times_.size() ? times_[taken] : all_.t1);
    }

    template <class Stepper>
    RUNGE_NOINLINE void take_due(Problem& p, Stepper& steps, const interval<real>& s, const wide& y, const wide& y_new,
                                 const mask& good, bool interpolates) {
        curve_.truncate(0);
        if (interpolates) {
            steps.interpolate(p, s, y, y_new, curve_);
        }
        for (mask lanes = due(s, good); lanes.any(); lanes = due(s, good)) { // each pass takes a time from a lane
            for (std::size_t piece = 0; piece < curve_.size(); ++piece) {
                curve_.evaluate_piece(piece, next_, piece == 0 ? sample_ : later_);
                if (piece > 0) {
                    blend(heading_ * next_ >= heading_ * curve_.start_of(piece), sample_, later_, sample_);
                }
            }
            blend(next_ == s.end, sample_, y_new, sample_);
            for_each_lane(lanes, [this](std::size_t lane) {
                record& own = records[lane];
                own.finite = from_lane(own.states[own.times.size()], sample_, lane) && own.finite;
                own.times.push_back(next_.lane(lane));
                wait(lane);
            });
        }
    }

    const Members& all_;
    std::vector<time> times_;
    piecewise<real, wide> curve_;
    real heading_;
    real next_ = 0;
    real waiting_ = 0; // 1 in the lanes that have a next time
    wide sample_;
    wide later_;
};

} // namespace runge::inline RUNGE_BUILD::detail
