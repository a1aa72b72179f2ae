#pragma once

// Holds one real and up to three complex Newton matrices of a small ODE in the four lanes of a quad_lu.

#include <runge/jacobian/block_linearization.hpp>
#include <runge/linear/quad_lu.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Whether a problem may use quads: a dense ODE in doubles. A dynamic size is tested at run time.
template <class Problem, class State = typename Problem::state>
concept fits_quads =
    RUNGE_VECTOR_BYTES > 0 && !Problem::has_mass && !Problem::template has<extra_kind::structure> &&
    !block_system<typename Problem::rhs_type> && !layout<State>::has_complex && std::same_as<scalar_t<State>, double> &&
    std::same_as<typename layout<State>::narrowest, double> && std::same_as<typename Problem::time, double> &&
    (!layout<State>::fixed || (layout<State>::reals > 0 && layout<State>::reals <= largest_quad_lu));

template <class Problem>
class quad_factors {
public:
    using state = typename Problem::state;

    static constexpr std::size_t extent = dense_extent<state>;

    /// `shifts` are as in newton_solver, with `pairs` complex ones. Lanes without a shift repeat the real one.
    bool factor(Problem& problem, const auto& system, double h, const auto& shifts, std::size_t pairs) {
        const auto re = [&](std::size_t pair) { return h * shifts[pair < pairs ? 2 * pair + 1 : 0]; };
        const auto im = [&](std::size_t pair) { return pair < pairs ? h * shifts[2 * pair + 2] : 0.0; };
        problem.stats.factorizations += 1 + pairs;
        return lu_.factor(system.shape.size(), system.jacobian.data(),
                          {quad_of(h * shifts[0], re(0), re(1), re(2)), quad_of(0, im(0), im(1), im(2))});
    }

    /// Solves all systems at once.
    template <class System>
    RUNGE_INLINE void solve(const System& system, complex_quad* x) const {
        if constexpr (System::keeps_invariants) {
            if (system.invariants.any()) {
                return solve_with_invariants(system, x);
            }
        }
        lu_.solve(x);
    }

    // These two make the real matrix a linear_solver for matrices::solve. Only factor() sets it up.
    setup_result setup(const auto& shape, const auto& entry);
    RUNGE_INLINE void solve(double* x) const { lu_.solve(x); }

private:
    /// As linear_invariants::solve, in each of the eight lanes.
    RUNGE_NOINLINE void solve_with_invariants(const auto& system, complex_quad* x) const {
        const auto& invariants = system.invariants;
        struct product {
            complex_quad value;
            complex_quad terms; // the sum of their magnitudes
        };
        const auto product_with = [&](std::size_t k) RUNGE_INLINE_LAMBDA {
            product sum{};
            repeat<extent>(system.shape.size(), [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                if (const double weight = invariants.weight_of(k, i); extent <= 4 || weight != 0) {
                    const complex_quad term = times(x[i], weight);
                    sum = {sum.value + term, sum.terms + complex_quad{lane_abs(term.re), lane_abs(term.im)}};
                }
            });
            return sum;
        };
        std::array<complex_quad, smaller(extent, largest_invariant_search)> wanted;
        for (std::size_t k = 0; k < invariants.count(); ++k) {
            const auto unless_rounding = [](const quad& value, const quad& terms) RUNGE_INLINE_LAMBDA {
                return if_less(terms * (2 * epsilon<double>()), lane_abs(value), value, quad{});
            };
            const product sum = product_with(k);
            wanted[k] = {unless_rounding(sum.value.re, sum.terms.re), unless_rounding(sum.value.im, sum.terms.im)};
        }
        lu_.solve(x);
        for (std::size_t k = 0; k < invariants.count(); ++k) {
            const auto if_slight = [](const quad& defect, const quad& terms) RUNGE_INLINE_LAMBDA {
                return if_less(lane_abs(defect) * 4.0, terms, defect, quad{});
            };
            const product sum = product_with(k);
            const complex_quad defect = wanted[k] - sum.value;
            complex_quad& pivot = x[invariants.pivot_of(k)];
            pivot = pivot + complex_quad{if_slight(defect.re, sum.terms.re), if_slight(defect.im, sum.terms.im)};
        }
    }

    quad_lu<extent> lu_;
};

} // namespace runge::inline RUNGE_BUILD::detail
