#pragma once

// Finds y' at a single point, outside any step. With a mass matrix, that means solving linear systems of y's size.

#include <runge/newton/start/consistent.hpp>
#include <runge/sensitivity/time_derivative.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A pointer to reals always points at as many as y has.
template <class Problem, bool HasMass = Problem::has_mass>
class slope_solver {
public:
    using time = typename Problem::time;
    using real = typename Problem::real;
    using state = typename Problem::state;

    slope_solver(Problem& problem, const state& y) : problem_(problem), y_(y), f_(y) {}

    /// Sets `out` to y' at (t, y), or to NaN if f has no value there. The run need never reach this point, so a fault
    /// of f does not end it.
    void slope(const time& t, const real* y, std::vector<real>& out) {
        scatter(y, y_);
        call(t, out);
    }

protected:
    void call(const time& t, std::vector<real>& out) {
        problem_.rhs(t, y_, f_);
        problem_.faults = {};
        gather(f_, out);
    }

    Problem& problem_;
    state y_;
    state f_;
};

template <class Problem>
class slope_solver<Problem, true> : slope_solver<Problem, false> {
    using base = slope_solver<Problem, false>;
    using base::f_, base::problem_, base::y_;

public:
    using typename base::real;
    using typename base::state;
    using typename base::time;

    slope_solver(Problem& problem, const state& y)
        : base(problem, y), system_(y), work_(copies<3>(y)), constraints_(problem, system_, lu_, work_[2]) {}
    slope_solver(const slope_solver&) = delete; // constraints_ refers to other members
    slope_solver& operator=(const slope_solver&) = delete;

    /// Solves for the algebraic components of y, as a stepper's restart does, and linearizes the equations there.
    diagnosis make_consistent(const time& t, real* y, restart_reason reason) {
        scatter(y, y_);
        diagnosis why = system_.restart(problem_, y_, 1, larger(reason, restart_reason::computed_state));
        why = why.failed() ? why
                           : consistent_start(problem_, system_, lu_, f_, work_[0], work_[1]).enforce(t, y_, reason);
        if (!why.failed() && reason != restart_reason::failed_state) {
            gather(y_, y);
            why = linearize(t);
        }
        return problem_.faults.is_fatal() ? problem_.faults.take(y_).at(t) : why;
    }

    /// Adds to x the change in its algebraic components that removes `residual` from the algebraic equations.
    void add_correction(const real* residual, real* x) {
        scatter(residual, work_[0]);
        constraints_.correct(work_[0], work_[0]);
        read_reals(work_[0], [&](std::size_t i, const real& change) { x[i] += change; });
    }

    /// Solves M x = r, for the x that keeps the algebraic equations. `x` may be r.
    void divide_by_mass(const real* r, real* x) {
        state& rest = work_[0];
        state& solution = work_[1];
        state& part = work_[2];
        scatter(r, rest);
        fill_with_zero(solution);
        for (int pass = 0; pass < 3; ++pass) { // unless M is diagonal, one pass gives only a third of the digits
            constraints_.find_rate(rest);
            combine(serial{}, solution, solution, std::array{1.0}, part);
            combine(serial{}, rest, rest, std::array{-1.0}, system_.times_mass(part, part));
        }
        gather(solution, x);
    }

    void multiply_by_mass(real* x) {
        scatter(x, work_[0]);
        gather(system_.times_mass(work_[0], work_[0]), x);
    }

    /// As without a mass matrix, after solving for the algebraic components of y.
    void slope(const time& t, const real* y, std::vector<real>& out) {
        std::vector<real> point(y, y + out.size());
        std::vector<real> f(out.size());
        std::vector<real> by_time;
        bool is_found = !make_consistent(t, point.data(), restart_reason::computed_state).failed();
        if (is_found) {
            gather(f_, f);
            divide_by_mass(f.data(), out.data());
            const auto f_of_t = [this](const time& when, std::vector<real>& values) { this->call(when, values); };
            const real terms = max_norm(f_);
            // If f jumps at t, differences converge only on the other side.
            is_found = time_derivative(f_of_t, t, time(origin - t), f, terms, by_time) ||
                       time_derivative(f_of_t, t, time(t - origin), f, terms, by_time);
        }
        if (is_found) {
            add_correction(by_time.data(), out.data());
        } else {
            std::fill(out.begin(), out.end(), not_a_number<real>());
        }
    }

    time origin{}; // slope() takes differences of f from its time toward this one

private:
    using system_type = linearization<Problem, jacobian_use::newton>;
    using factors = typename system_type::template solver_type<real>;

    diagnosis linearize(const time& t) {
        problem_.rhs(t, y_, f_);
        system_.update(problem_, t, time(0), y_, &f_);
        fill_with_zero(work_[1]); // given f, the search for a correction might factor with a needlessly tiny g
        if (!all_finite(serial{}, f_) || constraints_.linearize(y_, work_[1], work_[0])) {
            return {}; // the driver reports which component of f is not finite
        }
        return diagnose(status::no_convergence,
                        "the Jacobian of the algebraic equations is singular, so their solution has no derivative")
            .at(t);
    }

    system_type system_;
    factors lu_;
    std::array<state, 3> work_;
    linearized_constraints<Problem, system_type, factors> constraints_;
};

} // namespace runge::inline RUNGE_BUILD::detail
