#pragma once

// Decides how `automatic` solves the equations of BDF on a large system, and when explicit steps would be cheaper.
//
// The work of Chebyshev iterations, of a direct solver and of explicit steps can be predicted. For each of them, the
// policy adds up the work that it would have saved, called its regret, and switches once that pays for the switch.
// Two things cannot be predicted, so trials measure them:
//   - the iterations of GMRES, which are few if the eigenvalues lie in clusters or the preconditioner is good;
//   - whether the step is held down by eigenvalues far from the real axis, where Chebyshev iterations are unstable.

#include <runge/steppers/automatic/work_model.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

enum class corrector_choice : unsigned char { chebyshev, direct, explicit_steps, krylov };

/// One attempt, as the policy sees it. Lengths of time are multiplied by the spectral radius.
struct attempt_report {
    double work;
    double product;   // the step
    double remaining; // the time to the target
    double limit;     // the longest step that Chebyshev iterations may take
    bool has_passed;
};

class corrector_policy {
public:
    using enum corrector_choice;

    static constexpr double unavailable = 1e300;

    work_model model;
    double direct_step = unavailable; // the work of a step with the direct solver
    double direct_start = 0;          // the work before its first step

    [[nodiscard]] corrector_choice active() const { return active_; }

    /// Whether the run has taken less work than explicit steps would have.
    [[nodiscard]] bool has_gained() const { return gain_ > 0; }

    /// The iterations that GMRES may spend on a step, before another corrector would have been cheaper.
    [[nodiscard]] int krylov_allowance(double product, double limit) const {
        const double rival = smaller(model.chebyshev_steps(product, smaller(limit, ceiling_)), direct_step);
        return model.iterations_for(trial_attempts_left_ > 0 ? unavailable : 0.8 * rival + credit_);
    }

    /// Takes back a switch to the direct solver, whose cost has turned out higher than expected. A trial may come
    /// again.
    void undo_switch() {
        stability_trial_.period = trial_attempts_left_ > 0 ? 0 : stability_trial_.period;
        switch_to(before_ == krylov ? krylov : chebyshev);
    }

    void record(const attempt_report& step) {
        const std::array<double, 3> rivals{model.chebyshev_steps(step.product, smaller(step.limit, ceiling_)),
                                           direct_step, model.explicit_steps(step.product)};
        const double cheapest = smaller(rivals[0], rivals[1]);
        gain_ += (step.has_passed ? rivals[2] : 0) - step.work;
        credit_ = clamped(credit_ + (step.has_passed ? cheapest : 0) - step.work, -cheapest, 3 * cheapest);
        for (trial* each : {&krylov_trial_, &stability_trial_}) {
            each->work_since += step.work;
        }
        ++attempts_;
        ceiling_ *= ceiling_ < unavailable ? 1.005 : 1; // the eigenvalues may have moved since the trial
        if (step.product > 2 * steady_product_) {
            steady_product_ = step.product;
            steady_since_ = attempts_;
        }
        if (trial_attempts_left_ > 0) {
            --trial_attempts_left_;
            return;
        }
        for (std::size_t i = 0; i < rivals.size(); ++i) {
            // Any method has some failed attempts, so only the excess over its step counts against them.
            regrets_[i] = larger(regrets_[i] + step.work - rivals[i], smaller(regrets_[i], 0.0));
        }
        choose(step, rivals[0]);
    }

    /// Notes that GMRES has not solved the step within its allowance.
    void abandon_krylov(double product, double limit) {
        if (active_ == krylov && trial_attempts_left_ == 0) {
            const bool is_direct =
                direct_start == 0 && direct_step < model.chebyshev_steps(product, smaller(limit, ceiling_));
            switch_to(is_direct ? direct : chebyshev);
        }
    }

private:
    /// Trials that fail grow rarer, so that all of them together take a small share of the run's work.
    struct trial {
        double work_since = 0; // since it was last held
        double period = 0;     // the multiple of its cost that must be spent before the next
    };

    double& regret(corrector_choice rival) { return regrets_[static_cast<std::size_t>(rival)]; }

