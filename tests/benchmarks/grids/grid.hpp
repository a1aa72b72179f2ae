#pragma once

// Loops over the cells of a square or a cube.

#include <cstddef>
#include <vector>

namespace grids {

/// The index of a cell and those of its neighbours. At a wall a cell is its own neighbour, so nothing flows through.
struct stencil {
    std::size_t at, west, east, south, north, below, above;
};

/// The unit square or cube, with `side` cells along each edge.
template <int Dimensions>
struct grid {
    std::size_t side;

    [[nodiscard]] constexpr std::size_t layers() const { return Dimensions == 3 ? side : 1; }
    [[nodiscard]] constexpr std::size_t cells() const { return side * side * layers(); }
    [[nodiscard]] constexpr double spacing() const { return 1 / static_cast<double>(side); }
    [[nodiscard]] constexpr double centre(std::size_t i) const { return (static_cast<double>(i) + 0.5) * spacing(); }

    /// A bound on the spectral radius of `laplacian`.
    [[nodiscard]] constexpr double laplacian_bound() const { return 4 * Dimensions / (spacing() * spacing()); }

    [[nodiscard]] double laplacian(const double* u, const stencil& s) const {
        double sum = u[s.west] + u[s.east] + u[s.south] + u[s.north];
        if constexpr (Dimensions == 3) {
            sum += u[s.below] + u[s.above];
        }
        return (sum - 2 * Dimensions * u[s.at]) * static_cast<double>(side * side);
    }

    /// Calls visit(stencil) for each cell. The ends of a row are taken apart, so that the loop between them vectorises.
    /// No call may read what another call writes.
    void for_each_cell(const auto visit) const {
        const std::size_t n = side;
        for (std::size_t k = 0; k < layers(); ++k) {
            const std::size_t down = k > 0 ? n * n : 0;
            const std::size_t up = k + 1 < layers() ? n * n : 0;
            for (std::size_t j = 0; j < n; ++j) {
                const std::size_t back = j > 0 ? n : 0;
                const std::size_t ahead = j + 1 < n ? n : 0;
                const auto cell = [&](std::size_t i, std::size_t west, std::size_t east) {
                    visit(stencil{i, west, east, i - back, i + ahead, i - down, i + up});
                };
                const std::size_t first = (k * n + j) * n;
                const std::size_t last = first + n - 1;
                cell(first, first, first + 1);
#ifndef __clang__
#pragma GCC ivdep // g++ gives up on a loop that needs more than ten tests for overlapping arrays
#endif
                for (std::size_t i = first + 1; i < last; ++i) {
                    cell(i, i - 1, i + 1);
                }
                cell(last, last - 1, last);
            }
        }
    }

    /// The values of field(x, y, z) at the centres of the cells.
    [[nodiscard]] std::vector<double> sample(const auto& field) const {
        std::vector<double> values(cells());
        for (std::size_t i = 0; i < values.size(); ++i) {
            values[i] = field(centre(i % side), centre(i / side % side), centre(i / (side * side)));
        }
        return values;
    }
};

} // namespace grids
