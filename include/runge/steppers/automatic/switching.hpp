#pragma once

// Runs `automatic`: an explicit method until stability rather than accuracy bounds its steps, and then a stiff one
// until the explicit method could take the same steps. On a large system, the stiff method is BDF with the corrector of
// chosen_corrector.hpp, whose policy also says when explicit steps would be cheaper.

#include <runge/methods/automatic.hpp>
#include <runge/steppers/automatic/candidates.hpp>
#include <runge/steppers/automatic/explicit_phase.hpp>
#include <runge/steppers/stabilised/power_iteration.hpp>
#include <runge/steppers/variant.hpp>

#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stepper<automatic_method, Problem> : public forwarding_stepper<stepper<automatic_method, Problem>, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const automatic_method& /*method*/, const state& y) : stiffness_(y), start_(y) {}

    [[nodiscard]] stepper_facts facts() const { return facts_; }

    /// A run that was stiff before a jump restarts with a stiff method, since the problem most often stays stiff.
    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        stiffness_.restart(y, reason);
        start_ = y;
        if (reason <= restart_reason::nearby_state) { // the active method goes on, and so do the tests of stiffness
            return restart_active(problem, t, y, reason);
        }
        reals_ = global_reals(problem, y);
        last_tested_ = {};
        can_switch_ = problem.is_adaptive && !has_mass;
        if (const diagnosis why = check_jacobian_structure(problem, component_count(y)); why.failed()) {
            return why;
        }
        if (!problem.is_adaptive && !candidates::takes_fixed_steps) {
            return bad_input("with fixed steps, automatic is implicit, and on a distributed state that needs krylov()");
        }
        const bool stiff = !can_switch_ || is_stiff();
        const diagnosis why = begin(problem, stiff ? stiff_choice(problem) : explicit_choice(problem), t, y, reason);
        next_test_ = stiff ? next_test_ : 0; // an explicit start is tested for stiffness at once
        return why;
    }

    template <bool Estimate>
    RUNGE_INLINE attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y,
                                              state& y_new) {
        if (can_switch_ && steps_ >= next_test_) [[unlikely]] {
            // The very same step is attempted again only to compare the results, so the method must stay.
            if (const std::pair now{step.t, step.h}; std::exchange(last_tested_, now) != now) {
                test_stiffness(problem, step, y);
            }
        }
        const attempt_result<real> outcome =
            visit([&](auto& one) RUNGE_INLINE_LAMBDA { return attempt_with<Estimate>(one, problem, step, y, y_new); });
        trial_.count_attempt();
        failures_ += is_finite(outcome.error) ? 0 : 1;
        if (active() >= choice::radau) { // their orders vary
            facts_ = visit([](auto& one) { return one.facts(); });
        }
        return outcome;
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new,
                           std::size_t points) {
        return visit([&](auto& one) -> real { return interpolant_error_of(one, problem, step, y, y_new, points); });
    }

    RUNGE_INLINE void accept(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        visit([&](auto& one) RUNGE_INLINE_LAMBDA { one.accept(problem, step, y, y_new); });
        ++steps_;
        trial_.count_step(static_cast<double>(absolute(step.h)));
        last_length_ = step.is_shortened && steps_ > 1 ? larger(last_length_, absolute(step.h)) : absolute(step.h);
    }

