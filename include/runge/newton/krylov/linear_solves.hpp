#pragma once

// Solves (I − g J) x = r by GMRES. The preconditioner acts on the right, so GMRES minimises the residual of this very
// system, whatever the preconditioner's quality or scale.

#include <runge/linear/iterative/gmres.hpp>
#include <runge/newton/krylov/preconditioners.hpp>
#include <runge/newton/krylov/products.hpp>
#include <runge/newton/krylov/residual.hpp>

#include <array>
#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, jacobian_use Use>
class linear_solves {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;
    using point = newton_point<time, state>;
    using system_type = matrix_free_system<Problem, Use>;
    using preconditioner_type = typename preconditioner_of<Problem, Use>::type;

    static constexpr bool is_preconditioned = !std::same_as<preconditioner_type, no_preconditioner>;

    preconditioner_type preconditioner;

    explicit linear_solves(const state& y) : preconditioner(y) {}

    diagnosis restart(Problem& problem, const state& y, restart_reason reason) {
        if (reason > restart_reason::corrected_state || has_other_data<state>) {
            gmres_.reshape(y);
            products_.reshape(y);
            for (work_state<state>* work : {&weights_, &solution_, &preconditioned_}) {
                work->reshape(y);
            }
        }
        has_zero_atol_ = lacks_atol(problem, y);
        return preconditioner.restart(problem, y, reason);
    }

    /// Makes c[0] a + c[1] b the right side, and sets the weights for the iterate `value` of a step from y.
    residual_norms<real> set_right_side(Problem& problem, const state& y, const state& value,
                                        const std::array<real, 2>& c, const state& a, const state& b) {
        return form_residual(problem, limits_at(problem, value, has_zero_atol_), y, value, c, a, b,
                             gmres_.right_side(y), weights_.like(y));
    }

    /// The increment of a difference: it changes each component by about √ε of its size, or of its tolerance.
    static real distance_for(const residual_norms<real>& norms) {
        return square_root(roundoff<state>()) * larger(norms.state, real(1));
    }

    /// Solves for solution(). The right side has the norm `length`, and is overwritten.
    RUNGE_NOINLINE gmres_result<real> solve(Problem& problem, system_type& system, const point& at, const real& length,
                                            const real& target, int budget) {
        products_.reset(at.is_central);
        newton_matrix matrix{*this, problem, system, at};
        state& x = solution_.like(at.y);
        const gmres_result<real> result = gmres_.solve(inner(problem), matrix, length, target, budget, x);
        problem.stats.linear_iterations += static_cast<std::uint64_t>(result.iterations);
        if constexpr (is_preconditioned) {
            if (result.status != gmres_status::broken) {
                precondition(problem, system, x);
                copy_or_swap(x, *preconditioned_);
            }
        }
        return result;
    }

    const state& solution() { return *solution_; }

    real norm(Problem& problem, const state& x) { return inner(problem).norm(x); }

    /// The norm of c[0] a + c[1] b − (I − g J) solution(), from a difference of f along the solution, whose norm is
    /// `length`. Unlike the residual of gmres_result, it does not rely on a linear preconditioner or a smooth f.
    RUNGE_NOINLINE real true_residual(Problem& problem, system_type& system, const point& at, const real& length,
                                      const std::array<real, 2>& c, const state& a, const state& b) {
        state& w = gmres_.scratch(at.y);
        const auto rest = products_.multiply(problem, system, at, solution(), length, w, false, true);
        combine(problem.workers(), w, w, std::array{-1.0}, *rest.offset);
        weighted_sum(problem.workers(), w, std::array<real, 4>{c[0], c[1], real(-1), real(-rest.factor)}, a, b,
                     solution(), w);
        return norm(problem, w);
    }

private:
    /// The linear_operator (I − g J) P, for the preconditioner P.
    struct newton_matrix {
        linear_solves& owner;
        Problem& problem;
        system_type& system;
        const point& at;

        displacement<state> displaced() { return {owner.products_.probe(at.y), at.y, at.distance}; }

        bool try_another_way() { return owner.products_.try_another_way(); }

        product_rest<state> multiply(const state& v, state& w, [[maybe_unused]] bool has_probe) {
            if constexpr (is_preconditioned) {
                const state& z = owner.precondition(problem, system, v);
                const real length = owner.norm(problem, z);
                if (!is_finite(length) || !(length > 0)) { // f is spared a call on NaN
                    w = z;
                    return {&z, &z, real(1), real(0), real(0)};
                }
                return owner.products_.multiply(problem, system, at, z, length, w, false);
            } else {
                return owner.products_.multiply(problem, system, at, v, real(1), w, has_probe);
            }
        }
    };

    auto inner(Problem& problem) {
        return weighted_inner_product<state, decltype(problem.workers())>{problem.workers(), *weights_,
                                                                          problem.tol.inverse_count()};
    }

    /// The preconditioner is one for M − g J, so with a mass matrix it gets M v.
    const state& precondition(Problem& problem, system_type& system, const state& v) {
        state& z = preconditioned_.like(v);
        if constexpr (system_type::has_mass) {
            system.mass.multiply(v, products_.probe(v));
            preconditioner.solve(problem, system, std::as_const(products_.probe(v)), z);
        } else {
            preconditioner.solve(problem, system, v, z);
        }
        return z;
    }

    gmres<state> gmres_;
    newton_products<Problem> products_;
    work_state<state> weights_;
    work_state<state> solution_;
    work_state<state> preconditioned_;
    bool has_zero_atol_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
