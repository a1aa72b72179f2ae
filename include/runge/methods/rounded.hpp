#pragma once

// A tableau and its interpolant, rounded once to the scalar type of a run.

#include <runge/methods/method.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Real, std::size_t Rows, std::size_t Columns>
using array2d = std::array<std::array<Real, Columns>, Rows>;

template <class Real, std::size_t Size>
constexpr std::array<Real, Size> rounded(const row<Size>& values) {
    std::array<Real, Size> result{};
    for (std::size_t i = 0; i < Size; ++i) {
        if (values[i].nearest != 0) {
            result[i] = values[i].template as<Real>();
        }
    }
    return result;
}

template <class Real, std::size_t Rows, std::size_t Columns>
constexpr array2d<Real, Rows, Columns> rounded(const matrix<Rows, Columns>& values) {
    array2d<Real, Rows, Columns> result{};
    for (std::size_t i = 0; i < Rows; ++i) {
        result[i] = rounded<Real>(values[i]);
    }
    return result;
}

/// a − b, subtracted before rounding, because the two are often close.
template <class Real, std::size_t Size>
constexpr std::array<Real, Size> rounded_difference(const row<Size>& a, const row<Size>& b) {
    using wide = wider_t<long double, Real>;
    std::array<Real, Size> result{};
    for (std::size_t i = 0; i < Size; ++i) {
        result[i] = static_cast<Real>(a[i].template as<wide>() - b[i].template as<wide>());
    }
    return result;
}

/// The method's tableau. If the method has no run-time parameters, this refers to the one compile-time copy.
template <tableau_method Method>
constexpr decltype(auto) table_of([[maybe_unused]] const Method& method) {
    if constexpr (std::is_empty_v<Method>) {
        return (static_tableau<Method>);
    } else {
        return method.table();
    }
}

template <class Method>
concept has_coarse_weights = requires { Method::coarse_weights(); };

template <tableau_method Method, class Real>
struct rounded_tableau {
    static constexpr std::size_t stages = static_tableau<Method>.stages;

    array2d<Real, stages, stages> a{};
    std::array<Real, stages> b{};
    std::array<Real, stages> c{};
    std::array<Real, stages> error{};        // b − b_embedded
    std::array<Real, stages> coarse_error{}; // b − coarse_weights(), for the second estimate of dop853

    constexpr explicit rounded_tableau(const Method& method) {
        const auto& table = table_of(method);
        a = rounded<Real>(table.a);
        b = rounded<Real>(table.b);
        for (std::size_t i = 0; i < stages; ++i) {
            c[i] = table.template node<Real>(i);
        }
        if constexpr (Method::embedded_order > 0) {
            error = rounded_difference<Real>(table.b, table.b_embedded);
        }
        if constexpr (has_coarse_weights<Method>) {
            coarse_error = rounded_difference<Real>(table.b, Method::coarse_weights());
        }
    }
};

struct interpolant_plan {
    std::size_t degree = 1;
    std::size_t extra = 0; // the number of stages beyond the method's own
    int order = 1;
};

/// The stage whose node lies farthest from the first one's.
template <std::size_t Stages>
constexpr std::size_t farthest_stage(const tableau<Stages>& table) {
    std::size_t best = 0;
    for (std::size_t i = 1; i < Stages; ++i) {
        best = absolute(table.node(i) - table.node(0)) > absolute(table.node(best) - table.node(0)) ? i : best;
    }
    return best;
}

/// A method without dense() gets a line, a parabola, or Hermite's cubic.
template <tableau_method Method>
inline constexpr interpolant_plan interpolant_plan_of = [] {
    constexpr auto& table = static_tableau<Method>;
    constexpr int order = Method{}.order;
    if constexpr (requires { Method::dense(); }) {
        using given = decltype(Method::dense());
        return interpolant_plan{given::degree, given::extra, Method::dense().order};
    } else if (table.is_explicit() && table.starts_with_slope() && order >= (table.ends_on_last_stage() ? 3 : 4)) {
        return interpolant_plan{3, table.ends_on_last_stage() ? 0U : 1U, 3};
    } else {
        return order >= 2 && farthest_stage(table) != 0 ? interpolant_plan{2, 0, 2} : interpolant_plan{};
    }
}();

