#pragma once

// A method's coefficients and properties, as text.

#include <runge/analysis/local_error.hpp>
#include <runge/analysis/stability.hpp>
#include <runge/methods/stabilised.hpp>

#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

std::string short_text(auto x, int digits = 7) {
    std::array<char, 32> buffer{};
    const auto value = static_cast<double>(x);
    return {buffer.data(), std::to_chars(buffer.data(), &buffer.back(), value, std::chars_format::general, digits).ptr};
}

/// x as a fraction, if it equals a simple one up to rounding, and otherwise to 10 digits.
template <class Real>
std::string fraction_text(Real x) {
    Real rest = absolute(x);
    Real denominator = 1;
    Real previous_denominator = 0;
    while (denominator < 1e6L) { // the denominators of x's continued fraction
        const Real numerator = std::round(x * denominator);
        if (absolute(numerator) < 1e7L && absolute(x * denominator - numerator) <= 4e-16L * absolute(numerator)) {
            return x == 0 ? "0" : short_text(numerator) + (denominator == 1 ? "" : '/' + short_text(denominator));
        }
        rest = 1 / larger(rest - std::floor(rest), Real(1e-9L));
        previous_denominator = std::exchange(denominator, std::floor(rest) * denominator + previous_denominator);
    }
    return short_text(x, 10);
}

/// Rows of numbers, each behind a label and a bar, in aligned columns. A rule is drawn above the row `rule_row`.
/// Rows above the rule omit their trailing zeros from the diagonal on.
template <class Real>
std::string grid_text(const std::vector<std::string>& labels, const std::vector<polynomial<Real>>& rows,
                      std::size_t rule_row) {
    std::vector<std::string> lines = labels;
    const auto align = [&lines](const char* separator) {
        std::size_t width = 0;
        for (const std::string& line : lines) {
            width = larger(width, line.size());
        }
        for (std::string& line : lines) {
            line.append(width - line.size(), ' ').append(separator);
        }
    };
    align(" |");
    const std::size_t bar = lines[0].size() - 1;
    for (std::size_t j = 0; j < rows[0].size(); ++j) {
        for (std::size_t i = 0; i < rows.size(); ++i) {
            const std::size_t shown = i < rule_row ? larger(cleaned(rows[i]).size(), i) : rows[i].size();
            if (j < shown) {
                const Real entry = rows[i][j].cleaned().value;
                lines[i].append(entry < 0 ? " " : "  ").append(fraction_text(entry));
            }
        }
        align("");
    }
    std::string text;
    for (std::size_t i = 0; i < lines.size(); ++i) {
        if (i == rule_row) {
            text.append("  ").append(bar, '-').append("+").append(lines[i].size() - bar - 1, '-').append("\n");
        }
        text.append("  ").append(lines[i], 0, lines[i].find_last_not_of(' ') + 1).append("\n");
    }
    return text;
}

template <class Real>
std::string tableau_text(const scheme<Real>& formula) {
    std::vector<std::string> labels;
    for (const inexact<Real>& node : formula.c) {
        labels.push_back(fraction_text(node.value));
    }
    std::vector<polynomial<Real>> rows = formula.a;
    rows.push_back(formula.b);
    if (!formula.b_embedded.empty()) {
        rows.push_back(formula.b_embedded);
    }
    labels.resize(rows.size());
    std::string text = grid_text(labels, rows, formula.stages());
    if (formula.embedded_slope.value != 0) {
        text += "  The last row also gives f(t, y) the weight " + fraction_text(formula.embedded_slope.value) + ".\n";
    }
    if (formula.gamma.empty()) {
        return text;
    }
    labels.assign(formula.stages(), "");
    labels[0] = "gamma";
    return text + '\n' + grid_text(labels, formula.gamma, formula.stages());
}

template <class Real>
std::string polynomial_text(const polynomial<Real>& p) {
    std::string text = "1";
    for (std::size_t k = 1; k < p.size(); ++k) {
        if (p[k].value != 0) {
            const std::string factor = fraction_text(absolute(p[k].value));
            text.append(p[k].value < 0 ? " - " : " + ").append(factor == "1" ? "" : factor + ' ');
            text.append(k == 1 ? "z" : "z^" + std::to_string(k));
        }
    }
    return text;
}

/// Appends "label: value", with the values of all lines in one column.
inline void add_line(std::string& report, std::string_view label, const std::string& value) {
    report.append(label).append(":").append(27 - label.size(), ' ').append(value).append("\n");
}

