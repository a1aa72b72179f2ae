#pragma once

// Walks backward through the parts of a run. It sums the costs, and carries their gradient over events and stretches.

#include <runge/core/diagnosis.hpp>
#include <runge/drive/segment.hpp>
#include <runge/sensitivity/adjoint/stored_part.hpp>
#include <runge/sensitivity/inputs.hpp>
#include <runge/sensitivity/taped_arguments.hpp>
#include <runge/sensitivity/time_derivative.hpp>

#include <concepts>
#include <cstddef>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Cost, class Time, class State, class Parameters>
concept indexed_cost = std::invocable<Cost&, const Time&, const State&, const Parameters&, const std::size_t&>;

template <class Cost, class Time, class State, class Parameters>
concept cost_for =
    indexed_cost<Cost, Time, State, Parameters> || std::invocable<Cost&, const Time&, const State&, const Parameters&>;

template <class Time, class State, class Parameters, class Cost>
class cost_sum {
public:
    using real = real_t<State>;
    using part_type = stored_part<Time, State>;

    real value{};
    std::vector<real> gradient; // a list as in jumps/jump.hpp

    /// `times` are those of save_at, in the order of the run from t0 to `end`. Without them, the cost is taken at
    /// `end`.
    cost_sum(Cost& cost, const State& y0, const Parameters& p, const Time& t0, bool is_forward, const Time& end,
             std::optional<std::vector<Time>> times)
        : cost_(cost), arguments_(y0, p), t0_(t0), is_forward_(is_forward), is_at_end_(!times),
          times_(times ? std::move(*times) : std::vector{end}) {
        gradient.resize(arguments_.time_index() + 1);
        while (!times_.empty() && precedes(end, times_.back())) { // an event has stopped the run before these
            times_.pop_back();
        }
    }

    /// Whether `value` has all its terms.
    [[nodiscard]] bool is_complete() const { return times_.empty(); }

    /// Takes the gradient from the end of the part to its start. `backward` is a backward_run.
    diagnosis walk_back(const part_type& part, auto& backward) {
        std::size_t jumps_left = part.jumps.size();
        for (Time t = part.end.t;;) { // each pass reaches an earlier cost or jump, or the start
            diagnosis why;
            for (; !times_.empty() && times_.back() == t && !why.failed(); times_.pop_back()) {
                why = add_cost(part, t, jumps_left > 0 && part.jumps[jumps_left - 1].t == t, backward);
            }
            for (; jumps_left > 0 && part.jumps[jumps_left - 1].t == t && !why.failed(); --jumps_left) {
                why = pass_jump(part.jumps[jumps_left - 1], backward);
            }
            if (why.failed() || t == part.start.t) {
                return why;
            }
            Time next = part.start.t;
            next = !times_.empty() && precedes(next, times_.back()) ? times_.back() : next;
            next = jumps_left > 0 && precedes(next, part.jumps[jumps_left - 1].t) ? part.jumps[jumps_left - 1].t : next;
            if (why = backward.cover(part, std::exchange(t, next), next, gradient); why.failed()) {
                return why;
            }
        }
    }

private:
    using arguments = taped_arguments<State, Parameters>;

    [[nodiscard]] bool precedes(const Time& a, const Time& b) const { return is_forward_ ? a < b : b < a; }

    /// Returns the cost for the last of times_, and leaves its derivatives in work_.
    real evaluate(const Time& t, const std::vector<real>& y) {
        const auto call = [&] {
            if constexpr (indexed_cost<Cost, Time, typename arguments::state, typename arguments::parameters>) {
                const std::size_t k = times_.size() - 1;
                return static_cast<typename arguments::number>(
                    std::apply(cost_, std::tie(t, std::as_const(arguments_.y), std::as_const(arguments_.p), k)));
            } else {
                return static_cast<typename arguments::number>(
                    cost_(t, std::as_const(arguments_.y), std::as_const(arguments_.p)));
            }
        };
        return arguments_.differentiate(y.data(), call, work_);
    }

    /// The cost gets the state that `solve` would save for t.
    diagnosis add_cost(const part_type& part, const Time& t, bool follows_jump, auto& backward) {
        const bool is_arrival = !follows_jump && t != t0_;
        const Time when = is_arrival ? just_off(t, t0_) : t;
        const State state = is_arrival ? part.on_arrival(t, when) : part(t);
        const std::vector<real> y = reals_of<real>(state);
        const real term = evaluate(t, y);
        value += term;
        if (!is_finite(term)) {
            return diagnose(status::not_finite, "the cost is NaN or infinite").at(t);
        }
        for (std::size_t i = 0; i < arguments_.time_index(); ++i) {
            gradient[i] += work_[i];
        }
        if (is_at_end_ && !follow_stop(part, t, y, term)) {
            return diagnose(status::not_finite,
                            "an event has stopped the run at a time that moves, and the cost has no derivative by t")
                .at(t);
        }
        return backward.eliminate_algebraic(when, state, gradient);
    }

    /// If an event has stopped the run, a cost at the end moves with it. Returns false if it has no derivative by t.
    bool follow_stop(const part_type& part, const Time& t, const std::vector<real>& y, const real& term) {
        const std::vector<real>* slope = nullptr;
        bool is_stopped = false;
        for (const auto& jump : part.jumps) {
            if (jump.t == t && jump.timing != jump_timing::fixed) {
                slope = &jump.slope_after;
                is_stopped = is_stopped || jump.stops;
            }
        }
        if (!is_stopped) {
            return true;
        }
        std::vector<real> rates;
        const auto cost_of_t = [&](const Time& when, std::vector<real>& out) { out[0] = evaluate(when, y); };
        if (!time_derivative(cost_of_t, t, Time((t0_ - t) / 8), std::vector{term}, real(0), rates)) {
            return false;
        }
        by_end_time_ = rates[0] + dot_with(*slope, gradient.data());
        return true;
    }

    diagnosis pass_jump(const stored_jump<Time, State>& jump, auto& backward) {
        if (jump.stops && jump.timing != jump_timing::fixed) {
            gradient.back() += std::exchange(by_end_time_, real(0));
        }
        jump.pull_back(gradient, work_);
        return jump.consistent_before ? backward.eliminate_algebraic(jump.t, *jump.consistent_before, gradient)
                                      : diagnosis{};
    }

    Cost& cost_;
    arguments arguments_;
    Time t0_;
    bool is_forward_;
    bool is_at_end_;
    std::vector<Time> times_; // of the costs that are still to be added
    real by_end_time_{};      // the derivative of the cost by the time of the event that has stopped the run
    std::vector<real> work_;
};

} // namespace runge::inline RUNGE_BUILD::detail
