#pragma once

// The coefficients of a Radau IIA method, in the eigenbasis of its matrix.

#include <runge/methods/radau.hpp>
#include <runge/methods/rounded.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// The coefficients of each sum over the stages, in terms of the unknowns w, where Y[i] = y + Σ t[i][j] w[j].
template <class Method, class Real>
struct rounded_radau {
    static constexpr std::size_t count = static_tableau<Method>.stages;

    std::array<Real, count> c{};
    std::array<Real, count> shifts{}; // the reciprocal eigenvalues: the real one, then real and imaginary parts
    std::array<Real, count> error{};
    array2d<Real, count, count> t{};
    array2d<Real, count, count> residual{}; // w = h Σ residual[i][j] f[j] is the equation to solve
    array2d<Real, count, count> rates{};    // h Y'[i] = Σ rates[i][j] w[j]
    array2d<Real, count, count> dense{};    // the interpolant, in powers of θ
    array2d<Real, count, count> ahead{};    // the interpolant, in powers of θ − 1
    array2d<Real, count, count> guess{};    // column j is the w for which Y[i] − y = c[i]^(j+1)

    constexpr explicit rounded_radau(const Method& /*method*/) {
        const auto basis = Method::basis();
        const auto values = rounded<wide>(basis.values);
        const auto to_stages = rounded<wide>(basis.t);
        const auto from_stages = rounded<wide>(basis.t_inverse);
        square blocks{}, powers{}, binomials{}, errors{};
        blocks[0][0] = values[0];
        shifts[0] = static_cast<Real>(1 / values[0]);
        for (std::size_t i = 1; i < count; i += 2) {
            blocks[i][i] = blocks[i + 1][i + 1] = values[i];
            blocks[i + 1][i] = values[i + 1];
            blocks[i][i + 1] = -values[i + 1];
            const wide norm = values[i] * values[i] + values[i + 1] * values[i + 1];
            shifts[i] = static_cast<Real>(values[i] / norm);
            shifts[i + 1] = static_cast<Real>(-values[i + 1] / norm);
        }
        for (std::size_t i = 0; i < count; ++i) {
            const wide node = static_tableau<Method>.template node<wide>(i);
            c[i] = static_cast<Real>(node);
            errors[0][i] = basis.e[i].template as<wide>() / values[0];
            for (std::size_t j = 0; j < count; ++j) {
                t[i][j] = static_cast<Real>(to_stages[i][j]);
                powers[i][j] = j == 0 ? node : wide(powers[i][j - 1] * node);
                binomials[j][i] = j == 0  ? wide(i + 1)
                                  : j > i ? wide(0)
                                          : wide(binomials[j - 1][i] * wide(i + 1 - j) / wide(j + 1));
            }
        }
        const square weights = rounded<wide>(Method::dense().p);
        const square to_slopes = times(to_stages, blocks);
        residual = times<Real>(from_stages, rounded<wide>(static_tableau<Method>.a));
        rates = times<Real>(to_stages, blocks);
        dense = times<Real>(weights, to_slopes);
        ahead = times<Real>(binomials, times(weights, to_slopes));
        guess = times<Real>(from_stages, powers);
        error = times<Real>(errors, to_stages)[0];
    }

private:
    using wide = wider_t<long double, Real>;
    using square = array2d<wide, count, count>;

    /// The matrix product, summed in `wide` and then rounded to Result.
    template <class Result = wide>
    static constexpr array2d<Result, count, count> times(const square& a, const square& b) {
        array2d<Result, count, count> result{};
        for (std::size_t i = 0; i < count * count; ++i) {
            wide sum{};
            for (std::size_t k = 0; k < count; ++k) {
                sum += a[i / count][k] * b[k][i % count];
            }
            result[i / count][i % count] = static_cast<Result>(sum);
        }
        return result;
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
