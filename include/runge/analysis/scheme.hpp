#pragma once

// A one-step method as run-time data, so that the analysis is compiled once for all methods.

#include <runge/analysis/polynomial.hpp>
#include <runge/methods/rounded.hpp>
#include <runge/methods/wrappers.hpp>

#include <cstddef>
#include <variant>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// The stages are k_i = f(t + c_i h, y + h Σ a_ij k_j) + h J Σ gamma_ij k_j + h d_i df/dt, and the step is h Σ b_i k_i.
/// Only a Rosenbrock method has gamma and d.
template <class Real>
struct scheme {
    using weights = std::vector<inexact<Real>>;

    struct wrapper {
        bool extrapolates; // true for richardson, false for step_halving
        Real error_factor; // 1 / (2^p − 1)
    };

    std::vector<weights> a;
    std::vector<weights> gamma;
    weights b;
    weights b_embedded;
    inexact<Real> embedded_slope; // the weight of f(t, y) in the embedded solution, if that is not a stage (Radau)
    weights c;
    weights d;
    std::vector<wrapper> wrappers; // innermost first

    [[nodiscard]] std::size_t stages() const { return b.size(); }

    /// Whether a_ij + gamma_ij is zero for all j ≥ i + shift. Shift 0 means explicit, and 1 diagonally implicit.
    [[nodiscard]] bool is_zero_from(std::size_t shift) const {
        bool zero = true;
        for (std::size_t i = 0; i < stages(); ++i) {
            for (std::size_t j = i + shift; j < stages(); ++j) {
                zero = zero && (gamma.empty() ? a[i][j] : a[i][j] + gamma[i][j]).value == 0;
            }
        }
        return zero;
    }

    /// Whether c differs from the row sums of a.
    [[nodiscard]] bool has_own_nodes() const {
        bool own = false;
        for (std::size_t i = 0; i < stages(); ++i) {
            inexact<Real> mismatch = c[i];
            for (const inexact<Real>& entry : a[i]) {
                mismatch -= entry;
            }
            own = own || !mismatch.vanishes();
        }
        return own;
    }
};

template <class Real>
inexact<Real> inner_product(const std::vector<inexact<Real>>& x, const std::vector<inexact<Real>>& y) {
    inexact<Real> sum;
    for (std::size_t i = 0; i < x.size() && i < y.size(); ++i) {
        if (x[i].sensitivity != 0 || x[i].value != 0) {
            sum += x[i] * y[i];
        }
    }
    return sum;
}

template <class Real, std::size_t Size>
std::vector<inexact<Real>> as_data(const row<Size>& values) {
    std::vector<inexact<Real>> result(Size);
    for (std::size_t i = 0; i < Size; ++i) {
        if (values[i].nearest != 0) {
            result[i] = inexact<Real>::from_coefficient(values[i].template as<Real>());
        }
    }
    return result;
}

template <class Real, std::size_t Rows, std::size_t Columns>
std::vector<std::vector<inexact<Real>>> as_data(const matrix<Rows, Columns>& values) {
    std::vector<std::vector<inexact<Real>>> result;
    for (const row<Columns>& entries : values.rows) {
        result.push_back(as_data<Real>(entries));
    }
    return result;
}

/// The product of a row and a matrix. Each entry's error bound is reset to that of a coefficient.
template <class Real>
polynomial<Real> row_times(const polynomial<Real>& x, const std::vector<polynomial<Real>>& rows) {
    polynomial<Real> product(x.size());
    for (std::size_t j = 0; j < x.size(); ++j) {
        for (std::size_t i = 0; i < rows.size(); ++i) {
            product[j] += x[i] * rows[i][j];
        }
        product[j] = inexact<Real>::from_coefficient(product[j].cleaned().value);
    }
    return product;
}