/// The members a and p are as in `interpolant`, and c holds the nodes of the extra stages.
template <tableau_method Method, class Real>
struct rounded_interpolant {
    static constexpr interpolant_plan plan = interpolant_plan_of<Method>;
    static constexpr std::size_t stages = static_tableau<Method>.stages;
    static constexpr std::size_t total = stages + plan.extra;

    array2d<Real, plan.extra == 0 ? 1 : plan.extra, total> a{};
    std::array<Real, plan.extra == 0 ? 1 : plan.extra> c{};
    array2d<Real, plan.degree, total> p{};

    constexpr explicit rounded_interpolant([[maybe_unused]] const Method& method) {
        if constexpr (requires { Method::dense(); }) {
            constexpr auto given = Method::dense();
            a = rounded<Real>(given.a);
            p = rounded<Real>(given.p);
        } else {
            build_default(rounded_tableau<Method, Real>(method));
        }
        for (std::size_t i = 0; i < plan.extra; ++i) {
            for (const Real& entry : a[i]) {
                c[i] += entry;
            }
        }
    }

private:
    constexpr void build_default(const rounded_tableau<Method, Real>& table) {
        if constexpr (plan.degree == 3) { // Hermite's cubic, with the first and the last stage as its end slopes
            for (std::size_t i = 0; i < stages; ++i) {
                a[0][i] = table.b[i]; // an extra stage, if there is one, is f(t + h, y_new)
                p[1][i] = 3 * table.b[i];
                p[2][i] = -2 * table.b[i];
            }
            p[0][0] = 1;
            p[1][0] -= 2;
            p[2][0] += 1;
            p[1][total - 1] -= 1;
            p[2][total - 1] += 1;
        } else {
            p[0] = table.b; // the chord
        }
        if constexpr (plan.degree == 2) {
            // The parabola adds θ (θ − 1) h² y'' / 2 to the chord, with y'' from two slopes.
            constexpr std::size_t farthest = farthest_stage(static_tableau<Method>);
            const Real curvature = 1 / (2 * (table.c[farthest] - table.c[0]));
            p[0][0] += curvature;
            p[0][farthest] -= curvature;
            p[1][0] = -curvature;
            p[1][farthest] = curvature;
        }
    }
};

/// Holds Rounded<Method, Real> as a data member. The specialisation below makes it a compile-time constant instead, if
/// Real is a built-in type and the method has no run-time parameters.
template <template <class, class> class Rounded, class Method, class Real>
class rounded_storage {
public:
    constexpr explicit rounded_storage(const Method& method) : values_(method) {}
    constexpr const Rounded<Method, Real>* operator->() const { return &values_; }

private:
    Rounded<Method, Real> values_;
};

template <template <class, class> class Rounded, class Method, class Real>
inline constexpr Rounded<Method, Real> rounded_constant{Method{}};

/// Steppers read from this, at compile time, which coefficients are zero.
template <template <class, class> class Rounded, class Method>
inline constexpr const Rounded<Method, double>& rounded_to_double = rounded_constant<Rounded, Method, double>;

template <template <class, class> class Rounded, class Method, std::floating_point Real>
    requires std::is_empty_v<Method>
class rounded_storage<Rounded, Method, Real> {
public:
    constexpr explicit rounded_storage(const Method& /*method*/) {}
    RUNGE_ALWAYS_INLINE constexpr const auto* operator->() const { return &rounded_constant<Rounded, Method, Real>; }
};

} // namespace runge::inline RUNGE_BUILD::detail
