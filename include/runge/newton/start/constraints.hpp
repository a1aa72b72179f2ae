#pragma once

// Newton corrections for the algebraic equations of M y' = f. A correction leaves M y as it is.
//
// If M has at most one entry in each row and column, the system is semi-explicit: the algebraic equations are the zero
// rows of M. With the other rows of J and f set to zero, (M − J)⁻¹ f is exactly the correction.
//
// For any other M and a tiny g, x = (M − g J)⁻¹ g f is the correction plus g y'. And (M − g J)⁻¹ M keeps y' but removes
// the correction, which lies in M's null space. That separates the two, without finding the null space.
//
// With a higher index, some algebraic equations restrict M y itself. Then J is kept whole, and the correction is the
// part of (M − g J)⁻¹ g f that has index 1, for a tiny g. So M y moves as an impulse would move it.

#include <runge/jacobian/linearization.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

enum class newton_step : unsigned char { moved, converged, stuck };

/// The ratio of a tiny g to the fastest time scale, and the factor by which g shrinks from test to test.
template <class State>
real_t<State> tiny_ratio() {
    return static_cast<real_t<State>>(power(static_cast<double>(roundoff<State>()), 1.0 / 3));
}

/// A time that is short even for the fastest component.
template <class System, class Real = typename System::real>
Real tiny_time(System& system) {
    const Real fastest = system.fastest_row_rate();
    return tiny_ratio<typename System::state>() / (fastest > 0 ? fastest : Real(1));
}

template <class System>
RUNGE_NOINLINE bool factor_out_of_line(auto& problem, System& system, auto& lu, const typename System::real& g) {
    return system.factor(problem, lu, static_cast<typename System::scalar>(g));
}

/// Factors M − g J for a g so short that no component of a DAE of a higher index moves within it. Returns that g, or 0
/// if every such matrix is singular.
template <class System, class Real = typename System::real>
Real factor_for_impulse(auto& problem, System& system, auto& lu) {
    const Real ratio = tiny_ratio<typename System::state>();
    Real g = tiny_time(system) * (system.mass_layout.is_semi_explicit() ? Real(ratio * ratio) : Real(1));
    for (int round = 0; round < 3; ++round, g /= ratio) {
        if (factor_out_of_line(problem, system, lu, g)) {
            return g;
        }
    }
    return 0;
}

/// Sets `out` to the part of a change of y that changes M y, in the units of y. For a diagonal M, those are the
/// components whose entry is not zero. `out` may be `change`.
template <class System, class State>
void differential_part(System& system, const State& change, State& out) {
    using scalar = scalar_t<State>;
    auto& product = system.flatten(system.times_mass(change, out));
    write_reals(out, [&](std::size_t j) {
        scalar part(0);
        real_t<State> largest = 0;
        system.shape.for_column(j, [&](std::size_t i, std::size_t place) {
            if (magnitude(system.mass[place]) > largest) {
                largest = magnitude(system.mass[place]);
                part = product[i] / system.mass[place];
            }
        });
        return part;
    });
}

template <class Problem, class System, class Factors>
class linearized_constraints {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;

    linearized_constraints(Problem& problem, System& system, Factors& lu, state& work)
        : problem_(problem), system_(system), lu_(lu), work_(work) {}

    /// If this is false, a correction has small errors of its own, which remain even where the equations hold.
    [[nodiscard]] bool is_exact() const { return is_semi_explicit() && !problem_.has_higher_index(); }

