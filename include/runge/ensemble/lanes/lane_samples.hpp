#pragma once

// save_at for lanes. Each lane has its own next time. All lanes whose step covers that time are interpolated together.

#include <runge/ensemble/lanes/lane_problem.hpp>

#include <array>
#include <cstddef>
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
        : members_(members), direction_(members.t1 > members.t0 ? 1 : -1), sample_(y), piece_value_(y) {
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

    /// Takes the samples within the step, in the lanes where it is good. Returns the lanes that needed the interpolant.
    RUNGE_INLINE mask take(Problem& problem, auto& stepper, const interval<real>& step, const state& y,
                           const state& y_new, const mask& good) {
        const mask inside = due(step, good) & (next_ != step.end);
        if (due(step, good).any()) {
            take_due(problem, stepper, step, y, y_new, good, inside.any());
        }
        return inside;
    }

    /// Moves the samples of a member that has reached t1 into its output. Returns whether they are all finite.
    bool finish(std::size_t lane, typename Members::output& output) {
        record& own = records_[lane];
        output = members_.make_output({{{}, output.stats, {}}, members_.t1, std::move(output.final_y)},
                                      std::move(own.times), std::move(own.states));
        return own.is_finite;
    }

private:
    struct record {
        std::vector<time> times;
        std::vector<typename Members::state> states;
        bool is_finite = true;
    };

    /// The good lanes whose next time of save_at lies within the step.
    [[nodiscard]] RUNGE_INLINE mask due(const interval<real>& step, const mask& good) const {
        return good & (has_next_ != 0) & (direction_ * next_ <= direction_ * step.end);
    }

    void set_next_time(std::size_t lane) {
        const std::size_t taken = records_[lane].times.size();
        has_next_.set_lane(lane, taken < times_.size() ? 1 : 0);
        next_.set_lane(lane, taken < times_.size() ? times_[taken] : members_.t1);
    }

    RUNGE_NOINLINE void take_due(Problem& problem, auto& stepper, const interval<real>& step, const state& y,
                                 const state& y_new, const mask& good, bool interpolates) {
        curve_.truncate(0);
        if (interpolates) {
            stepper.interpolate(problem, step, y, y_new, curve_);
        }
        for (mask ready = due(step, good); ready.any(); ready = due(step, good)) { // one sample per lane in each pass
            for (std::size_t piece = 0; piece < curve_.size(); ++piece) {
                curve_.evaluate_piece(piece, next_, piece == 0 ? sample_ : piece_value_);
                if (piece > 0) {
                    blend(direction_ * next_ >= direction_ * curve_.start_time(piece), sample_, piece_value_, sample_);
                }
            }
            blend(next_ == step.end, sample_, y_new, sample_);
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
    piecewise<real, state> curve_;
    real direction_; // 1 forward in time, -1 backward
    real next_ = 0;
    real has_next_ = 0; // 1 or 0
    state sample_;
    state piece_value_;
};

} // namespace runge::inline RUNGE_BUILD::detail
