#pragma once

// The bound on the Jacobian's eigenvalues from which a stabilised method chooses its number of stages. It comes from
// the user's spectral_radius(fn), or else from a power iteration that runs as often as the eigenvalues change.

#include <runge/steppers/stabilised/power_iteration.hpp>

#include <cstdint>
#include <limits>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class spectral_bound {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;

    static constexpr bool is_given = Problem::template has<extra_kind::spectral_radius>;

    explicit spectral_bound(const state& y) : iteration_(y) {}

    void restart(const state& y, restart_reason reason) {
        if constexpr (!is_given) {
            iteration_.restart(y, reason);
        }
        fault_ = {};
        if (reason > restart_reason::nearby_state) {
            radius_ = 0;
            is_known_ = false;
        }
        due_at_ = reason > restart_reason::corrected_state ? 0 : due_at_;
    }

    /// The bound for a step of h at (t, y), where f is `slope`. `probe` is overwritten. With `must_be_new`, an estimate
    /// from an earlier step will not do.
    double at(Problem& problem, const time& t, const time& h, const state& y, const state& slope, state& probe,
              bool must_be_new = false) {
        const bool is_due = must_be_new || problem.stats.rhs_calls >= due_at_;
        if constexpr (is_given) {
            ask_user(problem, t, y);
        } else if (is_due) {
            estimate(problem, t, h, y, slope, probe);
        }
        if (is_due) {
            due_at_ = problem.stats.rhs_calls + period_;
            // The rounding errors of a step add up to about h ρ ε |y|, which must stay below the tolerance.
            const double rounding = static_cast<double>(roundoff<state>()) * problem.norm(y, y, y);
            limit_ = clamped(0.5 / larger(rounding, 1e-30), 10.0, max_product);
        }
        return bound();
    }

    [[nodiscard]] double bound() const { return radius_ * margin_; }

    /// The spectral radius itself, without a margin.
    [[nodiscard]] double radius() const { return radius_; }

    /// False if the last estimate has failed. The one before it then stands.
    [[nodiscard]] bool is_known() const { return is_known_; }

    /// The most that rounding and the limit on the stages allow for an adaptive step times the bound.
    [[nodiscard]] double largest_product() const { return limit_; }

    /// The longest such step, divided by |h|.
    [[nodiscard]] double largest_ratio(const time& h) const {
        return limit_ / larger(static_cast<double>(absolute(h)) * bound(), 1e-30);
    }

    /// Makes the next call of at() estimate anew.
    void expire() { due_at_ = 0; }

    /// As expire(), after a step that may have been unstable and has left this error.
    void suspect([[maybe_unused]] Problem& problem, [[maybe_unused]] const state& error) {
        if constexpr (!is_given) {
            iteration_.mix_in(problem, error);
            is_mixed_ = true;
            expire();
        }
    }

    /// Goes on from an iteration that has already run on this problem, and has found `radius`.
    void continue_from([[maybe_unused]] const power_iteration<Problem>& earlier, double radius) {
        radius_ = is_finite(radius) ? radius : 0;
        if constexpr (!is_given) {
            iteration_ = earlier;
        }
    }

    /// Set if the user's bound is no bound.
    [[nodiscard]] const diagnosis* fault() const { return fault_.failed() ? &fault_ : nullptr; }

private:
    static constexpr double max_product = 1e6; // of h and the bound; it takes about 1,300 stages
    static constexpr std::uint64_t shortest_period = 24;
    static constexpr std::uint64_t longest_period = 256;

    /// Each rank may give the bound of its own part.
    void ask_user(Problem& problem, const time& t, const state& y) {
        double own = 0;
        ranks_of(y).agree(
            [&] { own = static_cast<double>(value_of(problem.template get<extra_kind::spectral_radius>().fn(t, y))); });
        const bool is_valid = is_finite(own) && own >= 0;
        const double found = ranks_of(y).largest(is_valid ? own : (std::numeric_limits<double>::max)());
        if (found < (std::numeric_limits<double>::max)()) {
            radius_ = found;
            is_known_ = true;
        } else if (ranks_of(y).any(own < 0) || !is_known_) { // else y may only be a bad guess of a long step
            fault_ = bad_input("the function of spectral_radius must return a bound on the moduli of the Jacobian's "
                               "eigenvalues, which is finite and not negative, but it returned @")
                         .with_name(ranks_of(y).any(own < 0) ? "a negative number" : "NaN or infinity");
        }
    }

    /// The iteration converges from below, so it goes on while it rises by more than 1.5%. On a grid, it is then
    /// within 8%. The margin covers that, and one more rise like the last.
    void estimate(Problem& problem, const time& t, const time& h, const state& y, const state& slope, state& probe) {
        double found = radius_;
        for (int round = 0; round < 20; ++round) {
            const double before = std::exchange(found, iteration_.spectral_radius(problem, t, h, y, slope, probe));
            if (!(found > 1.015 * before)) {
                break;
            }
        }
        const bool was_known = std::exchange(is_known_, is_finite(found));
        // An error that was mixed in lowers the first estimate, unless it comes from a larger eigenvalue.
        if (is_known_ && !(is_mixed_ && found < radius_)) {
            const double rise = was_known && radius_ > 0 ? found / radius_ : 1;
            const bool is_steady = was_known && radius_ > 0 && absolute(rise - 1) < 0.04;
            period_ = clamped(is_steady ? 3 * period_ : period_ / 4, shortest_period, longest_period);
            margin_ = 1.1 * clamped(rise, 1.0, 1.3);
            radius_ = found;
        }
        is_mixed_ = false;
    }

    [[no_unique_address]] optional_member<!is_given, power_iteration<Problem>> iteration_;
    diagnosis fault_;
    double radius_ = 0;
    double margin_ = 1;
    double limit_ = max_product;                                         // of h times the bound
    std::uint64_t period_ = is_given ? longest_period : shortest_period; // the calls of f between two estimates
    std::uint64_t due_at_ = 0;                                           // the count of calls at the next one
    bool is_known_ = false;
    bool is_mixed_ = false; // whether an error was mixed into the iteration since the last estimate
};

} // namespace runge::inline RUNGE_BUILD::detail
