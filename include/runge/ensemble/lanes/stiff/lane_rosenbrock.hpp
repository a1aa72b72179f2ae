#pragma once

// Runs a Rosenbrock method in lanes. It has the members of a stepper that the lane driver uses. Every attempt computes
// a new Jacobian, since nearly always some lane needs one.

#include <runge/ensemble/lanes/stiff/lane_interior_guard.hpp>
#include <runge/ensemble/lanes/stiff/lane_jacobian.hpp>
#include <runge/ensemble/lanes/stiff/lane_lu.hpp>
#include <runge/newton/stagnation.hpp>
#include <runge/steppers/rosenbrock_stages.hpp>
#include <runge/steppers/slope_cache.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// With more unknowns, the matrices of all lanes leave the cache, and the plain path's blocked LU is faster.
inline constexpr std::size_t largest_stiff_lanes = 100;

template <class Members, rosenbrock_method Method>
class lane_rosenbrock {
public:
    using group = lane_group<Members>;
    using Problem = typename group::problem_type;
    using real = typename Problem::real;
    using mask = typename real::mask;
    using state = typename group::state;

    lane_rosenbrock(const Method& method, group& lanes, scalar_members<Members>& scalars)
        : lanes_(lanes), jacobian_(lanes, scalars), lu_(component_count(lanes.y)), stages_(method, lanes.y) {
        flat_.resize(component_count(lanes.y));
    }

    static constexpr stepper_facts facts() { return {Method::name, Method::embedded_order, Method::tuning, false}; }

    /// The end check of an adaptive step computes the next step's first slope.
    static constexpr bool keeps_slope() { return true; }
    state& first_slope() { return slope_; }

    void start(std::size_t lane) {
        jacobian_.start(lane);
        interior_.start(lane);
        has_failed_.set_lane(lane, 0);
    }

    /// The lanes whose members the plain path must solve.
    [[nodiscard]] RUNGE_INLINE mask refused() const { return is_unstable_ | jacobian_.refused(); }

    template <bool Estimate>
    RUNGE_INLINE attempt_result<real> attempt(Problem& problem, const interval<real>& step, const state& y,
                                              state& y_new) {
        if constexpr (!Estimate) {
            problem.rhs(step.first_call, y, slope_);
        }
        stages_.has_dfdt = jacobian_.update(step, y, slope_, stages_.dfdt);
        const real g = stages_.shift(step);
        is_unstable_ = lu_.factor(g, jacobian_.entries);
        stages_.take(problem, step, g, y, slope_, y_new, *this, solver(), spare_);
        if constexpr (Estimate) {
            stages_.error(problem, spare_);
            const sums<real> found = problem.tol.measure(serial{}, spare_, y, y_new);
            const mask is_small = found.squares <= 1;
            const mask fails_at_end = failed_end_checks(problem, step, g, y, y_new, is_small);
            jacobian_.check_for_kinks(fails_at_end | ((has_failed_ != 0) & !is_small));
            has_failed_ = ones_in(fails_at_end | !is_small);
            real error = found.squares;
            if (const mask due = interior_.due(step.h, is_small); component_count(y) > 1 && due.any()) {
                error = select(due, larger(error, interior_error(due, problem, step, y, y_new)), error);
            }
            return {select(fails_at_end, real(1e3), error), found.values}; // 1e3 gives about 0.4 of the step
        } else {
            return {.checksum = component_sum(serial{}, y_new)};
        }
    }

    real interpolant_error(Problem& problem, const interval<real>& step, const state& y, const state& y_new,
                           std::size_t points) {
        return stages_.interpolant_error(problem, step, y, y_new, *this, solver(), spare_, defect_, points);
    }

    void interpolate(Problem& problem, const interval<real>& step, const state& y, const state& /*y_new*/,
                     piecewise<real, state>& out) {
        stages_.interpolate(problem, step, y, out);
    }

    RUNGE_INLINE void accept(Problem& /*problem*/, const interval<real>& /*step*/, const state& /*y*/,
                             const state& /*y_new*/) {
        copy_or_swap(slope_, end_slope_);
    }

    /// Lanes take no mass matrix.
    // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): x is always a member
    RUNGE_INLINE static const state& times_mass(const state& x, state& /*out*/) { return x; }

private:
    /// Up to 8 unknowns, the linear algebra is unrolled. Beyond, it skips the zeros of J.
    static constexpr std::size_t size =
        layout<state>::fixed && layout<state>::reals > 0 && layout<state>::reals <= 8 ? layout<state>::reals : dynamic;

