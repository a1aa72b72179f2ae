#pragma once

// The matrices of a problem with mass(fn): M itself, and J = ∂(f − M y')/∂y at the problem's latest slope.
// autodiff and jacobian(fn) give only ∂f/∂y, so the other term then comes from differences, and fn need not be generic.

#include <runge/jacobian/differences.hpp>
#include <runge/jacobian/implicit/varying_mass.hpp>

#include <algorithm>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Sets the M of `system` to that at (t, y). Its entries join a band or a pattern, which may zero J.
template <class Problem>
diagnosis load_mass(Problem& problem, auto& system, const typename Problem::time& t, const typename Problem::state& y) {
    const diagnosis why = problem.mass.evaluate(problem.template get<extra_kind::mass>().fn, t, y);
    return why.failed() ? why : problem.mass.last().template copy_to<true>(problem, system, system.mass);
}

template <class Problem, matrix_shape Shape>
class mass_derivative {
    using state = typename Problem::state;
    using time = typename Problem::time;
    using scalar = scalar_t<state>;

public:
    explicit mass_derivative(const state& y) : quotients_(y), base_(y) {}

    void reshape(const state& y, std::size_t size) {
        quotients_.reshape(y, size);
        base_ = y;
    }

    /// Adds ∂(−M y')/∂y to the J of `system`.
    void add_to(Problem& problem, auto& system, const time& t, const state& y) {
        const auto product = [&](const state& x, state& out) {
            fill_with_zero(out);
            problem.mass.subtract_product(problem.template get<extra_kind::mass>().fn, t, x, problem.slope, out);
        };
        product(y, base_);
        terms_.resize(system.shape.entries());
        quotients_.fill(problem, product, system.shape, 0, y, base_, terms_);
        for (std::size_t place = 0; place < terms_.size(); ++place) {
            system.jacobian[place] = scalar(system.jacobian[place] + terms_[place]);
        }
    }

private:
    differences<Problem, Shape> quotients_;
    state base_;
    buffer<scalar, Shape::entry_extent> terms_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