private:
    friend forwarding_stepper<stepper, Problem>;
    using choice = method_choice;
    using candidates = candidate_steppers<Problem>;

    static constexpr bool has_mass = Problem::has_mass;

    RUNGE_INLINE decltype(auto) visit(const auto& act) { return steppers_.visit(act); }

    template <bool Estimate, class Stepper>
    RUNGE_NOINLINE static attempt_result<real> attempt_with(Stepper& one, Problem& problem, const interval<time>& step,
                                                            const state& y, state& y_new) {
        if constexpr (Estimate || std::same_as<Stepper, stepper<typename candidates::fixed_step_method, Problem>>) {
            return one.template attempt<Estimate>(problem, step, y, y_new);
        } else {
            return {.retry_ratio = 1}; // fixed steps always go to fixed_step_method
        }
    }

    [[nodiscard]] choice active() const { return steppers_.active(); }
    [[nodiscard]] bool is_stiff() const { return steppers_.is_stiff(); }
    [[nodiscard]] bool is_large() const { return is_matrix_free<Problem> || reals_ > max_small_size; }
    [[nodiscard]] bool suits_radau() const { return reals_ <= (fits_quads<Problem> ? max_small_size : max_radau_size); }

    /// Whether the tolerance is so tight that the methods of higher order are faster.
    static bool is_tight(Problem& problem) {
        const auto scale = problem.tol.scale();
        return static_cast<double>(scale.rtol > 0 ? scale.rtol : scale.atol) < 3e-7;
    }

    static choice explicit_choice(Problem& problem) {
        return is_tight(problem) ? choice::tight_explicit : choice::loose_explicit;
    }

    choice stiff_choice(Problem& problem) const {
        if (!problem.is_adaptive || problem.has_higher_index()) {
            return choice::radau;
        }
        if (is_large() || (is_tight(problem) && !suits_radau())) {
            return choice::bdf;
        }
        return trial_.winner_or(candidates::has_rosenbrock && !is_tight(problem) ? choice::rosenbrock : choice::radau);
    }

    /// The method to try next, or the active one if no trial is due. Radau keeps its order on stiff components.
    /// BDF copes best with kinks and noise, since it calls f only at the ends of steps.
    choice challenger(Problem& problem, const interval<time>& step, double h_lambda) {
        // An explicit method that does well is challenged only if its run is long and near the limit of stability.
        const auto remaining = static_cast<double>(absolute<time>(step.target - step.first_call));
        const bool needs_many_steps = remaining > 1e6 * static_cast<double>(last_length_);
        const bool is_suspect = is_stiff() || needs_many_steps || (was_stiff_ && (h_lambda > 0.5 || trial_.is_rough()));
        if (!(is_suspect || h_lambda > 1) || !trial_.is_due(remaining, is_suspect ? 1 : 10)) {
            return active();
        }
        const bool bdf_may_win =
            candidates::has_bdf && active() != choice::bdf && (needs_many_steps || trial_.is_rough());
        if (bdf_may_win && (active() == choice::radau || trial_.last_challenger() == choice::radau)) {
            return choice::bdf;
        }
        return suits_radau() || active() == choice::rosenbrock ? choice::radau : stiff_choice(problem);
    }

    diagnosis begin(Problem& problem, choice next, const time& t, state& y, restart_reason reason) {
        steppers_.activate(next, y, is_large());
        was_stiff_ = was_stiff_ || is_stiff();
        steps_ = 0;
        votes_ = 0;
        next_test_ = test_delay_;
        return restart_active(problem, t, y, reason);
    }

    diagnosis restart_active(Problem& problem, const time& t, state& y, restart_reason reason) {
        const diagnosis why = visit([&](auto& one) { return one.restart(problem, t, y, reason); });
        facts_ = visit([](auto& one) { return one.facts(); });
        return why;
    }

    struct eigenvalue {
        double modulus;
        double h_lambda; // that times the last step
    };

    /// A switch takes two votes in a row. h |λ| decides each vote, and above 10 it counts twice. The explicit methods
    /// are stable up to h |λ| = 3.5 and 4.9. Tests grow rarer while nothing changes.
    eigenvalue vote(Problem& problem, const interval<time>& step, const state& y) {
        const state& f0 = this->slope(problem, step.first_call, y);
        const double rate = stiffness_.spectral_radius(problem, step.first_call, step.h, y, f0, start_, is_large());
        const double h_lambda = static_cast<double>(steps_ == 0 ? absolute(step.h) : last_length_) * rate;
        votes_ = votes_to_switch(h_lambda, std::exchange(failures_, 0) > 1) ? votes_ + (h_lambda > 10 ? 2 : 1) : 0;
        next_test_ = steps_ + (votes_ == 1 ? 2 : clamped<std::uint64_t>(steps_ / 2, 4, 40));
        return {rate, h_lambda};
    }

    RUNGE_NOINLINE void test_stiffness(Problem& problem, const interval<time>& step, const state& y) {
        if constexpr (candidates::chooses_corrector) {
            if (is_large()) {
                return is_stiff() ? test_large_stiff(problem, step, y) : test_large_explicit(problem, step, y);
            }
        }
        if (trial_.is_running()) {
            return switch_to(problem, trial_.is_over() ? trial_.finish(active()) : active(), step, y);
        }
        const double h_lambda = vote(problem, step, y).h_lambda;
        choice next = active();
        if (is_stiff()) {
            next = votes_ >= 2 && !trial_.stays_stiff() ? explicit_choice(problem) : active();
        } else if (votes_ == 0) {
            next = explicit_choice(problem);
        } else if (votes_ >= 2) {
            next = stiff_choice(problem);
        }
        if (next != active()) {
            // If the last switch is undone this soon, it was a mistake, so the next test waits longer.
            test_delay_ = steps_ > 0 && steps_ < 3 * test_delay_ ? smaller<std::uint64_t>(2 * test_delay_, 256) : 4;
        }
        if (const choice rival = challenger(problem, step, h_lambda); rival != active()) {
            trial_.begin(next, rival);
            next = rival;
        }
        switch_to(problem, next, step, y);
    }

    /// At the edge of f's domain, λ may be unknown. Failed steps are then a vote for the stiff method.
    [[nodiscard]] bool votes_to_switch(double h_lambda, bool has_failed) const {
        if (!is_finite(h_lambda)) {
            return has_failed && !is_stiff();
        }
        const double limit = has_failed ? 1 : 2; // above this, stability starts to bound the explicit steps
        // Steps of order 13 are over twice as long as the explicit ones that would follow them.
        return is_stiff() ? (h_lambda < (facts_.error_order == 7 ? 2 : 1)) : (h_lambda > limit);
    }

    void switch_to(Problem& problem, choice next, const interval<time>& step, const state& y) {
        if (next != active()) {
            start_ = y;
            // This cannot fail, since restart() has made the checks.
            begin(problem, next, step.first_call, start_, restart_reason::computed_state);
        }
    }

    /// The policy of BDF's corrector is asked before each step but the first few.
    void test_large_stiff(Problem& problem, const interval<time>& step, const state& y) {
        auto& corrector = steppers_.bdf_stepper().corrector();
        if (corrector.policy().active() == corrector_choice::explicit_steps) {
            phase_.begin(corrector.policy().steps_lost());
            corrector.free_krylov(); // or its states and the explicit method's would be too many together
            switch_to(problem, explicit_choice(problem), step, y);
        }
    }

    void test_large_explicit(Problem& problem, const interval<time>& step, const state& y) {
        const bool has_failed = failures_ > 1;
        const eigenvalue found = vote(problem, step, y);
        // Kinks, or the edge of f's domain, make the steps of a stiff problem fail before they reach the limit.
        const bool is_rough = steps_ >= 30 && (has_failed || (trial_.is_rough() && found.h_lambda > 0.05));
        if (votes_ < 2 && !is_rough) {
            return switch_to(problem, votes_ == 0 && !phase_.is_undamped() ? explicit_choice(problem) : active(), step,
                             y);
        }
        const state& f0 = this->slope(problem, step.first_call, y);
        phase_.damping = stiffness_.damping(problem, step.first_call, step.h, y, f0, start_, this->scratch());
        const auto remaining = static_cast<double>(absolute<time>(step.target - step.first_call));
        const explicit_record record{static_cast<double>(steps_),
                                     is_rough && found.h_lambda < 2 ? 5 / larger(found.h_lambda, 0.01) : 1,
                                     phase_.oscillates()};
        if (phase_.is_over(record.steps, record.penalty * remaining * found.modulus, found.modulus)) {
            switch_to(problem, choice::bdf, step, y);
            steppers_.bdf_stepper().corrector().continue_from(stiffness_, found.modulus, record);
        } else if (phase_.is_undamped()) {
            // On the imaginary axis, tsitouras54 lets a mode grow that its error estimate hardly shows.
            switch_to(problem, choice::tight_explicit, step, y);
        } else if (found.h_lambda > 4) {
            switch_to(problem, choice::loose_explicit, step, y); // elsewhere, it goes further per call of f
        }
    }

    candidates steppers_;
    power_iteration<Problem> stiffness_;
    explicit_phase phase_;
    std::size_t reals_ = 0; // on all ranks
    state start_;           // a copy of y, which a restart may change
    stepper_facts facts_{automatic_method::name, automatic_method::embedded_order, gains{}, false};
    time last_length_{};                // |h| of the last step; a shortened step cannot lower it
    std::uint64_t steps_ = 0;           // the accepted steps since the last switch
    std::uint64_t next_test_ = 0;       // the value of steps_ at the next test of stiffness
    std::uint64_t test_delay_ = 4;      // the steps from a switch to the first test
    std::pair<time, time> last_tested_; // t and h of the last attempt that came with a test
    method_trial trial_;
    bool was_stiff_ = false; // whether a stiff method has been active in this run
    int votes_ = 0;          // the votes for a switch, from consecutive tests
    int failures_ = 0;       // attempts that left f's domain since the last test
    bool can_switch_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
