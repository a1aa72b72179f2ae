#pragma once

// Runs `automatic`: an explicit method until stability rather than accuracy bounds its steps, and then a stiff one
// until the explicit method could take the same steps.

#include <runge/methods/automatic.hpp>
#include <runge/methods/tsitouras54.hpp>
#include <runge/methods/verner76.hpp>
#include <runge/steppers/automatic/method_trial.hpp>
#include <runge/steppers/automatic/stiffness.hpp>
#include <runge/steppers/bdf.hpp>
#include <runge/steppers/explicit_rk.hpp>
#include <runge/steppers/rosenbrock.hpp>

#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class stepper<automatic_method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const automatic_method& /*m*/, const state& y) : gauge_(y), start_(y) {}

    [[nodiscard]] stepper_facts facts() const { return facts_; }

    /// After a jump the method stays, since stiffness mostly does.
    diagnosis restart(Problem& p, const time& t, state& y, restart_reason reason) {
        map_.assign(y);
        gauge_.reshape(y);
        can_switch_ = p.adaptive && !has_mass && matrices<Problem>::fits(p, map_.reals(), 4);
        if (const diagnosis why = matrices<Problem>::check_structure(p, map_.components()); why.failed()) {
            return why;
        }
        const bool stiff = !p.adaptive || has_mass || (can_switch_ && is_stiff());
        const diagnosis why = begin(p, stiff ? stiff_choice(p) : explicit_choice(p), t, y, reason);
        next_look_ = stiff ? next_look_ : 0;
        return why;
    }

    void forget_slope() {
        visit([](auto& steps) { steps.forget_slope(); });
    }

    const state& slope(Problem& p, const time& t, const state& y) {
        return *visit([&](auto& steps) { return &steps.slope(p, t, y); });
    }

    state& scratch() {
        return *visit([](auto& steps) { return &steps.scratch(); });
    }

    template <bool Estimate>
    RUNGE_INLINE attempt_result<real> attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        if (can_switch_ && steps_ >= next_look_) [[unlikely]] {
            look(p, s, y);
        }
        const attempt_result<real> outcome =
            visit([&](auto& steps) RUNGE_INLINE_LAMBDA { return attempt_with<Estimate>(steps, p, s, y, y_new); });
        trial_.count_attempt();
        failures_ += is_finite(outcome.error) ? 0 : 1;
        if constexpr (may_be_large) {
            facts_ = active_ == choice::bdf && bdf_ ? bdf_->facts() : facts_; // its order varies
        }
        return outcome;
    }

    void error(Problem& p, const interval<time>& s, state& out) {
        visit([&](auto& steps) { steps.error(p, s, out); });
    }

    real interpolant_error(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        return visit([&](auto& steps) -> real { return interpolant_error_of(steps, p, s, y, y_new); });
    }

    void interpolate(Problem& p, const interval<time>& s, const state& y, const state& y_new,
                     piecewise<time, state>& out) {
        visit([&](auto& steps) { steps.interpolate(p, s, y, y_new, out); });
    }

    RUNGE_INLINE void accept(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        visit([&](auto& steps) RUNGE_INLINE_LAMBDA { steps.accept(p, s, y, y_new); });
        ++steps_;
        trial_.count_step(static_cast<double>(absolute(s.h)));
        last_length_ = s.is_shortened && steps_ > 1 ? larger(last_length_, absolute(s.h)) : absolute(s.h);
    }

    RUNGE_INLINE double adjust_ratio(double ratio, bool accepted) {
        return visit([&](auto& steps) RUNGE_INLINE_LAMBDA { return adjusted_ratio(steps, ratio, accepted); });
    }

