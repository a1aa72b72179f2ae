#pragma once

// The algebraic equations of M y' = f must hold where a run starts.
//
// For a tiny g, x = (M − g J)⁻¹ g f is the Newton correction of those equations, plus g y'. And (M − g J)⁻¹ M keeps
// y' but removes the correction, which lies in M's null space. That parts the two, without finding the null space.

#include <runge/newton/linearization.hpp>

#include <array>
#include <cstddef>

namespace runge::detail {

template <class Problem, class System, class Factors>
class consistent_start {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    /// The three states are work space. In the end, `rate` holds y'.
    consistent_start(Problem& p, System& system, Factors& lu, state& slope, state& correction, state& rate)
        : p_(p), system_(system), lu_(lu), slope_(slope), correction_(correction), rate_(rate) {}

    /// Refuses a y from the user that is off by more than the tolerance. After a jump, it solves for the algebraic
    /// components, and M y stays as it is.
    diagnosis enforce(const time& t, state& y) {
        for (int iteration = 0; iteration < 100; ++iteration) {
            p_.rhs(t, y, slope_);
            if (!all_finite(p_.workers(), slope_) && iteration == 0) {
                return {}; // the driver names the component
            }
            system_.update(p_, t, time(0), y, &slope_);
            if (iteration == 0 && p_.state_is_given && has_higher_index(y)) {
                return refusal("M y' = f is a DAE of an index above 1: its algebraic equations do not determine the "
                               "algebraic components; differentiate the constraints until they do");
            }
            const double size = find_correction(y);
            if (!is_finite(size)) {
                system_.check_finite(p_, t);
                break;
            }
            if (size <= 0.01 || (size <= 1 && iteration > 20)) {
                return {};
            }
            if (size > 1 && iteration == 0 && p_.state_is_given) {
                return refuse(y);
            }
            combine(p_.workers(), y, y, std::array{1.0}, correction_);
        }
        return problem_found(status::no_convergence, "the algebraic equations of M y' = f cannot be solved for the "
                                                     "algebraic components; runge takes only DAEs of index 1")
            .at(t);
    }

private:
    static real share() { return static_cast<real>(power(static_cast<double>(roundoff<state>()), 1.0 / 3)); }

    /// A time that is short even for the fastest component.
    real instant() {
        const real fastest = system_.fastest_row();
        return fastest > 0 ? real(share() / fastest) : share();
    }

    /// As g shrinks, (M − g J)⁻¹ M stays bounded only for index 1.
    bool has_higher_index(const state& y) {
        const auto gain = [&](const real& g) {
            correction_ = y;
            write_reals(correction_,
                        [](std::size_t i) { return static_cast<scalar_t<state>>(static_cast<real>(3 + i * i % 7)); });
            if (!system_.factor(p_, lu_, static_cast<scalar_t<state>>(g))) {
                return real(0);
            }
            system_.times_mass(correction_, rate_);
            system_.solve(lu_, rate_);
            return largest(rate_);
        };
        const real g = instant();
        const real before = gain(g);
        return before > 0 && gain(g * share()) * share() > before / 2;
    }

    /// Returns its size, in units of the tolerance.
    double find_correction(const state& y) {
        const real g = instant();
        const double size = part_correction(y, g);
        if (size <= 0.01) {
            return size;
        }
        // Badly scaled unknowns hide fast rates, which would pass for constraints. A true one shows for any g.
        const double again = part_correction(y, is_finite(size) ? real(g * share()) : real(g / share()));
        return again <= 0.01 || !is_finite(size) ? again : part_correction(y, g);
    }

    double part_correction(const state& y, const real& g) {
        if (!system_.factor(p_, lu_, static_cast<scalar_t<state>>(g))) {
            return not_a_number<double>();
        }
        weighted_sum(p_.workers(), correction_, std::array{g}, slope_);
        system_.solve(lu_, correction_);
        for (int i = 0; i < 3; ++i) {
            remove_rate();
        }
        const double size = p_.norm(correction_, y, y);
        weighted_sum(p_.workers(), rate_, std::array{g}, slope_);
        system_.solve(lu_, rate_);
        weighted_sum(p_.workers(), rate_, std::array{real(1 / g)}, system_.times_mass(rate_, rate_));
        system_.solve(lu_, rate_);
        // A component that is zero, with no absolute tolerance, may overflow the norm.
        return is_finite(size) || !all_finite(p_.workers(), correction_) ? size : 1e100;
    }

    void remove_rate() {
        system_.times_mass(correction_, rate_);
        system_.solve(lu_, rate_);
        combine(p_.workers(), correction_, correction_, std::array{-1.0}, rate_);
    }

    diagnosis refuse(const state& y) {
        std::size_t index = 0;
        double worst = 0;
        diagnosis why;
        for_each_component(
            [&, scale = p_.tol.scale()](const auto& x, const auto& change, const auto& atol) {
                const auto size = static_cast<double>(magnitude(change) * scale.reciprocal(x, x, atol));
                if (size >= worst) {
                    worst = size;
                    why = refusal("y0 is inconsistent: it misses the algebraic equations of M y' = f by more than the "
                                  "tolerance; component # is #, and should be about #",
                                  index, real_sum(x), real_sum(x) + real_sum(change));
                }
                ++index;
            },
            y, correction_, p_.tol.operand(y));
        return why;
    }

    Problem& p_;
    System& system_;
    Factors& lu_;
    state& slope_;
    state& correction_;
    state& rate_;
};

} // namespace runge::detail
