#pragma once

// Newton corrections for the algebraic equations of M y' = f. A correction leaves M y as it is.
//
// If M has at most one entry in each row and column, the system is semi-explicit: the algebraic equations are the zero
// rows of M. With the other rows of J and f set to zero, (M − J)⁻¹ f is exactly the correction.
//
// For any other M and a tiny g, x = (M − g J)⁻¹ g f is the correction plus g y'. And (M − g J)⁻¹ M keeps y' but removes
// the correction, which lies in M's null space. That separates the two, without finding the null space.

#include <runge/jacobian/linearization.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class System, class Factors>
class linearized_constraints {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;

    linearized_constraints(Problem& problem, System& system, Factors& lu, state& work)
        : problem_(problem), system_(system), lu_(lu), work_(work) {}

    /// If this is false, a correction has small errors of its own, which remain even where the equations hold.
    [[nodiscard]] bool is_semi_explicit() const { return system_.mass_layout.is_semi_explicit(); }

    /// Factors the system's present J, which it may overwrite, and finds the correction at y, where f is `slope`.
    /// Returns false if the matrix is singular.
    bool linearize(const state& y, const state& slope, state& correction) {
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
            if (!factor(g)) {
                return not_a_number<double>();
            }
            correct(slope, correction);
            const double size = problem_.norm(correction, y, y);
            return is_finite(size) || !all_finite(problem_.workers(), correction) ? size : overflow;
        };
        double size = correct_with(is_semi_explicit() ? real(1) : tiny_time());
        if (is_semi_explicit()) {
            return is_finite(size);
        }
        if (!is_finite(size)) { // g J may have been lost in the rounding of M, so try a larger g
            return is_finite(correct_with(real(factored_g_ / tiny_ratio())));
        }
        // With badly scaled unknowns, g y' can look like a correction. Only a true correction persists as g shrinks.
        for (int round = 0; round < 3; ++round) {
            if (size <= 1e-9) {
                return true;
            }
            const real g = factored_g_;
            const real length = max_norm(correction);
            const double new_size = correct_with(real(g * tiny_ratio()));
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
            set_to_zero(out, [&](std::size_t j) { return !system_.mass_layout.is_zero_column(j); });
            return;
        }
        system_.solve(lu_, out);
        for (int i = 0; i < 3; ++i) { // each pass removes most of what is left of g y'
            system_.times_mass(out, work_);
            system_.solve(lu_, work_);
            combine(problem_.workers(), out, out, std::array{-1.0}, work_);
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

    /// As g shrinks, (M − g J)⁻¹ M stays bounded only for index 1. Call this before linearize() overwrites J.
    bool has_higher_index() {
        const auto gain = [&](const real& g) {
            // An irregular vector is unlikely to lie in a null space.
            write_reals(work_, [](std::size_t i) { return static_cast<scalar>(static_cast<real>(3 + i * i % 7)); });
            if (!factor(g)) {
                return real(0);
            }
            system_.times_mass(work_, work_);
            system_.solve(lu_, work_);
            return max_norm(work_);
        };
        const real g = tiny_time();
        const real before = gain(g);
        const real after = gain(g * tiny_ratio());
        return is_finite(before) && is_finite(after) && before > 0 && after * tiny_ratio() > before / 2;
    }

private:
    using scalar = scalar_t<state>;

    /// The ratio of a tiny g to the fastest time scale, and the factor by which g shrinks from test to test.
    static real tiny_ratio() { return static_cast<real>(power(static_cast<double>(roundoff<state>()), 1.0 / 3)); }

    /// A time that is short even for the fastest component.
    real tiny_time() {
        const real fastest = system_.fastest_row_rate();
        return fastest > 0 ? real(tiny_ratio() / fastest) : tiny_ratio();
    }

    RUNGE_NOINLINE bool factor(const real& g) { return system_.factor(problem_, lu_, static_cast<scalar>(g)); }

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
