#pragma once

// Solves the equation of an implicit form for y', at a y that meets the algebraic equations, by damped Newton steps.
// The result is problem.slope. Steps solve for their own slopes, so it needs only a few digits.

#include <runge/newton/start/constraints.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class System, class Factors>
class slope_iteration {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    /// `rate` is the state in which `constraints` leaves the result of find_rate(). The other two are work space.
    slope_iteration(Problem& problem, System& system, linearized_constraints<Problem, System, Factors>& constraints,
                    state& rate, state& start, state& correction)
        : problem_(problem), system_(system), constraints_(constraints), rate_(rate), start_(start),
          correction_(correction) {}

    /// A term such as y'³ has no derivative at y' = 0, which makes its component look algebraic. So if the defect
    /// responds to the slopes of the zero columns of M, they move off their guess. Returns whether they have.
    bool leave_flat_guess(const time& t, const state& y, const state& defect) {
        if (zero_columns() == 0) {
            return false;
        }
        auto& guess = system_.flatten(problem_.slope);
        write_reals(start_, [&](std::size_t j) {
            const auto shift = static_cast<real>(system_.mass_layout.is_zero_column(j) ? 0.5 + scrambled(j) : 0);
            return scalar_t<state>(guess[j] + scalar_t<state>(shift));
        });
        problem_.defect(t, y, start_, correction_);
        combine(problem_.workers(), correction_, correction_, std::array{-1.0}, defect);
        const bool responds = max_norm(correction_) > 0;
        if (responds) {
            problem_.slope = start_;
        }
        return responds;
    }

    [[nodiscard]] std::size_t zero_columns() const {
        std::size_t count = 0;
        for (std::size_t j = 0; j < system_.shape.size(); ++j) {
            count += system_.mass_layout.is_zero_column(j) ? 1 : 0;
        }
        return count;
    }

    /// Takes one step with the factors of `constraints`. `defect` comes in as the defect at y, and is overwritten.
    /// Only M y' is measured, since the equations do not determine the slopes of the algebraic components.
    newton_step step(const time& t, const state& y, state& defect) {
        constraints_.find_rate(defect);
        start_ = problem_.slope;
        correction_ = rate_;
        const real before = max_norm(system_.times_mass(rate_, rate_));
        real damping = 1;
        for (int halvings = 0; halvings < 64 && is_finite(before); ++halvings, damping /= 2) {
            combine(problem_.workers(), problem_.slope, start_, std::array{damping}, correction_);
            if (halvings == 0 && before <= accuracy() * max_norm(system_.times_mass(problem_.slope, rate_))) {
                return newton_step::converged;
            }
            problem_.rhs(t, y, defect);
            constraints_.find_rate(defect);
            if (max_norm(system_.times_mass(rate_, rate_)) < before) {
                return newton_step::moved;
            }
        }
        problem_.slope = start_;
        return newton_step::stuck;
    }

    /// Whether each component of the defect is tiny beside the terms of its equation. At rest, y' is only rounding,
    /// and so no step converges.
    bool is_defect_rounding(const time& t, const state& y, state& defect) {
        problem_.rhs(t, y, defect);
        system_.update(problem_, t, time(0), y, &defect);
        buffer<real, System::shape_type::extent> terms{};
        terms.resize(system_.shape.size());
        const auto add_terms = [&](const auto& values, const auto& x) {
            for_entries(system_.shape, [&](std::size_t i, std::size_t j, std::size_t place) {
                terms[i] += magnitude(values[place]) * magnitude(x[j]);
            });
        };
        add_terms(system_.jacobian, system_.flatten(y));
        add_terms(system_.mass, system_.flatten(problem_.slope));
        bool is_tiny = true;
        read_reals(defect, [&](std::size_t i, const auto& x) {
            is_tiny = is_tiny && (system_.mass_layout.is_zero_row(i) || magnitude(x) <= accuracy() * terms[i]);
        });
        return is_tiny;
    }

private:
    static real accuracy() { return tiny_ratio<state>(); }

    Problem& problem_;
    System& system_;
    linearized_constraints<Problem, System, Factors>& constraints_;
    state& rate_;
    state& start_;      // the slope before the step
    state& correction_; // the full step
};

} // namespace runge::inline RUNGE_BUILD::detail
