#pragma once

// A tableau and its interpolant, rounded once to the scalar type of a run.

#include <runge/methods/method.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

template <class Real, std::size_t Rows, std::size_t Columns>
using grid = std::array<std::array<Real, Columns>, Rows>;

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
constexpr grid<Real, Rows, Columns> rounded(const matrix<Rows, Columns>& values) {
    grid<Real, Rows, Columns> result{};
    for (std::size_t i = 0; i < Rows; ++i) {
        result[i] = rounded<Real>(values[i]);
    }
    return result;
}

template <class Real, std::size_t Size>
constexpr std::array<Real, Size> difference(const row<Size>& a, const row<Size>& b) {
    using wide = wider_t<long double, Real>;
    std::array<Real, Size> result{};
    for (std::size_t i = 0; i < Size; ++i) {
        result[i] = static_cast<Real>(a[i].template as<wide>() - b[i].template as<wide>());
    }
    return result;
}

/// The tableau itself, without evaluating it again where it is constant.
template <tableau_method Method>
constexpr decltype(auto) table_of([[maybe_unused]] const Method& m) {
    if constexpr (std::is_empty_v<Method>) {
        return (shape_of<Method>);
    } else {
        return m.table();
    }
}

template <class Method>
concept has_coarse_weights = requires { Method::coarse_weights(); };

template <tableau_method Method, class Real>
struct step_numbers {
    static constexpr std::size_t stages = shape_of<Method>.stages;

    grid<Real, stages, stages> a{};
    std::array<Real, stages> b{};
    std::array<Real, stages> c{};
    std::array<Real, stages> error{};
    std::array<Real, stages> coarse_error{};

    constexpr explicit step_numbers(const Method& m) {
        const auto& table = table_of(m);
        a = rounded<Real>(table.a);
        b = rounded<Real>(table.b);
        for (std::size_t i = 0; i < stages; ++i) {
            c[i] = table.template node<Real>(i);
        }
        if constexpr (Method::embedded_order > 0) {
            error = difference<Real>(table.b, table.b_embedded);
        }
        if constexpr (has_coarse_weights<Method>) {
            coarse_error = difference<Real>(table.b, Method::coarse_weights());
        }
    }
};

struct dense_plan {
    std::size_t degree = 1;
    std::size_t extra = 0; // stages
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

/// A method without an interpolant of its own gets a line, a parabola, or Hermite's cubic.
template <tableau_method Method>
inline constexpr dense_plan plan_of = [] {
    constexpr auto& table = shape_of<Method>;
    constexpr int order = Method{}.order;
    if constexpr (requires { Method::dense(); }) {
        using given = decltype(Method::dense());
        return dense_plan{given::degree, given::extra, Method::dense().order};
    } else if (table.is_explicit() && table.starts_with_slope() && order >= (table.ends_on_last_stage() ? 3 : 4)) {
        return dense_plan{3, table.ends_on_last_stage() ? 0U : 1U, 3};
    } else {
        return order >= 2 && farthest_stage(table) != 0 ? dense_plan{2, 0, 2} : dense_plan{};
    }
}();

template <tableau_method Method, class Real>
struct dense_numbers {
    static constexpr dense_plan plan = plan_of<Method>;
    static constexpr std::size_t stages = shape_of<Method>.stages;
    static constexpr std::size_t total = stages + plan.extra;

    grid<Real, plan.extra == 0 ? 1 : plan.extra, total> a{};
    std::array<Real, plan.extra == 0 ? 1 : plan.extra> c{};
    grid<Real, plan.degree, total> p{};

    constexpr explicit dense_numbers([[maybe_unused]] const Method& m) {
        if constexpr (requires { Method::dense(); }) {
            const auto given = Method::dense();
            a = rounded<Real>(given.a);
            p = rounded<Real>(given.p);
        } else {
            derive(step_numbers<Method, Real>(m));
        }
        for (std::size_t i = 0; i < plan.extra; ++i) {
            for (const Real& entry : a[i]) {
                c[i] += entry;
            }
        }
    }

private:
    constexpr void derive(const step_numbers<Method, Real>& step) {
        for (std::size_t i = 0; i < stages; ++i) {
            a[0][i] = step.b[i];
            if constexpr (plan.degree == 3) {
                p[1][i] = 3 * step.b[i];
                p[2][i] = -2 * step.b[i];
            } else {
                p[0][i] = step.b[i];
            }
        }
        if constexpr (plan.degree == 3) {
            p[0][0] = 1;
            p[1][0] -= 2;
            p[2][0] += 1;
            p[1][total - 1] -= 1;
            p[2][total - 1] += 1;
        } else if constexpr (plan.degree == 2) {
            // The chord, plus θ (θ − 1) h² y'' / 2, with y'' from two slopes.
            constexpr std::size_t farthest = farthest_stage(shape_of<Method>);
            const Real bend = 1 / (2 * (step.c[farthest] - step.c[0]));
            p[0][0] += bend;
            p[0][farthest] -= bend;
            p[1][0] = -bend;
            p[1][farthest] = bend;
        }
    }
};

/// Holds the numbers of a method: as compile-time constants where it can, and else as data.
template <template <class, class> class Numbers, class Method, class Real>
class numbers_for {
public:
    constexpr explicit numbers_for(const Method& m) : values_(m) {}
    constexpr const Numbers<Method, Real>* operator->() const { return &values_; }

private:
    Numbers<Method, Real> values_;
};

template <template <class, class> class Numbers, class Method>
inline constexpr Numbers<Method, double> numbers_in_double{Method{}};

template <template <class, class> class Numbers, class Method, std::floating_point Real>
    requires std::is_empty_v<Method>
class numbers_for<Numbers, Method, Real> {
public:
    constexpr explicit numbers_for(const Method& /*m*/) {}
    RUNGE_INLINE constexpr const Numbers<Method, Real>* operator->() const { return &values; }

private:
    static constexpr Numbers<Method, Real> values = [] {
        if constexpr (std::same_as<Real, double>) {
            return numbers_in_double<Numbers, Method>;
        } else {
            return Numbers<Method, Real>(Method{});
        }
    }();
};

} // namespace runge::inline RUNGE_BUILD::detail
