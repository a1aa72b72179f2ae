#pragma once

// The corrector of `automatic` for a large system. Chebyshev iterations, GMRES and a direct solver take turns on one
// history of BDF, so a switch costs neither order nor step length. Each is built only when it is first needed.

#include <runge/steppers/automatic/first_costs.hpp>
#include <runge/steppers/bdf/newton_corrector.hpp>
#include <runge/steppers/stabilised/chebyshev_bdf.hpp>

#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// The most unknowns for which matrices are always cheap enough.
inline constexpr std::size_t max_small_size = 40;

/// The real unknowns of the linear systems, on all ranks.
template <class Problem>
std::size_t global_reals(Problem& problem, const typename Problem::state& y) {
    return static_cast<std::size_t>(ranks_of(y).sum(static_cast<double>(factored_reals(problem, y))));
}

template <class Problem>
class chosen_corrector {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    explicit chosen_corrector(const state& y) : chebyshev_(y) {}

    [[nodiscard]] stepper_facts facts() const {
        return used_ == chebyshev ? chebyshev_corrector<Problem>::facts() : krylov_type::facts();
    }

    [[nodiscard]] const corrector_policy& policy() const { return policy_; }

    /// Takes over from explicit steps, for which `iteration` has found the spectral radius.
    void continue_from(const power_iteration<Problem>& iteration, double radius, const explicit_record& before) {
        chebyshev_.bound.continue_from(iteration, radius);
        before_ = before;
    }

    void free_krylov() {
        used_ = chebyshev;
        krylov_.reset();
    }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason, bdf_history<Problem>& history) {
        chebyshev_.restart(problem, t, y, reason, history);
        fault_ = {};
        if (reason > restart_reason::nearby_state) {
            const std::size_t size = global_reals(problem, y);
            is_small_ = !is_matrix_free<Problem> && size <= max_small_size;
            if (size != size_) {
                forget_costs(size);
            }
            used_ = is_small_ ? direct : used_;
        }
        diagnosis why;
        for_each_built([&](auto& one) { why = why.failed() ? why : one.restart(problem, t, y, reason, history); });
        // A preconditioner is built at once, so that its faults do not depend on the course of the run.
        const bool builds = is_small_ || Problem::template has<extra_kind::krylov>;
        return why.failed() || !builds ? why : build(problem, is_small_ ? direct : krylov, t, y, history);
    }

    attempt_result<real> correct(Problem& problem, const interval<time>& step, const state& y, state& y_new,
                                 bdf_history<Problem>& history, state& work) {
        if (is_small_) {
            return visit([&](auto& one) { return one.correct(problem, step, y, y_new, history, work); });
        }
        if (is_new_) {
            policy_ = policy_for(problem, size_, step.first_call, y, y_new, history.change, work);
            policy_.begin(before_);
            is_new_ = false;
        }
        policy_.prepare(products_of(step));
        const attempt_result<real> result = correct_and_record(problem, step, y, y_new, history, work);
        if (used_ == krylov && !result.is_solved() && result.fault == nullptr && !problem.faults.is_fatal()) {
            policy_.abandon_krylov(products_of(step));
            if (policy_.active() != krylov) {
                return correct_and_record(problem, step, y, y_new, history, work);
            }
        }
        return result;
    }

    double limit_ratio(double ratio, bool accepted) {
        return visit([&](auto& one) { return one.limit_ratio(ratio, accepted); });
    }