private:
    enum class choice : unsigned char { loose_explicit, tight_explicit, rosenbrock, radau, bdf };

    static constexpr bool has_mass = Problem::template has<extra_kind::mass>;
    static constexpr std::size_t largest_small = 40;
    static constexpr std::size_t largest_for_radau = 16; // its complex matrices cost nine real ones

    // What cannot be chosen is not built. A band or pattern may be approximate, which a Rosenbrock method cannot take.
    static constexpr bool may_be_large = !layout<state>::fixed || layout<state>::reals > largest_for_radau;
    static constexpr bool may_be_exact = !Problem::template has<extra_kind::structure>;

    template <bool Needed, class Method>
    using slot = std::optional<std::conditional_t<Needed, stepper<Method, Problem>, unused>>;

    // NOLINTBEGIN(bugprone-unchecked-optional-access): begin() has built the active stepper
    template <class Action>
    RUNGE_INLINE auto visit(const Action& act) {
        if constexpr (!has_mass) {
            if (!is_stiff()) {
                return active_ == choice::loose_explicit ? act(*loose_) : act(*tight_);
            }
        }
        if constexpr (may_be_exact) {
            if (active_ == choice::rosenbrock) {
                return act(*rosenbrock_);
            }
        }
        if constexpr (may_be_large) {
            if (active_ == choice::bdf) {
                return act(*bdf_);
            }
        }
        return act(*radau_);
    }
    // NOLINTEND(bugprone-unchecked-optional-access)

    template <bool Estimate, class Stepper>
    RUNGE_NOINLINE static attempt_result<real> attempt_with(Stepper& steps, Problem& p, const interval<time>& s,
                                                            const state& y, state& y_new) {
        if constexpr (Estimate || std::same_as<Stepper, stepper<radau_iia9_method, Problem>>) {
            return steps.template attempt<Estimate>(p, s, y, y_new);
        } else {
            return {.retry_ratio = 1}; // fixed steps always go to radau_iia9
        }
    }

    [[nodiscard]] bool is_stiff() const { return active_ >= choice::rosenbrock; }

    static bool is_tight(Problem& p) {
        const auto scale = p.tol.scale();
        return static_cast<double>(scale.rtol > 0 ? scale.rtol : scale.atol) < 3e-7;
    }

    static choice explicit_choice(Problem& p) { return is_tight(p) ? choice::tight_explicit : choice::loose_explicit; }

    choice stiff_choice(Problem& p) const {
        if (!p.adaptive) {
            return choice::radau;
        }
        if (map_.reals() > (is_tight(p) ? largest_for_radau : largest_small)) {
            return choice::bdf;
        }
        return winner_.value_or(may_be_exact && !is_tight(p) ? choice::rosenbrock : choice::radau);
    }

    /// The method for the next trial, or the active one if there is none. Radau keeps its order on stiff components.
    /// BDF copes best with kinks and noise, since it calls f only at the ends of steps.
    choice challenger(Problem& p, const interval<time>& s, double reach) {
        // An explicit method that does well is left alone, unless its run is long and near the limit of stability.
        const auto remaining = static_cast<double>(absolute<time>(s.target - s.first_call));
        const bool crawls = remaining > 1e6 * static_cast<double>(last_length_);
        const bool is_suspect = is_stiff() || crawls || (was_stiff_ && (reach > 0.5 || trial_.is_rough()));
        if (map_.reals() > largest_small || !(is_suspect || reach > 1) ||
            !trial_.is_due(remaining, is_suspect ? 1 : 10)) {
            return active_;
        }
        const bool bdf_may_win = may_be_large && active_ != choice::bdf && (crawls || trial_.is_rough());
        if (bdf_may_win && (active_ == choice::radau || last_challenger_ == choice::radau)) {
            return choice::bdf;
        }
        return map_.reals() <= largest_for_radau || active_ == choice::rosenbrock ? choice::radau : stiff_choice(p);
    }

    diagnosis begin(Problem& p, choice next, const time& t, state& y, restart_reason reason) {
        const auto build = [&]<class Steps>(choice which, std::optional<Steps>& steps, const auto& method) {
            if (next == which && !steps) {
                steps.emplace(method, y);
            }
        };
        build(choice::loose_explicit, loose_, tsitouras54);
        build(choice::tight_explicit, tight_, verner76);
        build(choice::rosenbrock, rosenbrock_, rodas5p);
        build(choice::radau, radau_, radau_iia9);
        build(choice::bdf, bdf_, bdf);
        active_ = next;
        was_stiff_ = was_stiff_ || is_stiff();
        steps_ = 0;
        signs_ = 0;
        next_look_ = patience_;
        facts_ = visit([](auto& steps) { return steps.facts(); });
        return visit([&](auto& steps) { return steps.restart(p, t, y, reason); });
    }

    /// Looks grow rarer while nothing changes. It takes two in a row to switch, unless the case is plain.
    RUNGE_NOINLINE void look(Problem& p, const interval<time>& s, const state& y) {
        if (trial_.is_running()) {
            if (!trial_.is_over()) {
                return;
            }
            const bool has_won = trial_.finish();
            winner_ = has_won ? active_ : winner_;
            stays_stiff_ = stays_stiff_ || (has_won && (active_ == choice::bdf || before_trial_ < choice::rosenbrock));
            return switch_to(p, has_won ? active_ : before_trial_, s, y);
        }
        const state& f0 = slope(p, s.first_call, y);
        const double rate = gauge_.fastest_rate(p, s.first_call, y, f0);
        const double reach = static_cast<double>(steps_ == 0 ? absolute(s.h) : last_length_) * rate;
        // The explicit methods are stable up to a reach of 3.5 and 4.9.
        // At the edge of f's domain the rate may be unknown. Failed steps then speak for the stiff method.
        const bool struggles = std::exchange(failures_, 0) > 1;
        const bool is_sign =
            is_stiff() ? is_finite(reach) && reach < 1 : (is_finite(reach) ? reach > (struggles ? 1 : 2) : struggles);
        signs_ = is_sign ? signs_ + (reach > 10 ? 2 : 1) : 0;
        next_look_ = steps_ + (signs_ == 1 ? 2 : clamped<std::uint64_t>(steps_ / 2, 4, 40));
        choice next = active_;
        if (signs_ >= 2 && !is_stiff()) {
            // At the limit of stability a high order buys nothing, and the cheaper method goes further per call of f.
            next = is_worth_matrices(p, s, y, f0, rate) ? stiff_choice(p) : reach > 4 ? choice::loose_explicit : next;
        } else if (is_stiff() ? signs_ >= 2 && !stays_stiff_ : !is_sign) {
            next = explicit_choice(p);
        }
        if (next != active_) {
            // A stay that was short was a mistake, and the next switch waits longer.
            patience_ = steps_ > 0 && steps_ < 3 * patience_ ? smaller<std::uint64_t>(2 * patience_, 256) : 4;
        }
        if (const choice rival = challenger(p, s, reach); rival != active_) {
            before_trial_ = std::exchange(next, rival);
            last_challenger_ = rival;
            trial_.begin();
        }
        switch_to(p, next, s, y);
    }

    void switch_to(Problem& p, choice next, const interval<time>& s, const state& y) {
        if (next != active_) {
            start_ = y;
            begin(p, next, s.first_call, start_, restart_reason::computed_state); // restart made its checks
        }
    }

    /// Large matrices pay only if they save more explicit steps than a typical stiff run costs.
    bool is_worth_matrices(Problem& p, const interval<time>& s, const state& y, const state& f0, double rate) {
        if (map_.reals() <= largest_small) {
            return true;
        }
        using structure = typename matrices<Problem>::structure;
        const auto n = static_cast<double>(map_.reals());
        double price = 100 * square_root(n);
        if constexpr (std::is_void_v<structure>) {
            price = n * (n / 10 + 12) / larger(gauge_.coupling(p, s.first_call, y, f0) / 5, 1.0);
        } else if constexpr (std::same_as<structure, banded_extra>) {
            const banded_extra& band = p.template get<extra_kind::structure>();
            const auto width = static_cast<double>(band.lower) + static_cast<double>(band.upper);
            price = 100 + width * (width / 4 + 30);
        }
        // Steps already taken count too, since the user may come back with target after target.
        const auto to_come = static_cast<double>(absolute<time>(s.target - s.first_call)) * rate / 3.5;
        return static_cast<double>(steps_) + to_come > price;
    }

    slot<!has_mass, tsitouras54_method> loose_;
    slot<!has_mass, verner76_method> tight_;
    slot<may_be_exact, rodas5p_method> rosenbrock_;
    slot<true, radau_iia9_method> radau_;
    slot<may_be_large, bdf_method> bdf_;
    stiffness_gauge<Problem> gauge_;
    component_map<state> map_;
    state start_;
    stepper_facts facts_{automatic_method::name, automatic_method::embedded_order, gains{}, false};
    choice before_trial_ = choice::loose_explicit;
    choice active_ = choice::loose_explicit;
    time last_length_{};
    std::uint64_t steps_ = 0; // since the last switch
    std::uint64_t next_look_ = 0;
    std::uint64_t patience_ = 4; // the steps before the first look
    method_trial trial_;
    std::optional<choice> winner_; // of the last trial that was won
    choice last_challenger_ = choice::rosenbrock;
    bool stays_stiff_ = false; // a trial has shown a kink or noise, which the eigenvalues do not show
    bool was_stiff_ = false;   // at any time of the run
    int signs_ = 0;
    int failures_ = 0; // attempts that left f's domain since the last look
    bool can_switch_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
