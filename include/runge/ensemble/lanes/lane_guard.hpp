#pragma once

// The test of drive/sign_guard.hpp for lanes: a step must not carry a component through zero where f would not.

#include <runge/ensemble/lanes/lane_problem.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// With ChecksOnce, a component that has passed is not checked again, as suits the cheap steps of an explicit method.
template <class Members, bool ChecksOnce>
class lane_guard {
public:
    using group = lane_group<Members>;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using state = typename group::state;

    explicit lane_guard(const state& y) : status_(y), point_(y), slope_(y) {
        for_each_component([](real& status) { status = verified; }, status_);
    }

    RUNGE_INLINE void start(std::size_t lane) {
        for_each_component([lane](real& status) RUNGE_INLINE_LAMBDA { status.set_lane(lane, unverified); }, status_);
        checks_left_.set_lane(lane, most_checks);
    }

    /// Whether false_crossings() needs to be called. This is the cheap test that runs in every step.
    [[nodiscard]] RUNGE_INLINE bool is_due(const state& y, const state& y_new, const mask& good) const {
        real least = 0;
        for_each_component([&](const real& status, const real& before, const real& after)
                               RUNGE_INLINE_LAMBDA { least = smaller(least, status * before * after); },
                           status_, y, y_new);
        return (good & (least < 0)).any() || has_deferred_;
    }

    /// The good lanes in which f does not explain a change of sign.
    RUNGE_NOINLINE mask false_crossings(group& lanes, const interval<real>& step, const state& y_new,
                                        const mask& good) {
        if constexpr (!ChecksOnce) {
            checks_left_ = most_checks;
        }
        mask refused = mask::none();
        has_deferred_ = false;
        std::size_t index = 0;
        const auto check = [&](real& status, const real& before, const real& after, const real& own_atol) {
            const real atol = Members::template has<extra_kind::atol_each> ? own_atol : lanes.problem.tol.scale().atol;
            const mask flips = (status * before * after < 0) & good;
            const mask ends_within = absolute(after) <= atol;
            const mask leaves_atol =
                good & (status == deferred) & (absolute(before) <= atol) & (absolute(after) > 30 * atol);
            status = select(flips & ends_within, real(deferred), status);
            const mask suspect = ((flips & !ends_within) | leaves_atol) & !refused;
            if (suspect.any()) {
                const mask checked = suspect & (checks_left_ > 0);
                const mask unexplained = unexplained_among(checked, lanes, step, y_new, index, before, after);
                refused = refused | unexplained;
                status = select(suspect & !unexplained, real(ChecksOnce ? verified : unverified), status);
                checks_left_ -= ones_in(checked & !unexplained);
            }
            has_deferred_ = has_deferred_ || (status == deferred).any();
            ++index;
        };
        for_each_component(check, status_, lanes.y, y_new, lanes.problem.tol.atol_operand(lanes.y));
        return refused;
    }

private:
    using scalar = typename real::scalar;

    // The status of a component. A crossing that ends within atol is deferred until one step takes it far beyond.
    static constexpr scalar verified = 0;
    static constexpr scalar unverified = 1;
    static constexpr scalar deferred = 2;

    static constexpr scalar most_checks = ChecksOnce ? 8 : 2; // for a whole run, or else for one step

    /// A stiff component crosses only after the others have moved, so f is tried at the step's end first.
    mask unexplained_among(mask doubtful, group& lanes, const interval<real>& step, const state& y_new,
                           std::size_t index, const real& before, const real& after) {
        for (int trial = 0; trial < 2 && doubtful.any(); ++trial) {
            const real fraction = trial == 0 ? real(1) : larger(before / (before - after), real(0));
            weighted_sum(serial{}, point_, std::array{1 - fraction, fraction}, lanes.y, y_new);
            component(point_, index) = epsilon<scalar>() * before;
            lanes.counts.count_apart([&] {
                lanes.problem.rhs(trial == 0 ? step.last_call : step.time_at(fraction), point_, slope_);
                return doubtful;
            });
            doubtful = doubtful & !(step.h * component(slope_, index) / (after - before) > 1e-3);
        }
        return doubtful;
    }

    static real& component(state& y, std::size_t index) {
        if constexpr (flat_state<state>) {
            return traits_of<state>::at(y, index);
        } else {
            real* found = nullptr;
            std::size_t i = 0;
            for_each_component([&](real& x) { found = i++ <= index ? &x : found; }, y);
            return *found;
        }
    }

    state status_;
    state point_;
    state slope_;
    real checks_left_ = 0;
    bool has_deferred_ = false; // in any lane
};

} // namespace runge::inline RUNGE_BUILD::detail
