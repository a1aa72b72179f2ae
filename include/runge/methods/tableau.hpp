#pragma once

// The Butcher tableau, its rows, and the coefficients of an interpolant.

#include <runge/methods/coefficient.hpp>

#include <cstddef>
#include <initializer_list>

namespace runge::inline RUNGE_BUILD::detail {

// NOLINTBEGIN(modernize-avoid-c-arrays): much faster in constant evaluation

/// A row of coefficients. Entries left out at the end are zero.
template <std::size_t Size>
struct row {
    coefficient entries[Size] = {};
    bool listed = false; // whether the row was built from a list, even one of zeros

    constexpr row() = default;
    constexpr row(std::initializer_list<coefficient> given) : listed(true) {
        if (given.size() > Size) {
            raise(bad_input("a row of a tableau has # entries, but there are # stages", given.size(), Size));
        }
        coefficient* entry = entries;
        for (const coefficient& value : given) {
            *entry++ = value;
        }
    }

    constexpr coefficient& operator[](std::size_t i) { return entries[i]; }
    constexpr const coefficient& operator[](std::size_t i) const { return entries[i]; }

    /// Whether an optional row was given, as a list or entry by entry.
    [[nodiscard]] constexpr bool present() const {
        bool any = listed;
        for (const coefficient& entry : entries) {
            any = any || entry.nearest != 0;
        }
        return any;
    }
};

template <std::size_t Size>
constexpr bool equal_in_double(const row<Size>& a, const row<Size>& b) {
    for (std::size_t i = 0; i < Size; ++i) {
        if (a.entries[i].nearest != b.entries[i].nearest) {
            return false;
        }
    }
    return true;
}

/// Not constexpr: a call in a constant tableau is a compile error, and this name serves as its message.
[[noreturn]] inline void a_tableau_needs_one_row_per_stage_even_if_it_is_zero(std::size_t given, std::size_t needed) {
    raise(bad_input("the matrix of a tableau has # rows, but needs #", given, needed));
}

template <std::size_t Rows, std::size_t Columns>
struct matrix {
    row<Columns> rows[Rows] = {};

    constexpr matrix() = default;
    constexpr matrix(std::initializer_list<std::initializer_list<coefficient>> given) {
        if (given.size() != Rows) {
            a_tableau_needs_one_row_per_stage_even_if_it_is_zero(given.size(), Rows);
        }
        row<Columns>* next = rows;
        for (const auto& values : given) {
            *next++ = row<Columns>(values);
        }
    }

    constexpr row<Columns>& operator[](std::size_t i) { return rows[i]; }
    constexpr const row<Columns>& operator[](std::size_t i) const { return rows[i]; }
};

// NOLINTEND(modernize-avoid-c-arrays)

/// The interpolant y(t + θh) = y + h Σ_j θ^(j+1) Σ_i p[j][i] k_i. It may use Extra stages after the method's own.
template <std::size_t Stages, std::size_t Extra, std::size_t Degree>
struct interpolant {
    static constexpr std::size_t extra = Extra;
    static constexpr std::size_t degree = Degree;

    int order = 0;
    matrix<Extra == 0 ? 1 : Extra, Stages + Extra> a{}; // the rows of the extra stages
    matrix<Degree, Stages + Extra> p{};
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// A Butcher tableau. Rows may stop early, and the rest is zero. Run it as `runge::method<my_tableau>`.
template <std::size_t Stages>
    requires(Stages > 0)
struct tableau {
    static constexpr std::size_t stages = Stages; ///< the number of stages

    detail::matrix<Stages, Stages> a{}; ///< row i has the weights of the slopes in stage i
    detail::row<Stages> b{};            ///< the weights with which the method advances
    detail::row<Stages> b_embedded{};   ///< optional: weights of a second solution, for error control
    detail::row<Stages> c{};            ///< optional: the nodes, by default the row sums of a

    /// The node of stage i: c[i] if c is given, and else the sum of row i of a.
    template <class Real = double>
    [[nodiscard]] constexpr Real node(std::size_t i) const {
        return c.present() ? c[i].template as<Real>() : row_sum<Real>(i);
    }

    /// The sum of row i of a.
    template <class Real = double>
    [[nodiscard]] constexpr Real row_sum(std::size_t i) const {
        detail::wider_t<long double, Real> sum = 0;
        for (const coefficient& entry : a[i].entries) {
            if (entry.nearest != 0) {
                sum += entry.as<decltype(sum)>();
            }
        }
        return static_cast<Real>(sum);
    }

    /// Whether a is zero on and above its diagonal, so that no stage needs an equation solved.
    [[nodiscard]] constexpr bool is_explicit() const { return zero_from_diagonal(0); }
    /// Whether a is zero above its diagonal, so that the stages can be solved one after another.
    [[nodiscard]] constexpr bool is_lower_triangular() const { return zero_from_diagonal(1); }

    /// Whether the last stage is the new solution itself.
    [[nodiscard]] constexpr bool ends_on_last_stage() const {
        return detail::equal_in_double(a[Stages - 1], b) && detail::absolute(node(Stages - 1) - 1) < 1e-12;
    }

    /// Whether the first stage is f(t, y).
    [[nodiscard]] constexpr bool starts_with_slope() const { return detail::equal_in_double(a[0], {}) && node(0) == 0; }

    /// Whether a step of −h undoes a step of h, with the stages in reverse order.
    [[nodiscard]] constexpr bool is_symmetric() const {
        bool symmetric = true;
        for (std::size_t i = 0, mirror = Stages - 1; i < Stages; ++i, --mirror) {
            symmetric = symmetric && detail::absolute(node(i) + node(mirror) - 1) < 1e-12;
            for (std::size_t j = 0; j < Stages; ++j) {
                symmetric = symmetric && detail::absolute(a[i][j].nearest + a[mirror][Stages - 1 - j].nearest -
                                                          b[j].nearest) < 1e-12;
            }
        }
        return symmetric;
    }

private:
    /// Whether a[i][j] is zero for all j ≥ i + shift.
    [[nodiscard]] constexpr bool zero_from_diagonal(std::size_t shift) const {
        for (std::size_t i = 0; i < Stages; ++i) {
            for (std::size_t j = i + shift; j < Stages; ++j) {
                if (a[i][j].nearest != 0) {
                    return false;
                }
            }
        }
        return true;
    }
};

} // namespace runge
