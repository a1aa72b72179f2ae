#pragma once

// Predicts and reduces the fill-in of a sparse LU, assuming a symmetrised pattern and diagonal pivots.

#include <runge/linear/sparse_shape.hpp>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <set>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Counts the entries of L and U, if unknown i is eliminated at step step_of(i). It stops once it passes `limit`.
std::size_t count_factor_entries(const sparse_shape& shape, const auto& step_of, std::size_t limit) {
    const index_lists earlier(shape.size(), [&](const auto& add) {
        shape.columns().for_each([&](std::size_t i, std::size_t j) {
            const auto a = static_cast<std::size_t>(step_of(i));
            const auto b = static_cast<std::size_t>(step_of(j));
            add(smaller(a, b), larger(a, b));
        });
    });
    // Row k of L has an entry for each node on the paths from earlier[k] up the elimination tree to k.
    std::vector<std::size_t> parent(shape.size(), no_entry);
    std::vector<std::size_t> seen_at(shape.size(), no_entry);
    std::size_t count = shape.size();
    for (std::size_t k = 0; k < shape.size() && count <= limit; ++k) {
        seen_at[k] = k;
        for (std::size_t node : earlier[k]) {
            for (; seen_at[node] != k; node = parent[node]) {
                seen_at[node] = k;
                parent[node] = smaller(parent[node], k);
                count += 2; // one in L, one in U
            }
        }
    }
    return count;
}

/// The unknowns in an order of minimum degree. It gives up, and returns fewer, once the factors pass `limit` entries.
inline std::vector<std::size_t> minimum_degree_order(const sparse_shape& shape, std::size_t limit) {
    const std::size_t size = shape.size();
    const index_lists linked(size, [&](const auto& add) {
        shape.columns().for_each([&](std::size_t i, std::size_t j) {
            add(i, j);
            add(j, i);
        });
    });
    // An unknown with over 10 √n neighbours goes last. In the graph it would cost a long merge at every step.
    const auto goes_last = [&](std::size_t i) { return linked[i].size() * linked[i].size() > 100 * size; };
    std::vector<std::vector<std::uint32_t>> neighbours(size); // each list includes its owner
    std::set<std::pair<std::size_t, std::size_t>> by_degree;
    for (std::size_t i = 0; i < size; ++i) {
        if (!goes_last(i)) {
            std::remove_copy_if(linked[i].begin(), linked[i].end(), std::back_inserter(neighbours[i]), goes_last);
            by_degree.emplace(neighbours[i].size(), i);
        }
    }
    std::vector<std::size_t> order;
    std::vector<std::uint32_t> merged;
    for (std::size_t count = 0; !by_degree.empty();) {
        const std::size_t next = by_degree.extract(by_degree.begin()).value().second;
        const std::vector<std::uint32_t> clique = std::move(neighbours[next]);
        count += 2 * clique.size() - 1;
        if (count > limit) {
            return order;
        }
        order.push_back(next);
        for (const std::size_t i : clique) {
            if (i != next) {
                merged.clear();
                std::set_union(neighbours[i].begin(), neighbours[i].end(), clique.begin(), clique.end(),
                               std::back_inserter(merged));
                merged.erase(std::lower_bound(merged.begin(), merged.end(), next));
                by_degree.erase({neighbours[i].size(), i});
                by_degree.emplace(merged.size(), i);
                neighbours[i] = merged;
            }
        }
    }
    for (std::size_t i = 0; i < size; ++i) {
        if (goes_last(i)) {
            order.push_back(i);
        }
    }
    return order;
}

} // namespace runge::inline RUNGE_BUILD::detail
