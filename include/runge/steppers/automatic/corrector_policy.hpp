#pragma once

// Decides how `automatic` solves the equations of BDF on a large system, and when explicit steps would be cheaper.
//
// The work of Chebyshev iterations, of a direct solver and of explicit steps can be predicted. For each of them, the
// policy adds up the work that it would have saved, called its regret, and switches once that pays for the switch.
// Two things cannot be predicted, so trials measure them:
//   - the iterations of GMRES, which are few if the eigenvalues lie in clusters or the preconditioner is good;
//   - whether the corrector holds the step down. Chebyshev iterations do so for eigenvalues far from the real axis,
//     where they are unstable, and GMRES does so where it stalls.

#include <runge/steppers/automatic/work_model.hpp>

#include <array>
#include <cstddef>
#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

enum class corrector_choice : unsigned char { chebyshev, direct, explicit_steps, krylov };

/// The length of a step, and three lengths of time that are multiplied by the spectral radius.
struct step_products {
    double length;
    double step;
    double remaining; // to the target
    double limit;     // the longest step that Chebyshev iterations may take
};

/// What the explicit steps before BDF have shown.
struct explicit_record {
    double steps = 0;
    double penalty = 1; // their work, over that of steps at the limit of stability
    bool oscillates = false;
};

class corrector_policy {
public:
    using enum corrector_choice;

    static constexpr double unavailable = 1e300;

    work_model model;
    double direct_step = unavailable; // the work of a step with the direct solver
    double direct_start = 0;          // the work before its first step
    bool is_direct_guessed = false;   // whether direct_step may be far too high, since the pattern is not known

    [[nodiscard]] corrector_choice active() const { return active_; }

    [[nodiscard]] bool tries_longer_steps() const { return trial_attempts_left_ > 0; }

    /// The work that the run has taken beyond that of explicit steps, counted in such steps. It is negative for a gain.
    [[nodiscard]] double steps_lost() const { return -gain_ / model.explicit_step(); }

    void begin(const explicit_record& before) {
        penalty_ = before.penalty;
        earlier_work_ = before.steps * model.explicit_step();
        regret(explicit_steps) = -8 * model.explicit_step(); // BDF starts at order 1
    }

    /// Switches before a step for which Chebyshev iterations would cost more than the start of another corrector.
    void prepare(const step_products& next) {
        const double work = active_ == chebyshev ? chebyshev_work(next) : 0;
        if (work > 4 * work_model::krylov_start && krylov_trial_.period == 0 && is_due(krylov_trial_, work)) {
            switch_to(krylov);
        } else if (work > direct_start + 2 * direct_step) {
            last_work_ = work;
            switch_to(direct);
        }
    }

    /// The iterations that GMRES may spend on a step, before another corrector would have been cheaper.
    [[nodiscard]] int krylov_allowance(const step_products& next) const {
        const double rival = smaller(chebyshev_work(next), direct_step + direct_start);
        return model.iterations_for(trial_attempts_left_ > 0 ? unavailable : 0.8 * rival + credit_);
    }

    /// Notes that GMRES has not solved the step. If it has lately saved enough, a shorter step is tried instead.
    void abandon_krylov(const step_products& step) {
        if (active_ == krylov && trial_attempts_left_ == 0 && credit_ < 0) {
            switch_to(direct_start + direct_step < chebyshev_work(step) ? direct : chebyshev);
        }
    }

    /// Notes the true work of a direct step, once the switch to it has shown the pattern. The switch is taken back if
    /// it has rested on a figure that was too low. A trial may then come again.
    void learn_direct_step(double work) {
        const double bearable = tries_longer_steps() ? 2 * direct_step : last_work_;
        direct_step = work;
        is_direct_guessed = false;
        if (work > bearable) {
            step_trial_.period = tries_longer_steps() ? 0 : step_trial_.period;
            switch_to(before_ == krylov ? krylov : chebyshev);
        }
    }

    void record(const step_products& step, double work, bool has_passed) {
        const std::array<double, 3> rivals{chebyshev_work(step), direct_step,
                                           model.explicit_steps(penalty_ * step.step)};
        const double cheapest = smaller(rivals[0], rivals[1]);
        gain_ += (has_passed ? rivals[2] : 0) - work;
        credit_ = clamped(credit_ + (has_passed ? cheapest : 0) - work, -cheapest, 3 * cheapest);
        krylov_trial_.work_since += work;
        step_trial_.work_since += work;
        ++attempts_;
        last_work_ = work;
        total_work_ += work;
        // What a trial or the explicit steps have shown fades, since the problem may have changed.
        ceiling_ *= ceiling_ < unavailable ? 1.005 : 1;
        penalty_ = larger(penalty_ / 1.005, 1.0);
        if (step.length > 2 * steady_.length || 8 * step.length < steady_.length) {
            steady_ = {step.length};
        }
        steady_.work += work;
        ++steady_.attempts;
        failures_ = has_passed ? 0 : failures_ + 1;
        trial_attempts_left_ = failures_ < 4 ? trial_attempts_left_ : 0; // a corrector that keeps failing has lost
        if (trial_attempts_left_ > 0) {
            --trial_attempts_left_;
            if (step.length > 1.5 * trial_length_ && work > rivals[0]) { // a trial that gains ground goes on
                trial_length_ = step.length;
                trial_attempts_left_ = larger(trial_attempts_left_, 25);
            }
            return;
        }
        for (std::size_t i = 0; i < rivals.size(); ++i) {
            regrets_[i] = larger(regrets_[i] + work - rivals[i], smaller(regrets_[i], 0.0));
        }
        choose(step, work);
    }

private:
    /// Trials that fail grow rarer, so that all of them together take a small share of the run's work.
    struct trial {
        double work_since = 0; // since it was last held
        double period = 0;     // the multiple of its cost that must be spent before the next; 0 before the first
    };