template <class Real>
std::string order_text(const scheme<Real>& formula, int order, result_kind kind) {
    if (order >= highest_order_checked) {
        return "at least " + std::to_string(order);
    }
    const order_condition failed = first_failure(formula, order, kind);
    return std::to_string(failed.order - 1) + ", since " + failed.text + " fails by " +
           short_text(failed.actual - failed.required);
}

template <class Real>
std::string report_on(const scheme<Real>& formula, int order, int embedded_order) {
    const char* kind = "fully implicit Runge-Kutta";
    if (!formula.gamma.empty()) {
        kind = "Rosenbrock";
    } else if (formula.is_zero_from(1)) {
        kind = formula.is_zero_from(0) ? "explicit Runge-Kutta" : "diagonally implicit Runge-Kutta";
    }
    std::string report = (formula.wrappers.empty() ? "" : "wraps this formula: ") + std::string(kind) + ", " +
                         std::to_string(formula.stages()) + (formula.stages() == 1 ? " stage\n\n" : " stages\n\n");
    report.append(tableau_text(formula)).append("\n");

    const amplification<Real> factor(formula);
    const auto limit = [&factor](const std::complex<Real>& direction) {
        const Real length = stable_length(factor, direction, Real(unlimited));
        return length < unlimited ? short_text(length) : "infinity";
    };
    add_line(report, "order", order_text(formula, order, result_kind::advanced));
    if (embedded_order > 0) {
        add_line(report, "embedded order", order_text(formula, embedded_order, result_kind::embedded));
    }
    const leading_error error = leading_error_of(formula, order);
    add_line(report, "error constant", short_text(error.constant));
    add_line(report, "principal error norm", short_text(error.norm));
    add_line(report, "R(z)",
             factor.denominator.size() == 1
                 ? polynomial_text(factor.numerator)
                 : '(' + polynomial_text(factor.numerator) + ") / (" + polynomial_text(factor.denominator) + ')');
    add_line(report, "real stability limit", limit({-1, 0}));
    add_line(report, "imaginary stability limit", limit({0, 1}));
    add_line(report, "A-stable", is_a_stable(factor) ? "yes" : "no");
    add_line(report, "L-stable", is_l_stable(factor) ? "yes" : "no");
    return report;
}

std::string full_name(const auto& method) {
    std::string name = method.name;
    if constexpr (requires { method.inner; }) {
        return name + '(' + full_name(method.inner) + ')';
    } else if constexpr (requires { method.theta; }) {
        return name + '(' + to_text(method.theta) + ')';
    } else if constexpr (requires { method.c2; }) {
        return name + '(' + to_text(method.c2) + ')';
    } else {
        return name;
    }
}

template <oscillatory_method Method, class Real = long double>
std::string oscillatory_report(const Method& method) {
    std::string report;
    if constexpr (Method::is_multistep) {
        report = "explicit, two steps\n\n  y[n+1] = y[n-1] + 2 h f(t[n], y[n])\n\n";
        add_line(report, "characteristic roots", "z + sqrt(1 + z^2), and the parasitic z - sqrt(1 + z^2)");
    } else {
        std::vector rows{as_data<Real>(Method::table().drift), as_data<Real>(Method::table().kick)};
        rows[1].emplace_back();
        report = "symplectic, for q'' = a(t, q)\n\n" + grid_text<Real>({"drift", "kick"}, rows, rows.size()) + '\n';
    }
    add_line(report, "order", std::to_string(method.order));
    add_line(report, "imaginary stability limit", short_text(oscillation_limit<Real>(method)));
    return report;
}

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// The method's tableau, with its orders, error constants and stability, for printing.
template <integration_method Method>
std::string describe(const Method& method) {
    return detail::with_chosen(method, []<class Chosen>(const Chosen& chosen) {
        std::string report = detail::full_name(chosen) + ": ";
        if constexpr (detail::has_scheme<Chosen>) {
            report += detail::report_on(detail::scheme_of<long double>(chosen), order(chosen), embedded_order(chosen));
        } else if constexpr (detail::oscillatory_method<Chosen>) {
            report += detail::oscillatory_report(chosen);
        } else if constexpr (requires { Chosen::table().b_velocity; }) {
            report += "explicit Runge-Kutta-Nystrom, for q'' = a(t, q)\n\n";
            detail::add_line(report, "order", std::to_string(order(chosen)));
            detail::add_line(report, "embedded order", std::to_string(embedded_order(chosen)));
        } else {
            report += "not one fixed Runge-Kutta or Rosenbrock formula, so it has no tableau and no R(z)\n\n";
            const bool varies = Chosen::is_multistep || !detail::may_be_stabilised<Chosen>;
            detail::add_line(report, "order", (varies ? "varies; nominally " : "") + std::to_string(order(chosen)));
        }
        return report;
    });
}

} // namespace runge
