#pragma once

// The least-squares problem of GMRES: to minimise |norm e₁ − H c| for a Hessenberg matrix H that grows by columns.
// Givens rotations keep H triangular.

#include <runge/state/math.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Real, std::size_t Dimension>
class hessenberg_least_squares {
public:
    using column = std::array<Real, Dimension + 1>;

    explicit hessenberg_least_squares(const Real& norm) : right_side_{norm} {}

    [[nodiscard]] std::size_t columns() const { return columns_; }
    [[nodiscard]] Real residual() const { return absolute(right_side_[columns_]); }

    /// What residual() would be after append(entries, below).
    [[nodiscard]] Real residual_with(const column& entries, const Real& below) const {
        const Real length = hypotenuse(rotated(entries)[columns_], below);
        return length > 0 ? Real(residual() * (below / length)) : residual();
    }

    /// Appends a column, whose entry under the diagonal is `below`. Returns false, and does not, if H would be
    /// singular.
    bool append(const column& entries, const Real& below) {
        const std::size_t j = columns_;
        triangle_[j] = rotated(entries);
        const Real length = hypotenuse(triangle_[j][j], below);
        if (!is_finite(length) || !(length > 0)) {
            return false;
        }
        cosines_[j] = triangle_[j][j] / length;
        sines_[j] = below / length;
        triangle_[j][j] = length;
        right_side_[j + 1] = -sines_[j] * right_side_[j];
        right_side_[j] *= cosines_[j];
        ++columns_;
        return true;
    }

    /// The c that minimises.
    [[nodiscard]] column solution() const {
        column c = right_side_;
        for (std::size_t j = columns_; j-- > 0;) {
            c[j] /= triangle_[j][j];
            for (std::size_t i = 0; i < j; ++i) {
                c[i] -= triangle_[j][i] * c[j];
            }
        }
        return c;
    }

    /// The vector norm e₁ − H c, which has columns() + 1 entries.
    [[nodiscard]] column residual_vector() const {
        column r{};
        r[columns_] = right_side_[columns_];
        for (std::size_t j = columns_; j-- > 0;) {
            r[j] = -sines_[j] * r[j + 1];
            r[j + 1] *= cosines_[j];
        }
        return r;
    }

private:
    static Real hypotenuse(const Real& a, const Real& b) { return square_root<Real>(a * a + b * b); }

    [[nodiscard]] column rotated(column x) const {
        for (std::size_t i = 0; i < columns_; ++i) {
            const Real upper = cosines_[i] * x[i] + sines_[i] * x[i + 1];
            x[i + 1] = cosines_[i] * x[i + 1] - sines_[i] * x[i];
            x[i] = upper;
        }
        return x;
    }

    std::array<column, Dimension> triangle_{}; // by columns
    column right_side_;
    column cosines_{};
    column sines_{};
    std::size_t columns_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