    RUNGE_NOINLINE real interior_error(const mask& due, Problem& problem, const interval<real>& step, const state& y,
                                       const state& y_new) {
        real error = 0;
        lanes_.counts.count_apart([&] {
            error = interpolant_error(problem, step, y, y_new, 1);
            return due;
        });
        const double allowed = allowed_interior_error(problem.settings.rtol, problem.settings.atol);
        return interior_.record(due, step.h, error, allowed);
    }

    RUNGE_INLINE void solve_here(state& x) {
        if constexpr (size != dynamic) {
            std::array<real, size> flat; // stays in registers
            gather(x, flat);
            lu_.solve(flat);
            scatter(flat, x);
        } else if constexpr (flat_state<state>) {
            lu_.solve(&traits_of<state>::at(x, 0));
        } else {
            gather(x, flat_);
            lu_.solve(flat_);
            scatter(flat_, x);
        }
    }

    RUNGE_NOINLINE void solve_apart(state& x) { solve_here(x); }

    /// A copy of a long solve in each stage would not fit the processor's cache of instructions.
    RUNGE_INLINE auto solver() {
        return [this](state& x) RUNGE_INLINE_LAMBDA { size <= 4 ? solve_here(x) : solve_apart(x); };
    }

    /// The test of steppers/end_check.hpp. Returns the candidates in which f is not finite at y_new, or is far less
    /// stiff there than the step's matrix.
    RUNGE_INLINE mask failed_end_checks(Problem& problem, const interval<real>& step, const real& g, const state& y,
                                        const state& y_new, const mask& candidates) {
        problem.rhs(step.last_call, y_new, end_slope_);
        stages_.end_rate(problem, spare_);
        weighted_sum(serial{}, defect_, std::array{g, -stages_.gamma()}, end_slope_, spare_);
        shift_ = defect_;
        solver()(shift_);
        defect_at_shift(problem, step, g, y_new, remainder_);
        const mask is_active = candidates & (step.h != 0);
        mask failed = is_active & !is_finite(component_sum(serial{}, end_slope_));
        if (const mask is_suspect = is_active & is_unmoved(problem, defect_, remainder_); is_suspect.any()) {
            failed = failed | stagnant_among(is_suspect, problem, step, g, y, y_new);
        }
        return failed;
    }

    /// Sets `out` to the defect at y_new + shift_.
    RUNGE_INLINE void defect_at_shift(Problem& problem, const interval<real>& step, const real& g, const state& y_new,
                                      state& out) {
        combine(serial{}, spare_, y_new, std::array{1.0}, shift_);
        problem.rhs(step.last_call, spare_, out);
        combine(serial{}, out, out, std::array{-1.0}, end_slope_);
        combine(serial{}, out, defect_, std::array{real(-1), g}, shift_, out);
    }

    RUNGE_NOINLINE mask stagnant_among(const mask& suspects, Problem& problem, const interval<real>& step,
                                       const real& g, const state& y, const state& y_new) {
        mask is_stagnant = suspects & stagnates(problem, y, y_new, defect_, remainder_);
        if (!is_stagnant.any()) {
            return is_stagnant;
        }
        // Probe with the next correction, stretched.
        spare_ = remainder_;
        solve_apart(spare_);
        combine(serial{}, shift_, shift_, std::array{stretch_for_probe(problem, y, y_new, spare_)}, spare_);
        lanes_.counts.count_apart([&] {
            defect_at_shift(problem, step, g, y_new, probed_);
            return is_stagnant;
        });
        return is_stagnant & is_still_stagnant(problem, y, y_new, defect_, remainder_, probed_);
    }

    group& lanes_;
    lane_jacobian<Members, Method, size> jacobian_;
    lane_lu<real, size> lu_;
    rosenbrock_stages<Method, Problem> stages_;
    state slope_ = lanes_.y;
    state end_slope_ = lanes_.y;
    state spare_ = lanes_.y;
    state defect_ = lanes_.y;    // g (f − y') at y_new
    state shift_ = lanes_.y;     // the Newton correction for that defect
    state remainder_ = lanes_.y; // the defect after that correction
    state probed_ = lanes_.y;    // the defect after the probe
    buffer<real, size == dynamic && !flat_state<state> ? dynamic : 0> flat_;
    real has_failed_ = 0; // 1 where the last attempt has failed
    lane_interior_guard<real> interior_;
    mask is_unstable_ = mask::none();
};

} // namespace runge::inline RUNGE_BUILD::detail
