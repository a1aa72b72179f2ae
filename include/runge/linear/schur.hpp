#pragma once

// The complex Schur form A = U T U* of a tiny matrix, by shifted QR steps. Eigen's eigenvalue module would slow
// every user's build. Only iteration matrices use the form, so its rounding errors never reach a result.

#include <runge/state/build.hpp>

#include <array>
#include <cmath>
#include <complex>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <std::size_t Size>
class schur_form {
public:
    using number = std::complex<double>;
    using matrix = std::array<std::array<number, Size>, Size>;

    matrix t{}; // upper triangular
    matrix u{}; // unitary

    explicit schur_form(const std::array<std::array<double, Size>, Size>& a) {
        double size = 0;
        for (std::size_t i = 0; i < Size; ++i) {
            u[i][i] = 1;
            for (std::size_t j = 0; j < Size; ++j) {
                t[i][j] = a[i][j];
                size += std::abs(a[i][j]);
            }
        }
        for (std::size_t last = Size - 1; last > 0; --last) {
            for (int step = 1; step < 200 && left_of_diagonal(last) > 1e-16 * size; ++step) {
                // Every tenth step takes an exceptional shift, to break a cycle.
                qr_step(last, step % 10 == 0 ? number(0.7, 0.4) * left_of_diagonal(last) : wilkinson_shift(last));
            }
        }
    }

private:
    [[nodiscard]] double left_of_diagonal(std::size_t row) const {
        double sum = 0;
        for (std::size_t j = 0; j < row; ++j) {
            sum += std::abs(t[row][j]);
        }
        return sum;
    }

    /// The eigenvalue of the 2-by-2 block that ends at `last` that is nearest to the block's last entry.
    [[nodiscard]] number wilkinson_shift(std::size_t last) const {
        const number half = (t[last - 1][last - 1] - t[last][last]) / 2.0;
        const number root = std::sqrt(half * half + t[last - 1][last] * t[last][last - 1]);
        return t[last][last] + (std::abs(half + root) < std::abs(half - root) ? half + root : half - root);
    }

    /// Makes rows 0 to `last` of r = t − shift I triangular by rotations. Each also acts on t, as a similarity.
    void qr_step(std::size_t last, number shift) {
        matrix r = t;
        for (std::size_t i = 0; i <= last; ++i) {
            r[i][i] -= shift;
        }
        for (std::size_t i = 0; i < last; ++i) {
            for (std::size_t j = i + 1; j <= last; ++j) {
                if (const double length = std::hypot(std::abs(r[i][i]), std::abs(r[j][i])); length > 0) {
                    rotate(r, i, j, r[i][i] / length, r[j][i] / length);
                }
            }
        }
    }

    /// With G = [c* s*; −s c] on rows i and j, sets r = G r, t = G t G* and u = u G*.
    void rotate(matrix& r, std::size_t i, std::size_t j, number c, number s) {
        const auto givens = [](number& x, number& y, number a, number b) {
            const number first = std::conj(a) * x + std::conj(b) * y;
            y = a * y - b * x;
            x = first;
        };
        for (std::size_t k = 0; k < Size; ++k) {
            givens(r[i][k], r[j][k], c, s);
            givens(t[i][k], t[j][k], c, s);
        }
        for (std::size_t k = 0; k < Size; ++k) {
            givens(t[k][i], t[k][j], std::conj(c), std::conj(s));
            givens(u[k][i], u[k][j], std::conj(c), std::conj(s));
        }
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
