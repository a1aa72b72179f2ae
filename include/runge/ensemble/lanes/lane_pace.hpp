#pragma once

// Step lengths for lanes: the rules of adaptive_pace and fixed_pace, for all lanes at once.
//
//     start(lane, length, ...)   a new member takes the lane, unless steps are fixed
//     begin(lane, t, limit)      a lane sets out for a limit; false if time cannot resolve its steps
//     plan(t, limit)             the next interval; it is empty in a lane that is at its limit
//     judge(s, error, ...)       takes note of an attempt, and returns the lanes that cannot go on

#include <runge/control/adaptive_pace.hpp>
#include <runge/control/fixed_pace.hpp>
#include <runge/numbers/lanes.hpp>

#include <array>
#include <bit>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Lanes, class Scalar>
RUNGE_INLINE interval<Lanes> in_every_lane(const interval<Scalar>& s) {
    return {s.t, s.h, s.end, s.first, s.last, s.cut};
}

/// All members have the same grid, so the lanes start and arrive together.
template <class Lanes>
class fixed_lanes {
public:
    using time = typename Lanes::scalar;

    explicit fixed_lanes(const options& given) : pace_(given) {}

    bool begin(std::size_t /*lane*/, time t, time limit) {
        if (fixed_pace<time>(pace_).aim(t, limit, true).failed()) {
            return false; // without harm to the lanes that have begun
        }
        pace_.aim(t, limit, true);
        t_ = t;
        limit_ = limit;
        return true;
    }

    RUNGE_INLINE interval<Lanes> plan(const Lanes& /*t*/, const Lanes& /*limit*/) {
        if (!pace_.goes_on(t_, limit_)) {
            pace_.aim(t_, limit_, false);
        }
        const interval<time> s = pace_.plan(t_, limit_);
        pace_.count_step();
        t_ = s.end;
        return in_every_lane<Lanes>(s);
    }

    [[nodiscard]] bool has_arrived() const { return t_ == limit_; }

private:
    fixed_pace<time> pace_;
    time t_{};
    time limit_{};
};

/// With the method's tuned controller, which runs in the lanes too.
template <class Lanes, class Problem>
class tuned_lanes {
public:
    using time = typename Lanes::scalar;
    using mask = typename Lanes::mask;

    explicit tuned_lanes(const options& given)
        : one_(given), shortest_(one_.floor(0)),
          longest_(smaller<double>(given.max_step > 0 ? given.max_step : unlimited, unlimited)) {}

    void start(std::size_t lane, time length, bool is_at_rest, Problem&& /*p*/) {
        length_.set_lane(lane, length);
        ceiling_.set_lane(lane, is_at_rest ? smaller(length, longest_.lane(0)) : longest_.lane(0));
        const mask chosen = Lanes::from([](std::size_t i) { return i; }) == Lanes(lane);
        control_ = blend(chosen, controller{}, control_);
    }

    bool begin(std::size_t /*lane*/, time t, time limit) {
        heading_ = limit > t ? 1 : -1;
        return !one_.aim(t, limit, true).failed();
    }

    RUNGE_INLINE interval<Lanes> plan(const Lanes& t, const Lanes& limit) {
        const Lanes rest = absolute(limit - t);
        length_ = larger(smaller(length_, ceiling_), floor(t));
        ceiling_ = select(length_ < ceiling_, ceiling_, smaller(length_ * growth_from_rest, longest_));
        const mask reaches = length_ > rest * 0.99;
        const mask lands = rest - grain * larger(absolute(t), absolute(limit)) <= longest_;
        cut_ = reaches & ((rest < length_) | !lands);
        const Lanes end =
            select(reaches, select(lands, limit, t + (limit - t) * 0.5), add_scaled(t, heading_, length_));
        return interval_of(t, end - t, end);
    }

