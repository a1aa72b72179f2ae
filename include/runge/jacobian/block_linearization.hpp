#pragma once

// The linearization of a system whose Jacobian is block triangular, as that of sensitivities and of an adjoint is:
//
//     ⎡ J 0 0 ⎤   the head, which is a problem of its own
//     ⎢ C J 0 ⎥   any number of further blocks with the head's J
//     ⎣ C 0 0 ⎦   any number of quadratures
//
// Only the head's matrix is stored and factored. Products with the coupling C come from the system itself.

#include <runge/jacobian/block_system.hpp>
#include <runge/jacobian/linearization.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// The number of reals in y that a factorisation covers.
template <class Problem>
std::size_t factored_reals([[maybe_unused]] Problem& problem, [[maybe_unused]] const typename Problem::state& y) {
    if constexpr (block_system<typename Problem::rhs_type>) {
        return real_count(problem.f.head_state(y));
    } else {
        return real_count(y);
    }
}

template <class Problem, jacobian_use Use, bool FullyImplicit>
class block_linearization : linearization<typename Problem::rhs_type::head_problem, Use, FullyImplicit> {
    using system = typename Problem::rhs_type;
    using base = linearization<typename system::head_problem, Use, FullyImplicit>;

public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using typename base::scalar;

    using base::by_differences, base::has_mass, base::is_dense, base::shape;
    using base::check_for_kinks, base::check_user_jacobian, base::jacobian_norm;

    static constexpr bool keeps_invariants =
        false; // a stepper has nothing to do for them, since solve() keeps those of J

    /// The factors of the head's M − g J, with their g.
    template <class Entry>
    struct solver_type : base::template solver_type<Entry> {
        Entry g{};
    };

    /// The head's work states get their shape in restart().
    explicit block_linearization(const state& z) : base(typename base::state{}), work_{z, z} {}

    diagnosis restart(Problem& problem, const state& z, int count, restart_reason reason) {
        system_ = &problem.f;
        head_fault_ = {};
        head_slope_ = system_->head_state(z);
        return base::restart(system_->head(), head_slope_, count, reason);
    }

    RUNGE_INLINE static void rhs(Problem& problem, const time& t, const state& z, state& dzdt) {
        problem.rhs(t, z, dzdt);
    }

    void update(Problem& /*problem*/, const time& t, const time& h, const state& z, const state* slope) {
        auto& head = system_->head();
        if (slope != nullptr) {
            scatter(*slope, head_slope_);
        }
        base::update(head, t, h, system_->head_state(z), slope != nullptr ? &head_slope_ : nullptr);
        system_->hold_coupling(t, z);
        if (head.faults.is_fatal()) [[unlikely]] {
            head_fault_ = head.faults.take(head_slope_).at(t);
        }
    }

    RUNGE_INLINE bool update_with_time(Problem& problem, const time& t, const time& end, const state& z,
                                       const state& slope, state& dfdt) {
        update(problem, t, end - t, z, &slope);
        const auto f = [&](const time& when, state& out) RUNGE_INLINE_LAMBDA { problem.rhs(when, z, out); };
        return time_difference(f, t, end, slope, dfdt, work_[0]);
    }

    /// A solver of another type than solver_type is a preconditioner. Its solves leave the coupling out.
    template <class Entry, class Solver>
    RUNGE_INLINE bool factor(Problem& /*problem*/, Solver& solver, const Entry& g) {
        if constexpr (std::same_as<Solver, solver_type<Entry>>) {
            solver.g = g;
        }
        return base::factor(system_->head(), solver, g);
    }

    [[nodiscard]] const diagnosis* fault() const { return head_fault_.failed() ? &head_fault_ : base::fault(); }
    [[nodiscard]] bool has_fault(const Problem& problem) const {
        return fault() != nullptr || problem.faults.is_fatal();
    }

    /// Forward substitution: the head first, and then the rest with the head's solution.
    template <bool Corrects = true, class Solver>
    void solve(Solver& solver, state& x) {
        if (shape.size() == 0) {
            return;
        }
        this->template solve_flat<Corrects>(solver, x.data());
        if constexpr (std::same_as<Solver, solver_type<scalar>>) {
            system_->couple(x, work_[0]);
            for (std::size_t i = shape.size(); i < x.size(); ++i) {
                x[i] += solver.g * work_[0][i];
            }
        }
        for (std::size_t k = 1; k < system_->blocks(); ++k) {
            this->template solve_flat<Corrects>(solver, x.data() + k * shape.size());
        }
    }

    void solve(solver_type<complex_pair<scalar>>& solver, state& re, state& im) {
        if (shape.size() == 0) {
            return;
        }
        solve_block(solver, re.data(), im.data());
        system_->couple(re, work_[0]);
        system_->couple(im, work_[1]);
        for (std::size_t i = shape.size(); i < re.size(); ++i) {
            re[i] += solver.g.re * work_[0][i] - solver.g.im * work_[1][i];
            im[i] += solver.g.re * work_[1][i] + solver.g.im * work_[0][i];
        }
        for (std::size_t k = 1; k < system_->blocks(); ++k) {
            solve_block(solver, re.data() + k * shape.size(), im.data() + k * shape.size());
        }
    }

    /// As in `matrices`. The quadratures have a mass of 1.
    RUNGE_INLINE const state& times_mass(const state& x, [[maybe_unused]] state& out) {
        if constexpr (has_mass) {
            work_[0] = out = x;
            multiply_blocks(this->mass, work_[0], out);
            return out;
        } else {
            return x; // NOLINT(bugprone-return-const-ref-from-parameter): x is always a member of a stepper
        }
    }

    void times_jacobian(const state& x, state& out) {
        fill_with_zero(work_[1]);
        multiply_blocks(this->jacobian, x, work_[1]);
        system_->couple(x, work_[0]);
        for (std::size_t i = 0; i < x.size(); ++i) {
            out[i] = i < shape.size() ? work_[1][i] : scalar(work_[1][i] + work_[0][i]);
        }
    }

private:
    RUNGE_INLINE void solve_block(solver_type<complex_pair<scalar>>& solver, scalar* re, scalar* im) {
        pairs_.resize(shape.size());
        for (std::size_t i = 0; i < shape.size(); ++i) {
            pairs_[i] = {re[i], im[i]};
        }
        this->template solve_flat<true>(solver, pairs_.data());
        for (std::size_t i = 0; i < shape.size(); ++i) {
            re[i] = pairs_[i].re;
            im[i] = pairs_[i].im;
        }
    }

    void multiply_blocks(const auto& values, const state& x, state& out) const {
        for (std::size_t k = 0; k < system_->blocks(); ++k) {
            this->multiply_flat(values, x.data() + k * shape.size(), out.data() + k * shape.size());
        }
    }

    system* system_ = nullptr; // the f of the last restart
    typename base::state head_slope_{};
    std::array<state, 2> work_;
    buffer<complex_pair<scalar>, base::shape_type::extent> pairs_{};
    diagnosis head_fault_; // of a call of f for the head's Jacobian
};

template <class Problem, jacobian_use Use, bool FullyImplicit = false>
using linearization_for =
    std::conditional_t<block_system<typename Problem::rhs_type>, block_linearization<Problem, Use, FullyImplicit>,
                       linearization<Problem, Use, FullyImplicit>>;

} // namespace runge::inline RUNGE_BUILD::detail
