#pragma once

// Linear stability. Stable means |R| ≤ 1, and a limit is the end of the stable interval that starts at 0.

#include <runge/analysis/stable_interval.hpp>

#include <bit>
#include <complex>
#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <iterator>
#include <vector>

namespace runge {

/// R(z) = P(z) / Q(z). The coefficients run from the constant term, which is 1, upward.
struct rational_function {
    std::vector<double> numerator;   ///< the coefficients of P
    std::vector<double> denominator; ///< the coefficients of Q
};

inline namespace RUNGE_BUILD {
namespace detail {

template <class Range>
concept eigenvalue_range = requires(const Range& values) {
    requires std::is_arithmetic_v<std::remove_cvref_t<decltype(*std::begin(values))>> ||
                 is_complex<std::remove_cvref_t<decltype(*std::begin(values))>>;
};

inline void require_finite(const std::complex<double>& z) {
    if (!is_finite(z)) {
        raise(bad_input("z must be finite, but is (#, #)", z.real(), z.imag()));
    }
}

std::vector<double> values_of(const auto& coefficients) {
    std::vector<double> values;
    values.reserve(coefficients.size());
    for (const auto& entry : coefficients) {
        values.push_back(static_cast<double>(entry.value));
    }
    return values;
}

/// By the maximum principle, it is enough that |R| ≤ 1 on the imaginary axis and that R has no pole to its left.
template <class Real>
bool is_a_stable(const amplification<Real>& factor) {
    return stable_length(factor, {0, 1}, Real(unlimited)) == unlimited && factor.has_only_right_poles();
}

template <class Real>
bool is_l_stable(const amplification<Real>& factor) {
    return factor.numerator.size() < factor.denominator.size() && is_a_stable(factor);
}

/// Returns for_oscillatory(oscillation_limit) or for_one_step(R), whichever the method has.
template <class Method, class Oscillatory, class OneStep>
auto with_stability(const Method& method, const Oscillatory& for_oscillatory, const OneStep& for_one_step) {
    return with_chosen(method, [&]<class Chosen>(const Chosen& chosen) {
        if constexpr (oscillatory_method<Chosen>) {
            return for_oscillatory(oscillation_limit<long double>(chosen));
        } else {
            return for_one_step(amplification(chosen_scheme<Method>(chosen)));
        }
    });
}

} // namespace detail
} // namespace RUNGE_BUILD

/// R(z): the factor by which one step multiplies the solution of y' = λy, for z = λh.
template <integration_method Method>
std::complex<double> stability(const Method& method, std::complex<double> z) {
    detail::require_finite(z);
    const auto value = detail::amplification(detail::required_scheme(method))(z);
    if (!detail::is_finite(value)) {
        detail::raise(detail::bad_input("R has a pole at z = (#, #), or is too large to compute", z.real(), z.imag()));
    }
    return {static_cast<double>(value.real()), static_cast<double>(value.imag())};
}

/// The polynomials P and Q of the method's stability function R(z) = P(z) / Q(z).
template <integration_method Method>
rational_function stability_function(const Method& method) {
    const detail::amplification factor(detail::required_scheme(method));
    return {detail::values_of(factor.numerator), detail::values_of(factor.denominator)};
}

/// The largest h up to which every step is stable for all the eigenvalues, real or complex. It may be 0 or infinity.
template <integration_method Method, detail::eigenvalue_range Range = std::initializer_list<std::complex<double>>>
double max_stable_step(const Method& method, const Range& eigenvalues) {
    std::vector<std::complex<long double>> values;
    for (const auto& lambda : eigenvalues) {
        values.emplace_back(std::real(lambda), std::imag(lambda));
        if (!detail::is_finite(values.back())) {
            detail::raise(detail::bad_input("eigenvalue # must be finite, but is (#, #)", values.size() - 1,
                                            std::real(lambda), std::imag(lambda)));
        }
    }
    const auto for_oscillatory = [&](auto limit) {
        return detail::stable_step(values, [&](auto direction, auto) { return direction.real() == 0 ? limit : 0; });
    };
    const auto for_one_step = [&](const auto& factor) {
        const bool a_stable = detail::is_a_stable(factor);
        return detail::stable_step(values, [&](auto direction, auto horizon) {
            return a_stable && direction.real() <= 0 ? horizon : detail::stable_length(factor, direction, horizon);
        });
    };
    const long double step = detail::with_stability(method, for_oscillatory, for_one_step);
    const volatile std::uint64_t infinity = 0x7ffULL << 52U; // volatile, because -ffast-math drops a constant infinity
    return step < detail::unlimited ? static_cast<double>(step) : std::bit_cast<double>(std::uint64_t{infinity});
}

/// The method is stable for z in [−limit, 0].
template <integration_method Method>
double real_stability_limit(const Method& method) {
    return max_stable_step(method, {-1.0});
}

/// The method is stable for z in i [−limit, limit]. For a symplectic method, z = iωh stands for q'' = −ω²q.
template <integration_method Method>
double imaginary_stability_limit(const Method& method) {
    return max_stable_step(method, {std::complex<double>(0, 1)});
}

/// Whether the method is stable in all of the left half-plane.
template <integration_method Method>
bool is_a_stable(const Method& method) {
    return detail::with_stability(
        method, [](long double) { return false; }, [](const auto& factor) { return detail::is_a_stable(factor); });
}

/// Whether the method is A-stable, and R vanishes at infinity.
template <integration_method Method>
bool is_l_stable(const Method& method) {
    return detail::with_stability(
        method, [](long double) { return false; }, [](const auto& factor) { return detail::is_l_stable(factor); });
}

/// The factors by which the two modes of a two-step recurrence grow in a step.
struct root_pair {
    std::complex<double> principal; ///< approximates exp(z)
    std::complex<double> parasitic; ///< an artefact of the method, which the true solution does not have
};

/// The roots z ± √(1 + z²) of r² = 2zr + 1, the characteristic equation of two_step_midpoint for y' = λy.
template <integration_method Method>
root_pair characteristic_roots(const Method& /*method*/, std::complex<double> z) {
    static_assert(std::same_as<Method, detail::two_step_midpoint_method>,
                  "runge: characteristic_roots is for two_step_midpoint; a one-step method has the one root "
                  "runge::stability(m, z)");
    detail::require_finite(z);
    const std::complex<long double> wide(z);
    const auto root = std::sqrt(1.0L + wide * wide);
    // The product of the roots is −1, which gives the smaller one without cancellation.
    const bool principal_is_larger = std::abs(wide + root) >= std::abs(wide - root);
    const auto large = principal_is_larger ? wide + root : wide - root;
    const std::complex<double> first(large);
    const std::complex<double> second(-1.0L / large);
    return principal_is_larger ? root_pair{first, second} : root_pair{second, first};
}

} // namespace runge