    template <class Stepper>
    RUNGE_INLINE mask judge(Stepper& steps, const interval<Lanes>& s, const Lanes& error, const mask& finite,
                            const mask& good) {
        const stepper_facts facts = steps.facts();
        const Lanes h = absolute(s.h);
        const Lanes planned = length_;
        controller before = control_;
        length_ = h * control_.accepted(error, h, facts.error_order, facts.tuning);
        const mask irregular = (cut_ | !good) & (h != 0);
        if (!irregular.any()) [[likely]] {
            return irregular;
        }
        // A good step that was cut short changes nothing.
        control_ = blend(irregular, before, control_);
        const Lanes tried = smaller(h, planned);
        const Lanes ratio = select(finite, before.rejected(error, facts.error_order, facts.tuning), Lanes(0.2));
        control_ = blend(good, control_, before);
        length_ = select(good, select(cut_, planned, length_), tried * ratio);
        return (tried <= floor(s.t)) & !good;
    }

private:
    using controller = tuned_controller<Lanes>;

    static constexpr time grain = 4 * epsilon<time>();
    static constexpr double unlimited = (std::numeric_limits<time>::max)();

    [[nodiscard]] RUNGE_INLINE Lanes floor(const Lanes& t) const { return larger(shortest_, grain * absolute(t)); }

    // A controller's memory is a few numbers, whatever they mean.
    RUNGE_INLINE static controller blend(const mask& condition, const controller& a, const controller& b) {
        using numbers = std::array<Lanes, sizeof(controller) / sizeof(Lanes)>;
        const auto first = std::bit_cast<numbers>(a);
        auto result = std::bit_cast<numbers>(b);
        unrolled<0, std::tuple_size_v<numbers>>(
            [&](auto i) RUNGE_INLINE_LAMBDA { result[i] = select(condition, first[i], result[i]); });
        return std::bit_cast<controller>(result);
    }

    adaptive_pace<Problem> one_;
    controller control_;
    Lanes shortest_;
    Lanes longest_;
    Lanes ceiling_ = longest_;
    Lanes heading_ = 1;
    Lanes length_ = 1;
    mask cut_{};
};

/// With the user's controller, which takes plain numbers: each lane has the pace of a single run.
template <class Lanes, class Problem>
class controlled_lanes {
public:
    using time = typename Lanes::scalar;
    using mask = typename Lanes::mask;

    explicit controlled_lanes(const options& given) : paces_(copies<Lanes::width>(adaptive_pace<Problem>(given))) {}

    void start(std::size_t lane, time length, bool is_at_rest, Problem&& p) {
        paces_[lane].begin(length, is_at_rest);
        problems_[lane].emplace(std::move(p));
    }

    bool begin(std::size_t lane, time t, time limit) { return !paces_[lane].aim(t, limit, true).failed(); }

    interval<Lanes> plan(const Lanes& t, const Lanes& limit) {
        for (std::size_t i = 0; i < Lanes::width; ++i) {
            const time now = t.lane(i);
            planned_[i] = now == limit.lane(i) ? interval_of<time>(now, 0, now) : paces_[i].plan(now, limit.lane(i));
        }
        const Lanes end = Lanes::from([this](std::size_t i) { return planned_[i].end; });
        return interval_of(t, end - t, end);
    }

    template <class Stepper>
    mask judge(Stepper& steps, const interval<Lanes>& /*s*/, const Lanes& error, const mask& finite, const mask& good) {
        const Lanes is_finite = select(finite, Lanes(1), Lanes(0));
        const Lanes is_good = select(good, Lanes(1), Lanes(0));
        const auto is_stuck = [&](std::size_t i) {
            const interval<time>& s = planned_[i];
            if (s.h == 0 || !problems_[i]) {
                return false;
            }
            Problem& p = *problems_[i];
            if (is_good.lane(i) != 0) {
                paces_[i].accepted(p, steps, s, error.lane(i));
            } else if (paces_[i].is_shortest(s)) {
                return true;
            } else if (is_finite.lane(i) != 0) {
                paces_[i].rejected(p, steps, s, error.lane(i));
            } else {
                paces_[i].shorten(s, 0.2);
            }
            return p.fault.failed();
        };
        return Lanes::from(is_stuck) != 0;
    }

private:
    std::array<adaptive_pace<Problem>, Lanes::width> paces_;
    std::array<std::optional<Problem>, Lanes::width> problems_;
    std::array<interval<time>, Lanes::width> planned_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
