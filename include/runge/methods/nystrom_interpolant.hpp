#pragma once

// Derives the weights of an interpolant from a Nyström tableau. The interpolant is a polynomial for the acceleration,
// integrated once for v and twice for q. It is found in two rounds.
//
// The predictor passes through the stages that b_velocity uses. Their positions have a low order, and so has it.
// The acceleration is then evaluated at the predicted positions of the tableau's `samples`. The corrector passes
// through those values and the two at the ends, and has the two integrals that lead to the step's q and v.
//
// With n samples the corrector has n + 4 coefficients. Good samples are the n + 2 inner Lobatto nodes of n + 4, less
// the two nearest to 1/4 and 3/4, whose values the integrals imply.

#include <runge/methods/nystrom.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// The first Count Legendre polynomials of the interval [0, 1] at x, each integrated from 0 that many times.
template <std::size_t Count, int Integrations, class Real>
constexpr std::array<Real, Count> legendre_values(const Real& x) {
    std::array<Real, Count> result{};
    if constexpr (Integrations > 0) {
        const auto p = legendre_values<Count + 1, Integrations - 1>(x);
        result[0] = (p[1] + p[0]) / 2;
        for (std::size_t k = 1; k < Count; ++k) {
            result[k] = (p[k + 1] - p[k - 1]) / static_cast<Real>(4 * k + 2);
        }
    } else {
        result[0] = 1;
        result[1] = 2 * x - 1;
        for (std::size_t k = 2; k < Count; ++k) {
            const auto n = static_cast<Real>(k);
            result[k] = ((2 * n - 1) * result[1] * result[k - 1] - (n - 1) * result[k - 2]) / n;
        }
    }
    return result;
}

/// The inverse of a regular matrix, by Gauss-Jordan elimination with row pivoting.
template <class Real, std::size_t Size>
constexpr array2d<Real, Size, Size> inverse_of_table(array2d<Real, Size, Size> m) {
    array2d<Real, Size, Size> inverse{};
    for (std::size_t i = 0; i < Size; ++i) {
        inverse[i][i] = 1;
    }
    for (std::size_t k = 0; k < Size; ++k) {
        std::size_t pivot = k;
        for (std::size_t i = k + 1; i < Size; ++i) {
            pivot = absolute(m[i][k]) > absolute(m[pivot][k]) ? i : pivot;
        }
        std::swap(m[k], m[pivot]);
        std::swap(inverse[k], inverse[pivot]);
        for (std::size_t i = 0; i < Size; ++i) {
            const Real factor = i == k ? Real(0) : Real(m[i][k] / m[k][k]);
            for (std::size_t j = 0; j < Size; ++j) {
                m[i][j] -= factor * m[k][j];
                inverse[i][j] -= factor * inverse[k][j];
            }
        }
    }
    for (std::size_t i = 0; i < Size; ++i) {
        for (Real& entry : inverse[i]) {
            entry /= m[i][i];
        }
    }
    return inverse;
}

template <class Method, class Real>
struct rounded_nystrom_interpolant {
    static constexpr auto& table = nystrom_table<Method>;
    static constexpr std::size_t stages = table.stages_with_end();
    static constexpr std::size_t samples = table.sample_count;
    static constexpr std::size_t terms = samples + 4;

    /// Sample i is at the position q + c[i] h v + h² Σ a[i][j] k[j].
    std::array<Real, samples> c = rounded<Real>(table.samples);
    array2d<Real, samples, stages> a{};
    /// Row k gives the corrector's coefficient of the Legendre polynomial k. The columns weigh Σ b_velocity[j] k[j],
    /// Σ b[j] k[j], the accelerations at the start and at the end, and the samples.
    array2d<Real, terms, terms> legendre{};
    /// Row j gives the coefficient of θ^(j+1) in the integral of each Legendre polynomial. These weights reach 1e7.
    /// They round well only because the large ones meet small Legendre coefficients, so the two tables stay apart.
    array2d<Real, terms, terms> powers{};

    constexpr explicit rounded_nystrom_interpolant(const Method& /*method*/) {
        build_predictor();
        build_corrector();
        for (std::size_t k = 0; k < terms; ++k) {
            wide entry = k % 2 == 0 ? 1 : -1; // (−1)^(k+j) C(k, j) C(k + j, j)
            for (std::size_t j = 0; j <= k; ++j) {
                powers[j][k] = static_cast<Real>(entry / static_cast<wide>(j + 1));
                entry = -entry * static_cast<wide>((k - j) * (k + j + 1)) / static_cast<wide>((j + 1) * (j + 1));
            }
        }
    }

private:
    using wide = wider_t<long double, Real>;

    static constexpr bool is_in_predictor(std::size_t stage) {
        return stage + 1 == stages || (table.b_velocity[stage].nearest != 0 && table.c[stage].nearest != 1);
    }

    static constexpr std::size_t predictor_terms() {
        std::size_t count = 0;
        for (std::size_t j = 0; j < stages; ++j) {
            count += is_in_predictor(j) ? 1U : 0U;
        }
        return count;
    }

    constexpr void build_predictor() {
        constexpr std::size_t size = predictor_terms();
        std::array<std::size_t, size> stage_of{};
        array2d<wide, size, size> conditions{};
        for (std::size_t j = 0, n = 0; j < stages; ++j) {
            if (is_in_predictor(j)) {
                conditions[n] = legendre_values<size, 0>(j + 1 == stages ? wide(1) : table.c[j].template as<wide>());
                stage_of[n++] = j;
            }
        }
        const auto inverse = inverse_of_table(conditions);
        for (std::size_t i = 0; i < samples; ++i) {
            const auto integrals = legendre_values<size, 2>(table.samples[i].template as<wide>());
            for (std::size_t n = 0; n < size; ++n) {
                wide weight = 0;
                for (std::size_t k = 0; k < size; ++k) {
                    weight += integrals[k] * inverse[k][n];
                }
                a[i][stage_of[n]] = static_cast<Real>(weight);
            }
        }
    }

    constexpr void build_corrector() {
        array2d<wide, terms, terms> conditions{legendre_values<terms, 1>(wide(1)), legendre_values<terms, 2>(wide(1)),
                                               legendre_values<terms, 0>(wide(0)), legendre_values<terms, 0>(wide(1))};
        for (std::size_t i = 0; i < samples; ++i) {
            conditions[4 + i] = legendre_values<terms, 0>(table.samples[i].template as<wide>());
        }
        const auto inverse = inverse_of_table(conditions);
        for (std::size_t k = 0; k < terms; ++k) {
            for (std::size_t j = 0; j < terms; ++j) {
                legendre[k][j] = static_cast<Real>(inverse[k][j]);
            }
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
