#pragma once

// Applies a regular mass matrix, and its inverse, to states. With it, M y' = f becomes y' = M⁻¹ f, whose residuals
// are in the units of y, whatever the scale of M.

#include <runge/jacobian/extras.hpp>
#include <runge/jacobian/matrix_checks.hpp>
#include <runge/linear/flat.hpp>
#include <runge/linear/sparse_lu.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <type_traits>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class State>
class mass_inverse {
public:
    /// Checks and factors M. The factors for a state of the same size are kept.
    template <class Matrix>
    diagnosis assign(const Matrix& mass, const State& y) {
        component_map<State> map;
        map.assign(y);
        if (const diagnosis why = check_mass<State>(mass, map.components()); why.failed()) {
            return why;
        }
        if (map.reals() == 0 || (is_factored_ && shape_.size() == map.reals())) {
            return {};
        }
        const auto for_reals = [&](const auto& put) {
            for_each_entry(mass, [&](std::size_t i, std::size_t j, const auto& x) { map.expand(i, j, x, put); });
        };
        shape_.assign(map.reals(), [&](const auto& add) {
            for_reals([&](std::size_t i, std::size_t j, const scalar& /*x*/) { add(i, j); });
        });
        entries_.assign(shape_.entries(), scalar(0));
        for_reals([&](std::size_t i, std::size_t j, const scalar& x) { entries_[shape_.find(i, j)] = x; });
        flat_.resize(map.reals());
        const setup_result result =
            lu_.setup(shape_, [&](std::size_t place, bool /*is_diagonal*/) { return entries_[place]; });
        if (result.fault != nullptr) {
            return *result.fault;
        }
        is_factored_ = result.is_regular && !is_singular_to_rounding();
        return is_factored_ ? diagnosis{}
                            : bad_input("the mass matrix is singular, and krylov needs a regular one; leave krylov "
                                        "out, and give the Jacobian's structure with sparse() or banded");
    }

    /// out = M x.
    void multiply(const State& x, State& out) {
        gather(x, flat_);
        product_.assign(flat_.size(), scalar(0));
        for_entries(shape_, [&](std::size_t i, std::size_t j, std::size_t place) {
            product_[i] = plus_product(product_[i], entries_[place], flat_[j]);
        });
        scatter(product_, out);
    }

    /// Overwrites x with M⁻¹ x.
    void solve(State& x) {
        if (!flat_.empty()) {
            gather(x, flat_);
            lu_.solve(flat_.data());
            scatter(flat_, x);
        }
    }

private:
    using scalar = scalar_t<State>;
    using real = real_t<State>;

    /// Rounding can give a singular matrix a tiny pivot in place of zero. M x = b then holds only by cancellation among
    /// terms far larger than b. Each entry of the b of this test is about as large as its row.
    bool is_singular_to_rounding() {
        std::vector<real> right_side(flat_.size(), real(0));
        for_entries(shape_, [&](std::size_t i, std::size_t /*j*/, std::size_t place) {
            right_side[i] +=
                magnitude(entries_[place]) * static_cast<real>(1 + std::fmod(0.618034 * static_cast<double>(i), 1));
        });
        std::transform(right_side.begin(), right_side.end(), flat_.begin(), [](const real& b) { return scalar(b); });
        lu_.solve(flat_.data());
        bool singular = false;
        for_entries(shape_, [&](std::size_t i, std::size_t j, std::size_t place) {
            const real term = magnitude(entries_[place]) * magnitude(flat_[j]);
            singular = singular || !is_finite(term) || 64 * roundoff<State>() * term > right_side[i];
        });
        return singular;
    }

    sparse_shape shape_;
    std::vector<scalar> entries_;
    std::conditional_t<std::floating_point<scalar>, sparse_lu<scalar>, band_lu<scalar>> lu_;
    std::vector<scalar> flat_, product_; // work space
    bool is_factored_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
