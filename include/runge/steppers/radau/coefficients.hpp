#pragma once

// The coefficients of a Radau IIA method, in the eigenbasis of its matrix.

#include <runge/methods/radau_iia13.hpp>
#include <runge/methods/rounded.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

inline constexpr std::size_t max_radau_stages = 7;

/// The coefficients of each sum over the stages, in terms of the unknowns w, where Y[i] = y + Σ t[i][j] w[j].
/// A method of fewer than Width stages is padded with zeros.
template <class Real, std::size_t Width>
struct radau_table {
    std::size_t stages = Width;
    std::array<Real, Width> c{};
    std::array<Real, Width> shifts{}; // the reciprocal eigenvalues: the real one, then real and imaginary parts
    std::array<Real, Width> error{};
    array2d<Real, Width, Width> t{};
    array2d<Real, Width, Width> t_inverse{};
    array2d<Real, Width, Width> residual{}; // w = h Σ residual[i][j] f[j] is the equation to solve
    array2d<Real, Width, Width> rates{};    // h Y'[i] = Σ rates[i][j] w[j]
    array2d<Real, Width, Width> dense{};    // the interpolant, in powers of θ
    array2d<Real, Width, Width> ahead{};    // the interpolant, in powers of θ − 1
    array2d<Real, Width, Width> legendre{}; // the interpolant, in the Legendre polynomials P[i + 1](2θ − 1)
    array2d<Real, Width, Width> guess{};    // column j is the w for which Y[i] − y = c[i]^(j+1)
};

template <class Method, class Real>
struct rounded_radau : radau_table<Real, static_tableau<Method>.stages> {
    static constexpr std::size_t count = static_tableau<Method>.stages;

    using base = radau_table<Real, count>;
    using base::c, base::shifts, base::error, base::t, base::t_inverse, base::residual, base::rates, base::dense,
        base::ahead, base::legendre, base::guess;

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
                t_inverse[i][j] = static_cast<Real>(from_stages[i][j]);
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
        legendre = times<Real>(to_legendre(), times(weights, to_slopes));
        guess = times<Real>(from_stages, powers);
        error = times<Real>(errors, to_stages)[0];
    }

private:
    using wide = wider_t<long double, Real>;
    using square = array2d<wide, count, count>;

    /// Entry (i, j) is the coefficient of P[i + 1](2θ − 1) in θ^(j + 1).
    static constexpr square to_legendre() {
        square result{};
        for (std::size_t j = 0; j < count; ++j) {
            wide part = wide(1) / wide(j + 2);
            for (std::size_t i = 0; i <= j; ++i) {
                part = part * wide(j + 1 - i) / wide(j + 3 + i);
                result[i][j] = part * wide(2 * i + 3);
            }
        }
        return result;
    }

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

/// The tables of three, five and seven stages, all of one type.
template <class Method, class Real>
struct radau_tables {
    using table = radau_table<Real, max_radau_stages>;

    std::array<table, 3> tables;

    constexpr explicit radau_tables(const Method& /*method*/)
        : tables{padded(radau_iia5), padded(radau_iia9), padded(radau_iia13)} {}

    [[nodiscard]] constexpr const table& of(std::size_t stages) const { return tables[stages / 2 - 1]; }

private:
    template <class Fixed>
    static constexpr table padded(const Fixed& method) {
        const rounded_radau<Fixed, Real> given(method);
        table result{.stages = given.stages};
        for (std::size_t i = 0; i < given.stages; ++i) {
            result.c[i] = given.c[i];
            result.shifts[i] = given.shifts[i];
            result.error[i] = given.error[i];
            for (std::size_t j = 0; j < given.stages; ++j) {
                result.t[i][j] = given.t[i][j];
                result.t_inverse[i][j] = given.t_inverse[i][j];
                result.residual[i][j] = given.residual[i][j];
                result.rates[i][j] = given.rates[i][j];
                result.dense[i][j] = given.dense[i][j];
                result.ahead[i][j] = given.ahead[i][j];
                result.legendre[i][j] = given.legendre[i][j];
                result.guess[i][j] = given.guess[i][j];
            }
        }
        return result;
    }
};

/// Entry (i, j) is the coefficient of θ^(i + 1) in P[j + 1](2θ − 1).
inline constexpr auto legendre_powers = [] {
    array2d<double, max_radau_stages, max_radau_stages> result{};
    for (std::size_t j = 0; j < max_radau_stages; ++j) {
        double part = j % 2 == 0 ? -1 : 1;
        for (std::size_t i = 0; i <= j; ++i) {
            part = -part * static_cast<double>((j + 1 - i) * (j + 2 + i)) / static_cast<double>((i + 1) * (i + 1));
            result[i][j] = part;
        }
    }
    return result;
}();

/// The lane of a complex_quad that holds an unknown: real parts are in lanes 0 to 3, and imaginary parts in 5 to 7.
constexpr std::size_t lane_of_unknown(std::size_t j) {
    return j % 2 == 1 || j == 0 ? (j + 1) / 2 : 4 + j / 2;
}

/// A table's matrices by columns of eight lanes, for quad_stages.
struct alignas(32) radau_columns {
    using matrix = array2d<double, max_radau_stages, 8>;

    matrix t{}, t_inverse{}, residual{};
    matrix legendre{}; // lane j is the interpolant's coefficient of the Legendre polynomial P[j + 1](2θ − 1)
    std::array<double, 8> c{};
    std::size_t count;
    double inverse_count;

    constexpr explicit radau_columns(const radau_table<double, max_radau_stages>& table)
        : count(table.stages), inverse_count(1 / static_cast<double>(count)) {
        for (std::size_t i = 0; i < count; ++i) {
            c[i] = table.c[i];
            for (std::size_t j = 0; j < count; ++j) {
                t[j][i] = table.t[i][j];
                legendre[j][i] = table.legendre[i][j];
                residual[j][lane_of_unknown(i)] = table.residual[i][j];
                t_inverse[j][lane_of_unknown(i)] = table.t_inverse[i][j];
            }
        }
    }
};

/// As radau_tables. It is a template so that only programs that use it compute it.
template <class Real>
inline constexpr std::array radau_columns_of{
    radau_columns(rounded_constant<radau_tables, radau_iia13_method, Real>.of(3)),
    radau_columns(rounded_constant<radau_tables, radau_iia13_method, Real>.of(5)),
    radau_columns(rounded_constant<radau_tables, radau_iia13_method, Real>.of(7))};

} // namespace runge::inline RUNGE_BUILD::detail
