#pragma once

// The family of explicit Runge-Kutta-Nyström pairs, which solve q'' = a(t, q) without making it a first-order system.

#include <runge/methods/rounded.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Each method has `table()`, which returns a nystrom_tableau. That function is a template, so that a program which
/// does not use the method does not compile its coefficients.
struct runge_kutta_nystrom : method_base {};

/// The stages are k[i] = a(t + c[i] h, q + c[i] h v + h² Σ a[i][j] k[j]), with c[0] = 0.
/// The step ends at q + h v + h² Σ b[i] k[i] and v + h Σ b_velocity[i] k[i].
template <std::size_t Stages, std::size_t Samples>
struct nystrom_tableau {
    static constexpr std::size_t stages = Stages;
    static constexpr std::size_t sample_count = Samples;

    row<Stages> c{};
    matrix<Stages, Stages> a{};
    row<Stages> b{};
    row<Stages> b_velocity{};
    row<Stages> b_embedded{};
    row<Stages> b_velocity_embedded{};
    row<Samples> samples{}; // where the interpolant evaluates the acceleration; see nystrom_interpolant.hpp

    /// Whether the last stage is the acceleration at the end of the step.
    [[nodiscard]] constexpr bool ends_on_last_stage() const {
        return c[Stages - 1].nearest == 1 && equal_in_double(a[Stages - 1], b);
    }

    /// The number of stages, if the acceleration at the end of the step is counted as the last one.
    [[nodiscard]] constexpr std::size_t stages_with_end() const { return Stages + (ends_on_last_stage() ? 0 : 1); }
};

template <class Method>
inline constexpr auto nystrom_table = Method::table();

template <class Method, class Real>
struct rounded_nystrom {
    static constexpr auto& table = nystrom_table<Method>;
    using weights = std::array<Real, table.stages>;

    weights c = rounded<Real>(table.c);
    std::array<weights, table.stages> a = rounded<Real>(table.a);
    weights b = rounded<Real>(table.b);
    weights b_velocity = rounded<Real>(table.b_velocity);
    weights error = rounded_difference<Real>(table.b, table.b_embedded);
    weights velocity_error = rounded_difference<Real>(table.b_velocity, table.b_velocity_embedded);

    constexpr explicit rounded_nystrom(const Method& /*method*/) {}
};

} // namespace runge::inline RUNGE_BUILD::detail