private:
    using enum corrector_choice;
    using krylov_type = newton_corrector<Problem, true>;

    static constexpr bool has_direct = !is_matrix_free<Problem>;

    // NOLINTBEGIN(bugprone-unchecked-optional-access): build() has made the corrector that is used
    decltype(auto) visit(const auto& act) {
        if constexpr (has_direct) {
            if (used_ == direct) {
                return act(*direct_);
            }
        }
        return used_ == krylov ? act(*krylov_) : act(chebyshev_);
    }

    attempt_result<real> correct_and_record(Problem& problem, const interval<time>& step, const state& y, state& y_new,
                                            bdf_history<Problem>& history, state& work) {
        follow_policy(problem, step, y, y_new, history);
        if (fault_.failed()) {
            return {.retry_ratio = 1, .fault = &fault_};
        }
        if (used_ != chebyshev && ++implicit_attempts_ % 12 == 0) { // the rivals' costs depend on the eigenvalues
            problem.rhs(step.first_call, y, work);
            chebyshev_.bound.at(problem, step.first_call, step.h, y, work, y_new, true);
        }
        if (used_ == krylov) {
            krylov_->solver.step_limit().allow(policy_.krylov_allowance(products_of(step)));
        }
        const statistics before = problem.stats;
        const attempt_result<real> result =
            visit([&](auto& one) { return one.correct(problem, step, y, y_new, history, work); });
        const auto calls = static_cast<double>(problem.stats.rhs_calls - before.rhs_calls);
        const auto iterations = static_cast<double>(problem.stats.linear_iterations - before.linear_iterations);
        const double cost = used_ == chebyshev ? policy_.model.chebyshev_calls(calls)
                            : used_ == krylov  ? policy_.model.krylov_step(calls, iterations)
                                               : policy_.direct_step;
        policy_.record(products_of(step), cost, result.is_solved() && history.error_of(result.error) <= 1);
        return result;
    }

    /// Switches to the corrector that the policy has chosen. `copy` is overwritten.
    void follow_policy(Problem& problem, const interval<time>& step, const state& y, state& copy,
                       bdf_history<Problem>& history) {
        if (policy_.active() == used_ || policy_.active() == explicit_steps) {
            return;
        }
        copy = y;
        fault_ = build(problem, policy_.active(), step.first_call, copy, history);
        if (policy_.active() == direct && policy_.direct_start > 0 && !fault_.failed()) {
            if constexpr (has_direct && has_sparse_pattern<Problem>) {
                const auto found = direct_->solver.estimate_factor_size(problem, step.first_call, step.h, y);
                const work_model& model = policy_.model;
                policy_.learn_direct_step(found.is_band ? model.band_step(found.entries)
                                                        : model.sparse_step(found.entries, found.colours));
            }
            policy_.direct_start = 0;
        }
        if (used_ == krylov) {
            krylov_->solver.step_limit() = {};
            problem.slow_solves = {};
        }
        if (policy_.tries_longer_steps() && before_.oscillates) {
            history.hold_lowest_order(10);
        }
        used_ = policy_.active();
        chebyshev_.bound.expire();
    }
    // NOLINTEND(bugprone-unchecked-optional-access)

    void for_each_built(const auto& act) {
        if constexpr (has_direct) {
            if (direct_) {
                act(*direct_);
            }
        }
        if (krylov_) {
            act(*krylov_);
        }
    }

    /// Builds a corrector, unless that is done. Without a mass matrix, its restart leaves the history alone.
    diagnosis build(Problem& problem, corrector_choice which, const time& t, state& y, bdf_history<Problem>& history) {
        if constexpr (has_direct) {
            if (which == direct && !direct_) {
                return direct_.emplace(y).restart(problem, t, y, restart_reason::computed_state, history);
            }
        }
        if (which == krylov && !krylov_) {
            return krylov_.emplace(y).restart(problem, t, y, restart_reason::computed_state, history);
        }
        return {};
    }

    void forget_costs(std::size_t size) {
        size_ = size;
        is_new_ = true;
        policy_ = {};
        used_ = chebyshev;
        direct_.reset();
    }

    [[nodiscard]] step_products products_of(const interval<time>& step) const {
        const auto product = [this](const time& h) {
            return clamped(static_cast<double>(absolute(h)) * chebyshev_.bound.bound(), 1e-100, 1e100);
        };
        return {static_cast<double>(absolute(step.h)), product(step.h), product(step.target - step.first_call),
                chebyshev_.bound.largest_product()};
    }

    chebyshev_corrector<Problem> chebyshev_;
    std::optional<krylov_type> krylov_;
    std::optional<optional_member<has_direct, newton_corrector<Problem, false>>> direct_;
    corrector_policy policy_;
    explicit_record before_;
    diagnosis fault_;
    std::size_t size_ = 0; // the reals of all ranks
    unsigned implicit_attempts_ = 0;
    corrector_choice used_ = chebyshev; // for the last attempt
    bool is_small_ = false;
    bool is_new_ = true; // whether the costs are not predicted yet
};

} // namespace runge::inline RUNGE_BUILD::detail