    void choose(const attempt_report& step, double chebyshev_work) {
        const double own = active_ == direct ? direct_step : chebyshev_work;
        if (active_ != direct && is_direct_due(step, chebyshev_work)) {
            switch_to(direct);
        } else if (active_ != chebyshev && regret(chebyshev) > (active_ == direct ? 3 : 1) * chebyshev_work) {
            switch_to(chebyshev);
        } else if (active_ == chebyshev && attempts_ - steady_since_ >= 25 && begins_stability_trial(step)) {
            return;
        } else if (regret(explicit_steps) > 12 * model.explicit_steps(3.3)) {
            switch_to(explicit_steps);
        } else if (active_ != krylov && is_krylov_due(step, own)) {
            switch_to(krylov);
        }
    }

    /// Whether the direct solver has been cheaper, and has saved or will save more than its start costs.
    bool is_direct_due(const attempt_report& step, double chebyshev_work) {
        if (!(regret(direct) > direct_step)) {
            return false;
        }
        // The step may grow, so only about as many steps are counted on as were taken.
        const double steps = clamped(step.remaining / step.product, 1.0, 15.0 + static_cast<double>(attempts_));
        const double each =
            active_ == chebyshev ? model.chebyshev_steps(step.remaining / steps, step.limit) : step.work;
        const double saving = smaller(chebyshev_work, step.work) > direct_step ? steps * (each - direct_step) : 0;
        return regret(direct) + saving > 2.5 * direct_start;
    }

    /// Whether a step of `own` work leaves room for GMRES to halve it, and the run is long enough to pay for a trial.
    bool is_krylov_due(const attempt_report& step, double own) {
        const double ahead = own * smaller(step.remaining / step.product - 1, 30.0);
        return own > 2 * model.krylov_step(4, 2) &&
               krylov_trial_.work_since + ahead > 8 * (own + work_model::krylov_start) && is_due(krylov_trial_, own);
    }

    /// The step has not grown for long. An implicit corrector gets 15 steps to show whether it can be longer.
    bool begins_stability_trial(const attempt_report& step) {
        const double direct_cost = direct_start + 15 * direct_step;
        const bool may_iterate = model.preconditioner > 0 || step.product > step.limit / 2;
        const double krylov_cost = may_iterate ? 15 * model.krylov_step(12, 10) : unavailable;
        // The first trial may also draw on the work that lies ahead.
        const double ahead = stability_trial_.period == 0 ? step.work * step.remaining / step.product : 0;
        const double cost = smaller(direct_cost, krylov_cost);
        if (stability_trial_.work_since + ahead < 8 * cost || !is_due(stability_trial_, cost)) {
            return false;
        }
        switch_to(direct_cost < krylov_cost ? direct : krylov);
        ceiling_ = step.product;
        trial_attempts_left_ = 15;
        return true;
    }

    static bool is_due(trial& kind, double cost) {
        const bool due = kind.work_since >= kind.period * cost;
        if (due) {
            kind = {0, larger(4 * kind.period, 12.0)};
        }
        return due;
    }

    void switch_to(corrector_choice next) {
        if (attempts_ - switched_at_ > 60 && active_ != chebyshev) { // a long stay shows that its trial was worth it
            (ceiling_ < unavailable ? stability_trial_ : krylov_trial_).period = 4;
        }
        before_ = active_;
        active_ = next;
        regrets_ = {};
        credit_ = 0;
        trial_attempts_left_ = 0;
        ceiling_ = next == chebyshev ? unavailable : ceiling_;
        steady_product_ = 0;
        switched_at_ = steady_since_ = attempts_;
    }

    // BDF starts at order 1, so explicit steps are cheaper for a while.
    std::array<double, 3> regrets_{0, 0, -8 * model.explicit_steps(3.3)};
    trial krylov_trial_;
    trial stability_trial_;
    double gain_ = 0;              // the work saved over explicit steps
    double credit_ = 0;            // the work that GMRES has lately saved, and may spend on a hard step
    double ceiling_ = unavailable; // the step at which Chebyshev iterations were last seen to stay
    double steady_product_ = 0;    // the step has not doubled from this since attempt number steady_since_
    std::uint64_t attempts_ = 0;
    std::uint64_t steady_since_ = 0;
    std::uint64_t switched_at_ = 0;
    int trial_attempts_left_ = 0; // the attempts for which a trial cannot be ended
    corrector_choice active_ = chebyshev;
    corrector_choice before_ = chebyshev;
};

} // namespace runge::inline RUNGE_BUILD::detail
