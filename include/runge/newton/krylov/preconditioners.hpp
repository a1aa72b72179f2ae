#pragma once

// The two kinds of preconditioner, behind one interface:
//
//     restart(problem, y, reason)                 takes the state's shape
//     setup(problem, system, t, y, g, renews)     prepares for M − g J; J may be an old one unless `renews`
//     solve(problem, system, r, z)                sets z to about (M − g J)⁻¹ r

#include <runge/jacobian/block_linearization.hpp>
#include <runge/jacobian/krylov_extras.hpp>
#include <runge/linear/iterative/incomplete_lu.hpp>
#include <runge/newton/krylov/system.hpp>

#include <concepts>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class given_preconditioner {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    static constexpr bool needs_setup =
        has_setup<decltype(preconditioner_in(std::declval<extra_t<extra_kind::krylov, Problem>&>().fn)), time, state>;

    explicit given_preconditioner(const state& /*y*/) {}

    static diagnosis restart(Problem& /*problem*/, const state& /*y*/, restart_reason /*reason*/) { return {}; }

    static void setup(Problem& problem, auto& /*system*/, const time& t, const state& y, const time& g,
                      bool /*renews*/) {
        ++problem.stats.factorizations;
        call(y, [&] { given(problem).setup(t, y, g); });
    }

    static void solve(Problem& problem, auto& system, const state& r, state& z) {
        call(r, [&] { given(problem).solve(r, z); });
        const bool has_other_shape = !same_shape(r, z);
        if (has_other_shape) [[unlikely]] {
            z = r;
            fill_with_nan(z);
            // The other ranks of a distributed state must take the same branches, so they learn only of the NaN.
            if constexpr (!is_distributed<state>) {
                system.set_fault(
                    bad_input("the preconditioner's solve(r, z) gave a z of another size or shape than r"));
            }
        }
    }

private:
    static auto& given(Problem& problem) { return preconditioner_in(problem.template get<extra_kind::krylov>().fn); }

    /// On a distributed state, an exception is held until the next reduction, where all ranks throw.
    static void call([[maybe_unused]] const state& y, const auto& member) {
        if constexpr (synchronizes_ranks<state>) {
            distributed_traits<state>::defer(distributed_part(y), [&] {
                member();
                return true;
            });
        } else {
            member();
        }
    }
};

template <class Problem, jacobian_use Use>
class incomplete_lu_preconditioner {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;

    static constexpr bool needs_setup = true;

    static_assert(std::floating_point<scalar_t<state>>, "runge: incomplete_lu needs a state of float, double or long "
                                                        "double; give krylov a preconditioner of your own, or none");

    explicit incomplete_lu_preconditioner(const state& y) : matrices_(y) {}

    diagnosis restart(Problem& problem, const state& y, restart_reason reason) {
        is_regular_ = is_regular_ && reason <= restart_reason::nearby_state;
        return matrices_.restart(problem, y, 1, reason);
    }

    void setup(Problem& problem, auto& system, const time& t, const state& y, const time& g, bool renews) {
        if (renews) {
            matrices_.update(problem, t, g, y, nullptr);
        }
        is_regular_ = matrices_.factor(problem, lu_, static_cast<scalar_t<state>>(g)) && matrices_.shape.size() > 0;
        if (!is_regular_) {
            matrices_.check_user_jacobian(t);
        }
        if (const diagnosis* why = matrices_.fault()) {
            system.set_fault(*why);
        }
    }

    /// Without usable factors, GMRES runs as if there were no preconditioner.
    void solve(Problem& /*problem*/, auto& system, const state& r, state& z) {
        z = r;
        if (is_regular_) {
            matrices_.template solve<false>(lu_, z);
        } else {
            system.divide_by_mass(z);
        }
    }

private:
    linearization_for<Problem, Use> matrices_;
    incomplete_lu_solver<scalar_t<state>> lu_;
    bool is_regular_ = false;
};

struct no_preconditioner {
    static constexpr bool needs_setup = false;

    explicit no_preconditioner(const auto& /*y*/) {}

    static diagnosis restart(auto& /*problem*/, const auto& /*y*/, restart_reason /*reason*/) { return {}; }
};

template <class Problem, jacobian_use Use, class Extra = extra_t<extra_kind::krylov, Problem>>
struct preconditioner_of : std::type_identity<no_preconditioner> {};
template <class Problem, jacobian_use Use>
struct preconditioner_of<Problem, Use, incomplete_lu_extra>
    : std::type_identity<incomplete_lu_preconditioner<Problem, Use>> {};
template <class Problem, jacobian_use Use, class Given>
struct preconditioner_of<Problem, Use, callable_extra<extra_kind::krylov, Given>>
    : std::type_identity<given_preconditioner<Problem>> {};

} // namespace runge::inline RUNGE_BUILD::detail
