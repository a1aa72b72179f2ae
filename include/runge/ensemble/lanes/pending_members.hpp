#pragma once

// Takes members from the queue and prepares them for the lane driver. Their first slopes and first steps are computed
// in lanes, a group at a time. One at a time, each would cost as much as twenty steps.

#include <runge/control/first_step.hpp>
#include <runge/ensemble/lanes/lane_problem.hpp>
#include <runge/ensemble/member_queue.hpp>

#include <array>
#include <cstddef>
#include <limits>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members>
class pending_members {
public:
    using time = typename Members::time;

    struct prepared {
        std::size_t index; // in the ensemble
        std::size_t lane;  // in slopes()
        time first_step;
        bool is_at_rest;
        bool is_finite; // whether y0 is finite, and with adaptive steps also f(t0, y0)
    };

    /// f gets the time t at the start. The distance to `span_end` scales the first step.
    pending_members(const Members& members, member_queue::reader& queue, const stepper_facts& facts, time t,
                    time span_end)
        : members_(members), queue_(queue), facts_(facts), t_(t), span_end_(span_end), group_(members) {}

    /// The calls of f that prepare a member: one for the slope, and one for the first step unless that is given.
    [[nodiscard]] unsigned calls() const {
        return members_.settings.step > 0 ? 0 : (members_.settings.first_step > 0 ? 1 : 2);
    }

    std::optional<prepared> next() {
        if (taken_ == loaded_ && !prepare_group()) {
            return std::nullopt;
        }
        const std::size_t lane = taken_++;
        return prepared{indices_[lane], lane, first_step_.lane(lane), is_at_rest_.lane(lane) != 0,
                        is_finite(checksum_.lane(lane))};
    }

    /// f at the starts of the present group, if the steps are adaptive.
    [[nodiscard]] const auto& slopes() const { return slopes_; }

private:
    using real = typename lane_types<Members>::real;
    using state = typename lane_group<Members>::state;

    /// Returns false if the queue is empty.
    RUNGE_NOINLINE bool prepare_group() {
        for (taken_ = loaded_ = 0; loaded_ < real::width; ++loaded_) {
            const auto index = queue_.next();
            if (!index) {
                break;
            }
            indices_[loaded_] = *index;
            group_.load(loaded_, members_, *index);
        }
        checksum_ = component_sum(serial{}, group_.y);
        if (loaded_ == 0 || calls() == 0) {
            return loaded_ > 0;
        }
        const real t = t_;
        fill_with_nan(slopes_);
        group_.problem.rhs(t, group_.y, slopes_);
        checksum_ += component_sum(serial{}, slopes_);
        if (calls() == 1) {
            first_step_ = real(smaller<double>(members_.settings.first_step, (std::numeric_limits<time>::max)()));
        } else {
            const auto guess =
                first_step(group_.problem, facts_, t, real(span_end_), group_.y, slopes_, probe_, change_);
            first_step_ = guess.length;
            is_at_rest_ = select(guess.is_at_rest, real(1), real(0));
        }
        return true;
    }

    const Members& members_;
    member_queue::reader& queue_;
    stepper_facts facts_;
    time t_;
    time span_end_;
    lane_group<Members> group_;
    state slopes_ = group_.y;
    state probe_ = group_.y; // this and change_ are work space for first_step()
    state change_ = group_.y;
    real first_step_ = 0;
    real is_at_rest_ = 0;
    real checksum_ = 0; // finite where the start and the slope are
    std::array<std::size_t, real::width> indices_{};
    std::size_t loaded_ = 0;
    std::size_t taken_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