template <class Real, tableau_method Method>
scheme<Real> scheme_of(const Method& method) {
    const auto& table = table_of(method);
    scheme<Real> result;
    result.a = as_data<Real>(table.a);
    result.b = as_data<Real>(table.b);
    if (table.b_embedded.present()) {
        result.b_embedded = as_data<Real>(table.b_embedded);
    }
    if constexpr (requires { Method::basis(); }) { // Radau IIA, whose eigenbasis defines the embedded solution
        const auto basis = Method::basis();
        result.embedded_slope = inexact<Real>::from_coefficient(1 / basis.values[0].template as<Real>());
        result.b_embedded = plus(result.b, times({result.embedded_slope}, row_times(as_data<Real>(basis.e), result.a)));
    }
    for (std::size_t i = 0; i < result.stages(); ++i) {
        result.c.push_back(inexact<Real>::from_coefficient(table.template node<Real>(i)));
    }
    return result;
}

// This tests the table and not the base class, so that programs without stiff methods need not parse rodas.hpp.
template <class Method>
concept has_rosenbrock_table = requires { Method::table().coupling; };

/// Converts from the unknowns u of a rosenbrock_table to the slopes k: u = h Γ k, where Γ⁻¹ = I / gamma − coupling.
template <class Real, has_rosenbrock_table Method>
scheme<Real> scheme_of(const Method& /*method*/) {
    const auto table = Method::table();
    const auto diagonal = inexact<Real>::from_coefficient(table.gamma.template as<Real>());
    scheme<Real> result;
    for (const auto& coupling : as_data<Real>(table.coupling)) {
        auto entries = row_times(coupling, result.gamma);
        entries[result.gamma.size()] = Real(1);
        result.gamma.push_back(times({diagonal}, entries));
    }
    for (const auto& weights : as_data<Real>(table.a)) {
        result.a.push_back(row_times(weights, result.gamma));
    }
    result.b = row_times(as_data<Real>(table.b), result.gamma);
    result.b_embedded = plus(result.b, times({Real(-1)}, row_times(as_data<Real>(table.e), result.gamma)));
    result.c = as_data<Real>(table.c);
    result.d = as_data<Real>(table.d);
    return result;
}

/// Whether a method is one fixed Runge-Kutta or Rosenbrock formula, possibly inside wrappers.
template <class Method>
inline constexpr bool has_scheme = tableau_method<Method> || has_rosenbrock_table<Method>;
template <class Inner, bool Extrapolate>
inline constexpr bool has_scheme<halving_method<Inner, Extrapolate>> = has_scheme<Inner>;

template <class Real, class Inner, bool Extrapolate>
scheme<Real> scheme_of(const halving_method<Inner, Extrapolate>& method) {
    scheme<Real> result = scheme_of<Real>(method.inner);
    result.wrappers.push_back({Extrapolate, 1 / static_cast<Real>((1 << method.inner.order) - 1)});
    return result;
}

/// Checks the method's parameters, and calls use(method). A variant is unwrapped first.
template <class Method, class Use>
auto with_chosen(const Method& method, const Use& use) {
    if constexpr (is_method_variant<Method>) {
        return std::visit([&use](const auto& chosen) { return with_chosen(chosen, use); }, method);
    } else {
        if (const diagnosis why = method.check(); why.failed()) {
            raise(why);
        }
        return use(method);
    }
}

/// The scheme of `chosen`. A method without one is refused at compile time, or at run time if `Given` is a variant.
template <class Given, class Chosen>
scheme<long double> chosen_scheme(const Chosen& chosen) {
    static_assert(has_scheme<Chosen> || is_method_variant<Given>,
                  "runge: this quantity has a meaning for one Runge-Kutta or Rosenbrock formula only, such as rk4 or "
                  "rodas4; runge::describe(m) tells what is known of any other method");
    if constexpr (has_scheme<Chosen>) {
        return scheme_of<long double>(chosen);
    } else {
        raise(bad_input("@ is not one Runge-Kutta or Rosenbrock formula, so this quantity has no meaning for it; "
                        "runge::describe(m) tells what is known of it")
                  .with_name(chosen.name));
    }
}

template <class Method>
auto required_scheme(const Method& method) {
    return with_chosen(method, [](const auto& chosen) { return chosen_scheme<Method>(chosen); });
}

} // namespace runge::inline RUNGE_BUILD::detail
