#pragma once

// The f of the backward run of `gradient`: a block_system whose head is λ, and whose quadratures are μ.

#include <runge/sensitivity/adjoint/equations.hpp>
#include <runge/sensitivity/slopes.hpp>

#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Equations, class Head, class Flat>
class adjoint_system {
public:
    using head_problem = Head;
    using is_adjoint = void;
    using time = typename Head::time;
    using state = typename Head::state;
    using real = typename Head::real;
    using flat = Flat;

    adjoint_system(Equations& equations, Head&& head, const state& y0)
        : equations_(equations), head_(std::move(head)), lambda_(y0), slopes_(head_, y0) {}
    adjoint_system(const adjoint_system&) = delete; // members refer to each other
    adjoint_system& operator=(const adjoint_system&) = delete;

    RUNGE_INLINE void operator()(const time& t, const flat& z, flat& dzdt) {
        equations_.slope(t, z.data(), dzdt.data(), z.size());
    }

    [[nodiscard]] time longest_step(const time& t, const time& planned) const {
        return equations_.longest_step(t, planned);
    }

    Equations& equations() { return equations_; }
    Head& head() { return head_; }
    static constexpr std::size_t blocks() { return 1; }

    const state& head_state(const flat& z) {
        scatter(z, lambda_);
        return lambda_;
    }

    void hold_coupling(const time& t, const flat& /*z*/) { equations_.hold(t); }
    RUNGE_INLINE void couple(const flat& x, flat& out) { equations_.held_slope(x.data(), out.data(), x.size()); }

    // The rest is for a mass matrix. A gradient is a list as in jumps/jump.hpp.

    diagnosis make_consistent(const time& t, flat& z, restart_reason reason, flat& /*work*/, flat& rate) {
        // λ does not come from the user, so it is corrected, and never refused.
        const bool is_given = reason == restart_reason::given_state;
        const diagnosis why = slopes_.make_consistent(t, z.data(), is_given ? restart_reason::computed_state : reason);
        if (!why.failed() && reason != restart_reason::failed_state) {
            (*this)(t, z, rate);
            slopes_.divide_by_mass(rate.data(), rate.data());
        }
        return why;
    }

    /// The algebraic components of y follow from M y and p. By the chain rule, this moves the derivatives by those
    /// components onto the rest of the gradient. It pins the equations to (t, y).
    diagnosis eliminate_algebraic(const time& t, const state& y, std::vector<real>& gradient) {
        equations_.pin(t, y);
        std::vector<real> multipliers(real_count(y), real(0));
        std::vector<real> change(gradient.size() - 1);
        const diagnosis why = slopes_.make_consistent(t, multipliers.data(), restart_reason::computed_state);
        for (int pass = 0; pass < 2 && !why.failed(); ++pass) {
            multipliers.assign(multipliers.size(), real(0));
            slopes_.add_correction(gradient.data(), multipliers.data());
            equations_.slope(t, multipliers.data(), change.data(), change.size());
            for (std::size_t i = 0; i < change.size(); ++i) {
                gradient[i] += change[i];
            }
        }
        return why;
    }

    /// Turns M' λ into λ, right after eliminate_algebraic().
    void divide_by_mass(real* x) { slopes_.divide_by_mass(x, x); }
    void multiply_by_mass(real* x) { slopes_.multiply_by_mass(x); }

private:
    Equations& equations_;
    Head head_;
    state lambda_;
    optional_member<Head::has_mass, slope_solver<Head>> slopes_;
};

} // namespace runge::inline RUNGE_BUILD::detail