    /// Factors the system's present J, which it may overwrite, and finds the correction at y, where f is `slope`.
    /// Returns false if the matrix is singular.
    bool linearize(const state& y, const state& slope, state& correction) {
        if (is_semi_explicit() && problem_.has_higher_index()) {
            factored_g_ = factor_for_impulse(problem_, system_, lu_);
            if (factored_g_ > 0) {
                correct(slope, correction);
            }
            return factored_g_ > 0 && all_finite(problem_.workers(), correction);
        }
        if (is_semi_explicit()) {
            for_entries(system_.shape, [&](std::size_t i, std::size_t /*j*/, std::size_t place) {
                if (!system_.mass_layout.is_zero_row(i)) {
                    system_.jacobian[place] = scalar(0);
                }
            });
        }
        constexpr double overflow = 1e100; // the norm may overflow if a component is zero and has no atol
        const auto correct_with = [&](const real& g) {
            factored_g_ = g;
            if (!factor_out_of_line(problem_, system_, lu_, g)) {
                return not_a_number<double>();
            }
            correct(slope, correction);
            const double size = problem_.norm(correction, y, y);
            return is_finite(size) || !all_finite(problem_.workers(), correction) ? size : overflow;
        };
        double size = correct_with(is_semi_explicit() ? real(1) : tiny_time(system_));
        if (is_semi_explicit()) {
            return is_finite(size);
        }
        if (!is_finite(size)) { // g J may have been lost in the rounding of M, so try a larger g
            return is_finite(correct_with(real(factored_g_ / tiny_ratio<state>())));
        }
        // With badly scaled unknowns, g y' can look like a correction. Only a true correction persists as g shrinks.
        for (int round = 0; round < 3; ++round) {
            if (size <= 1e-9) {
                return true;
            }
            const real g = factored_g_;
            const real length = max_norm(correction);
            const double new_size = correct_with(real(g * tiny_ratio<state>()));
            if (!is_finite(new_size) || (size < overflow ? new_size > size / 2 : max_norm(correction) > length / 2)) {
                return is_finite(correct_with(g));
            }
            size = new_size;
        }
        fill_with_zero(correction); // it shrank with g each time, so it was only g y'
        return true;
    }

    /// The correction at a point where f is `slope`, with the last factors. `out` may be `slope`.
    void correct(const state& slope, state& out) {
        weighted_sum(problem_.workers(), out, std::array{factored_g_}, slope);
        if (is_semi_explicit()) {
            set_to_zero(out, [&](std::size_t i) { return !system_.mass_layout.is_zero_row(i); });
            system_.solve(lu_, out);
            if (!problem_.has_higher_index()) {
                set_to_zero(out, [&](std::size_t j) { return !system_.mass_layout.is_zero_column(j); });
            }
            return keep_index_one(out);
        }
        system_.solve(lu_, out);
        keep_index_one(out);
        for (int i = 0; i < 3; ++i) { // each pass removes most of what is left of g y'
            system_.times_mass(out, work_);
            system_.solve(lu_, work_);
            combine(problem_.workers(), out, out, std::array{-1.0}, work_);
            keep_index_one(out);
        }
    }

    /// Computes y' with the last factors, and leaves it in the constructor's `work`.
    void find_rate(const state& slope) {
        weighted_sum(problem_.workers(), work_, std::array{factored_g_}, slope);
        if (is_semi_explicit()) {
            set_to_zero(work_, [&](std::size_t i) { return system_.mass_layout.is_zero_row(i); });
        } else {
            system_.solve(lu_, work_);
            weighted_sum(problem_.workers(), work_, std::array{real(1 / factored_g_)},
                         system_.times_mass(work_, work_));
        }
        system_.solve(lu_, work_);
    }

private:
    using scalar = scalar_t<state>;

    [[nodiscard]] bool is_semi_explicit() const { return system_.mass_layout.is_semi_explicit(); }

    void keep_index_one([[maybe_unused]] state& x) {
        if constexpr (Problem::has_indices) {
            problem_.template get<extra_kind::dae_index>().keep(x, 1, 1);
        }
    }

    void set_to_zero(state& x, const auto& is_chosen) {
        auto& list = system_.flatten(x);
        write_reals(x, [&](std::size_t i) { return is_chosen(i) ? scalar(0) : list[i]; });
    }

    Problem& problem_;
    System& system_;
    Factors& lu_;
    state& work_;
    real factored_g_{}; // lu_ holds the factors of M − g J for this g
};

} // namespace runge::inline RUNGE_BUILD::detail