    /// The attempts for which the step has stayed near one length.
    struct steady_stretch {
        double length = 0;
        double work = 0;
        int attempts = 0;
    };

    double& regret(corrector_choice rival) { return regrets_[static_cast<std::size_t>(rival)]; }

    [[nodiscard]] double chebyshev_work(const step_products& step) const {
        return model.chebyshev_steps(step.step, smaller(step.limit, ceiling_));
    }

    void choose(const step_products& step, double work) {
        if (active_ != direct && is_direct_due(step, work)) {
            switch_to(direct);
        } else if (active_ != chebyshev && regret(chebyshev) > (active_ == direct ? 3 : 1) * chebyshev_work(step)) {
            switch_to(chebyshev);
        } else if (active_ != direct && steady_.attempts >= 25 && begins_step_trial(step)) {
            return;
        } else if (regret(explicit_steps) > 12 * model.explicit_step()) {
            switch_to(explicit_steps);
        } else if (active_ != krylov && is_krylov_due(step, active_ == direct ? direct_step : chebyshev_work(step))) {
            switch_to(krylov);
        }
    }

    /// Whether the direct solver has been cheaper, and has saved or will save more than its start costs.
    bool is_direct_due(const step_products& step, double work) {
        if (is_direct_guessed && total_work_ > 10 * direct_start) {
            return true; // finding the pattern now adds little
        }
        if (!(regret(direct) > direct_step)) {
            return false;
        }
        // The step may grow, so only about as many steps are counted on as were taken.
        const double steps = clamped(step.remaining / step.step, 1.0, 15.0 + static_cast<double>(attempts_));
        const double each = active_ == chebyshev ? model.chebyshev_steps(step.remaining / steps, step.limit) : work;
        // Before a costly start is made on a forecast, GMRES must have had its trial.
        const bool may_forecast = krylov_trial_.period > 0 || direct_start < 5 * direct_step;
        const double saving = may_forecast && work > direct_step ? steps * (each - direct_step) : 0;
        return regret(direct) + saving > 2.5 * direct_start;
    }

    /// Whether a step of `own` work leaves room for GMRES to halve it, and the run is long enough to pay for a trial.
    bool is_krylov_due(const step_products& step, double own) {
        const double ahead = own * smaller(step.remaining / step.step - 1, 30.0);
        return own > 2 * model.krylov_step(4, 2) &&
               krylov_trial_.work_since + ahead > 8 * (own + work_model::krylov_start) && is_due(krylov_trial_, own);
    }

    /// The step has not grown for long. Another corrector gets 15 steps or more to show whether it can be longer.
    /// It may need hundreds, since the oscillations that unstable steps have left must first die down.
    bool begins_step_trial(const step_products& step) {
        const bool may_iterate = model.preconditioner > 0 || step.step > step.limit / 2;
        const double iterative_step = active_ == krylov ? 2 * chebyshev_work(step)
                                      : may_iterate     ? model.krylov_step(12, 10)
                                                        : unavailable;
        const bool is_direct = direct_start / 15 + direct_step < iterative_step;
        const double each = is_direct ? direct_step : iterative_step;
        const double cost = (is_direct ? direct_start : 0) + 15 * each;
        // A step that has long been steady is likely to stay so, and the trial may draw on the work that lies ahead.
        const double to_target = steady_.work / steady_.attempts * step.remaining / step.step;
        const double ahead = smaller(to_target, 16 * (steady_.work + earlier_work_));
        const double budget = (step_trial_.work_since + ahead) / 8;
        if (budget < cost || !is_due(step_trial_, cost)) {
            return false;
        }
        switch_to(is_direct ? direct : (active_ == krylov ? chebyshev : krylov));
        ceiling_ = before_ == chebyshev ? step.step : ceiling_;
        trial_length_ = step.length;
        trial_attempts_left_ = 15 + static_cast<int>(smaller((budget - cost) / each, 500.0));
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
        if (active_ != chebyshev && gain_ > 0 && attempts_ - switched_at_ > 60) { // the trial was worth it
            (ceiling_ < unavailable ? step_trial_ : krylov_trial_).period = 4;
        }
        before_ = active_;
        active_ = next;
        regrets_ = {};
        credit_ = 0;
        trial_attempts_left_ = 0;
        ceiling_ = next == chebyshev ? unavailable : ceiling_;
        steady_ = {};
        switched_at_ = attempts_;
    }

    std::array<double, 3> regrets_{};
    trial krylov_trial_;
    trial step_trial_;
    steady_stretch steady_;
    double last_work_ = 0;
    double total_work_ = 0;
    double gain_ = 0;              // the work saved over explicit steps
    double credit_ = 0;            // the work that GMRES has lately saved, and may spend on a hard step
    double ceiling_ = unavailable; // the step at which Chebyshev iterations were last seen to stay
    double trial_length_ = 0;      // of the step when its trial began, or was last prolonged
    double penalty_ = 1;           // of the explicit steps
    double earlier_work_ = 0;      // that of the explicit steps before BDF
    std::uint64_t attempts_ = 0;
    std::uint64_t switched_at_ = 0;
    int failures_ = 0;            // the attempts in a row that have not passed
    int trial_attempts_left_ = 0; // while it is positive, no switch is made
    corrector_choice active_ = chebyshev;
    corrector_choice before_ = chebyshev;
};

} // namespace runge::inline RUNGE_BUILD::detail
