#pragma once

// The steps of the default pair of high order, and two ways to hold them: in place, or behind a pointer.

#include <runge/core/erased.hpp>
#include <runge/methods/default_pairs.hpp>
#include <runge/steppers/explicit_rk.hpp>

#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// What an adaptive run needs of the stepper of high order. A file that only calls these members does not compile it.
template <class Problem>
struct any_high_order_steps {
    using time = typename Problem::time;
    using state = typename Problem::state;
    using result = attempt_result<typename Problem::real>;

    constexpr virtual ~any_high_order_steps() {} // NOLINT(modernize-use-equals-default): g++ 12 needs a body
    [[nodiscard]] constexpr virtual any_high_order_steps* clone() const = 0;

    constexpr virtual void restart(Problem& problem, const time& t, const state& y, restart_reason reason) = 0;
    constexpr virtual void forget_slope() = 0;
    constexpr virtual const state& slope(Problem& problem, const time& t, const state& y) = 0;
    constexpr virtual state& scratch() = 0;
    constexpr virtual result attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) = 0;
    constexpr virtual result attempt_low_order(stepper<low_order_pair, Problem>& low, Problem& problem,
                                               const interval<time>& step, const state& y, state& y_new) = 0;
    constexpr virtual void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                                       piecewise<time, state>& out) = 0;
    constexpr virtual void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) = 0;
};

/// The stepper of high order, without the fixed steps that it never takes as a default.
template <class Problem>
class high_order_steps : public stepper<high_order_pair, Problem> {
    using base = stepper<high_order_pair, Problem>;

public:
    using typename base::state;
    using typename base::time;
    using result = attempt_result<typename Problem::real>;

    constexpr explicit high_order_steps(const state& y) : base(high_order_pair{}, y) {}

    RUNGE_INLINE constexpr result attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) {
        return base::template attempt<true>(problem, step, y, y_new);
    }

    /// For trials. It is a member here so that a run that has only the pair of low order does not compile it.
    RUNGE_NOINLINE static constexpr result attempt_low_order(stepper<low_order_pair, Problem>& low, Problem& problem,
                                                             const interval<time>& step, const state& y, state& y_new) {
        return low.template attempt<true>(problem, step, y, y_new);
    }
};

template <class Problem>
class erased_high_order_steps final : public any_high_order_steps<Problem> {
    using base = any_high_order_steps<Problem>;

public:
    using typename base::result;
    using typename base::state;
    using typename base::time;

    constexpr explicit erased_high_order_steps(const state& y) : steps_(y) {}
    constexpr ~erased_high_order_steps() override {} // NOLINT(modernize-use-equals-default): as in the base

    static constexpr base* make(const state& y) { return new erased_high_order_steps(y); }
    [[nodiscard]] constexpr base* clone() const override { return new erased_high_order_steps(*this); }

    constexpr void restart(Problem& problem, const time& t, const state& y, restart_reason reason) override {
        steps_.restart(problem, t, y, reason);
    }
    constexpr void forget_slope() override { steps_.forget_slope(); }
    constexpr const state& slope(Problem& problem, const time& t, const state& y) override {
        return steps_.slope(problem, t, y);
    }
    constexpr state& scratch() override { return steps_.scratch(); }
    constexpr result attempt(Problem& problem, const interval<time>& step, const state& y, state& y_new) override {
        return steps_.attempt(problem, step, y, y_new);
    }
    constexpr result attempt_low_order(stepper<low_order_pair, Problem>& low, Problem& problem,
                                       const interval<time>& step, const state& y, state& y_new) override {
        return steps_.attempt_low_order(low, problem, step, y, y_new);
    }
    constexpr void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                               piecewise<time, state>& out) override {
        steps_.interpolate(problem, step, y, y_new, out);
    }
    constexpr void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) override {
        steps_.accept(problem, step, y, y_new);
    }

private:
    high_order_steps<Problem> steps_;
};

/// default_pairs, for a type that must be the same whether or not the pair of high order is compiled.
template <class Problem>
struct erased_default_pairs : default_pairs {
    /// Null if the run keeps to the pair of low order.
    any_high_order_steps<Problem>* (*make)(const typename Problem::state& y) = nullptr;
};

/// Holds the steps of high order for a Method. They take memory for their stages only after build().
template <class Method, class Problem>
class high_order_holder {
public:
    constexpr explicit high_order_holder(const Method& /*method*/) {}

    static constexpr bool can_build() { return true; }

    constexpr void build(const typename Problem::state& y) {
        if (!steps_) {
            steps_.emplace(y);
        }
    }

    RUNGE_INLINE constexpr high_order_steps<Problem>* operator->() {
        return &*steps_; // NOLINT(bugprone-unchecked-optional-access): the caller has called build()
    }

private:
    std::optional<high_order_steps<Problem>> steps_;
};

template <class Problem>
class high_order_holder<erased_default_pairs<Problem>, Problem> {
public:
    constexpr explicit high_order_holder(const erased_default_pairs<Problem>& method) : method_(method) {}

    [[nodiscard]] constexpr bool can_build() const { return method_.make != nullptr; }

    constexpr void build(const typename Problem::state& y) {
        if (steps_.get() == nullptr) {
            steps_ = cloning_pointer<any_high_order_steps<Problem>>(method_.make(y));
        }
    }

    RUNGE_INLINE constexpr any_high_order_steps<Problem>* operator->() { return steps_.get(); }

private:
    erased_default_pairs<Problem> method_;
    cloning_pointer<any_high_order_steps<Problem>> steps_;
};

} // namespace runge::inline RUNGE_BUILD::detail
