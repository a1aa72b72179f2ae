#pragma once

// Holds the Jacobian J and the mass matrix M in one shape, and applies J, M and (M − g J)⁻¹ to states.

#include <runge/core/problem.hpp>
#include <runge/jacobian/invariants.hpp>
#include <runge/jacobian/mass_layout.hpp>
#include <runge/jacobian/matrix_checks.hpp>
#include <runge/linear/dense_lu.hpp>
#include <runge/linear/scaled_lu.hpp>
#include <runge/linear/sparse_lu.hpp>

#include <algorithm>
#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// With Invariants, each solve preserves the linear invariants of f; see invariants.hpp.
template <class Problem, bool Invariants>
class matrices {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;
    using structure = extra_t<extra_kind::structure, Problem>;

    static constexpr bool has_mass = Problem::has_mass;
    static constexpr bool is_dense = std::is_void_v<structure>;
    using shape_type = std::conditional_t<is_dense, dense_shape<dense_extent<state>>, sparse_shape>;

    template <class Entry>
    using plain_solver =
        std::conditional_t<is_dense, dense_solver<Entry, dense_extent<state>>,
                           std::conditional_t<!std::same_as<structure, banded_extra> && std::floating_point<scalar>,
                                              sparse_lu<Entry>, band_lu<Entry>>>;

    /// The linear_solver for M − g J, where g is an Entry. A stepper owns one for each g.
    template <class Entry>
    using solver_type =
        std::conditional_t<Problem::has_indices, scaled_lu<plain_solver<Entry>, Entry, real, shape_type>,
                           plain_solver<Entry>>;

    static_assert(has_components<state>,
                  "runge: an implicit method must reach the state's components; list the struct's "
                  "`members`, or specialise runge::state_traits");
    static_assert(!is_distributed<state>,
                  "runge: an implicit method needs the whole state in one process; use an explicit method");

    static constexpr bool keeps_invariants = Invariants && !has_mass && std::floating_point<scalar> &&
                                             shape_type::extent > 1 &&
                                             (shape_type::extent == dynamic ||
                                              shape_type::extent <= largest_invariant_search);

    [[no_unique_address]] optional_member<has_mass, mass_matrix_layout<shape_type::extent>> mass_layout;
    [[no_unique_address]] optional_member<keeps_invariants, linear_invariants<scalar, shape_type>> invariants;
    component_map<state> map;
    shape_type shape;
    buffer<scalar, shape_type::entry_extent> jacobian;
    buffer<scalar, has_mass ? shape_type::entry_extent : 0> mass; // of an implicit form, it is set with each J

    /// Resizes for y, unless check_matrices refuses `count` matrices. A pattern of the same size is kept.
    diagnosis reshape(Problem& problem, const state& y, int count) {
        map.assign(y);
        if (const diagnosis why = check_matrices(problem, map, count); why.failed()) {
            return why;
        }
        if constexpr (is_dense) {
            shape.assign(map.reals());
            allocate(problem);
        } else if (shape.size() != map.reals()) {
            shape.assign(map.reals(), [&](const auto& add) { list_declared(problem, add); });
            allocate(problem);
        }
        if constexpr (keeps_invariants) {
            invariants.reshape(map.reals(), roundoff<state>());
        }
        std::fill(jacobian.begin(), jacobian.end(), scalar(0));
        return {};
    }

    /// Adds what generate(add) lists to a sparse shape. J becomes zero, and so does the M of an implicit form.
    void widen(Problem& problem, const auto& generate) {
        shape.assign(map.reals(), [&](const auto& add) {
            shape.columns().for_each(add);
            generate(add);
        });
        allocate(problem);
        std::fill(jacobian.begin(), jacobian.end(), scalar(0));
    }

    /// The same for a list of pairs of row and column, if it has any.
    void widen_by(Problem& problem, const auto& entries) {
        if (!entries.empty()) {
            widen(problem, [&](const auto& add) {
                for (const auto& [i, j] : entries) {
                    add(i, j);
                }
            });
        }
    }

    /// Sets up the solver with M − g J, for a real or complex g.
    template <class Entry, linear_solver<shape_type, Entry> Solver>
    RUNGE_INLINE setup_result set_up_solver(Problem& problem, Solver& solver, const Entry& g) {
        ++problem.stats.factorizations;
        if constexpr (Problem::has_indices) { // a component of index k is about g^(1 − k) times as large as others
            const real inverse = 1 / power_of_two_below<real>(larger<real>(pivot_size(g), tiny<real>()));
            const auto& indices = problem.template get<extra_kind::dae_index>().indices;
            solver.column_scales.resize(shape.size());
            for (std::size_t j = 0; j < shape.size(); ++j) {
                const auto index = indices[layout<state>::has_complex ? map.component_of(j) : j];
                solver.column_scales[j] = index == 1 ? real(1) : index == 2 ? inverse : real(inverse * inverse);
            }
        }
        return solver.setup(shape, [&, g](std::size_t place, bool is_diagonal) RUNGE_INLINE_LAMBDA {
            auto m = entry_of<Entry>(is_diagonal ? 1 : 0);
            if constexpr (has_mass) {
                m = entry_of<Entry>(mass[place]);
            } else if (!is_diagonal) {
                return times(Entry(m - g), jacobian[place]);
            }
            auto entry = Entry(m - times(g, jacobian[place]));
            // An entry that is only a rounding error becomes zero, or a singular matrix would seem regular.
            if (is_diagonal && pivot_size(entry) < 4 * roundoff<state>() * pivot_size(m)) [[unlikely]] {
                return entry_of<Entry>(0);
            }
            return entry;
        });
    }

    /// Overwrites x with (M − g J)⁻¹ x. With Corrects, the result is corrected for the invariants.
    template <bool Corrects = true, linear_solver<shape_type, scalar> Solver>
    RUNGE_INLINE void solve(Solver& solver, state& x) {
        if constexpr (flat_state<state>) {
            if (shape.size() > 0) {
                solve_flat<Corrects>(solver, &traits_of<state>::at(x, 0));
            }
        } else if (shape.size() > 0) {
            gather(x, flat_);
            solve_flat<Corrects>(solver, flat_.data());
            scatter(flat_, x);
        }
    }

    /// The same for a complex g, with x = re + i im.
    template <linear_solver<shape_type, complex_pair<scalar>> Solver>
    RUNGE_INLINE void solve(Solver& solver, state& re, state& im) {
        if constexpr (shape_type::extent == dynamic) {
            pairs_.resize(shape.size());
            solve_pairs(solver, re, im, pairs_);
        } else {
            buffer<complex_pair<scalar>, shape_type::extent> pairs;
            solve_pairs(solver, re, im, pairs);
        }
    }

    /// Returns M x. Without a mass matrix that is x itself. With one, it is stored in `out`, which may be x.
    RUNGE_INLINE const state& times_mass(const state& x, [[maybe_unused]] state& out) {
        if constexpr (has_mass) {
            multiply(mass, x, out);
            return out;
        } else {
            return x; // NOLINT(bugprone-return-const-ref-from-parameter): x is always a member of a stepper
        }
    }

    /// The reals of x, in work space that the next product or solve overwrites.
    const auto& flatten(const state& x) {
        gather(x, flat_);
        return flat_;
    }

    void times_jacobian(const state& x, state& out) { multiply(jacobian, x, out); }

    /// Whether J is finite at this place, and M too if it comes from a residual.
    [[nodiscard]] bool is_finite_at(std::size_t place) const {
        if constexpr (Problem::has_residual) {
            return is_finite(jacobian[place]) && is_finite(mass[place]);
        } else {
            return is_finite(jacobian[place]);
        }
    }

    /// The 1-norm of J, which bounds its eigenvalues.
    [[nodiscard]] real jacobian_norm() const {
        real norm = 0;
        for (std::size_t j = 0; j < shape.size(); ++j) {
            real sum = 0;
            shape.for_column(j, [&](std::size_t /*i*/, std::size_t place) { sum += magnitude(jacobian[place]); });
            norm = larger(norm, sum);
        }
        return norm;
    }

    /// Estimates the fastest rate of change, as the largest ratio of the 1-norms of a row of J and a nonzero row of M.
    real fastest_row_rate() {
        std::fill(flat_.begin(), flat_.end(), scalar(0));
        std::fill(product_.begin(), product_.end(), scalar(0));
        for_entries(shape, [&](std::size_t i, std::size_t /*j*/, std::size_t place) {
            flat_[i] = scalar(flat_[i] + scalar(magnitude(mass[place])));
            product_[i] = scalar(product_[i] + scalar(magnitude(jacobian[place])));
        });
        real rate = 0;
        for (std::size_t i = 0; i < shape.size(); ++i) {
            rate = value_of(flat_[i]) > 0 ? larger<real>(rate, value_of(product_[i]) / value_of(flat_[i])) : rate;
        }
        return rate;
    }

protected:
    /// As solve, for an array of shape.size() entries.
    template <bool Corrects, class Solver, class Entry>
    RUNGE_INLINE void solve_flat(Solver& solver, Entry* x) const {
        if constexpr (keeps_invariants && Corrects) {
            if (invariants.any()) [[unlikely]] {
                if constexpr (shape_type::extent <= 8) {
                    // The call takes a copy, so that a small x can stay in registers on the usual path.
                    std::array<Entry, shape_type::extent> copy;
                    repeat<shape_type::extent>(0, [&](std::size_t i) RUNGE_INLINE_LAMBDA { copy[i] = x[i]; });
                    invariants.solve(solver, copy.data());
                    repeat<shape_type::extent>(0, [&](std::size_t i) RUNGE_INLINE_LAMBDA { x[i] = copy[i]; });
                } else {
                    invariants.solve(solver, x);
                }
                return;
            }
        }
        solver.solve(x);
    }

    /// Sets `out` to J x or M x, where `values` is that matrix. The arrays must not overlap.
    RUNGE_INLINE void multiply_flat(const decltype(jacobian)& values, const scalar* x, scalar* out) const {
        std::fill_n(out, shape.size(), scalar(0));
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place)
                               RUNGE_INLINE_LAMBDA { out[i] = plus_product(out[i], values[place], x[j]); });
    }

private:
    void for_mass_entries([[maybe_unused]] Problem& problem, [[maybe_unused]] const auto& put) const {
        if constexpr (has_mass && !Problem::has_implicit_form) {
            for_each_entry(problem.template get<extra_kind::mass>().matrix,
                           [&](std::size_t i, std::size_t j, const auto& x) { map.expand(i, j, x, put); });
        }
    }

    /// Calls add(row, column) for the entries that the structure, complex components and the mass matrix imply.
    void list_declared(Problem& problem, const auto& add) const {
        const auto put = [&](std::size_t i, std::size_t j, const scalar& /*value*/) { add(i, j); };
        const auto expand = [&](std::size_t i, std::size_t j) { map.expand(i, j, scalar(1), put); };
        problem.template get<extra_kind::structure>().for_each(map.components(), expand);
        for (std::size_t i = 0; layout<state>::has_complex && i < map.components(); ++i) {
            expand(i, i);
        }
        for_mass_entries(problem, put);
    }

    /// Sizes the arrays for a new shape, and copies M into it.
    void allocate(Problem& problem) {
        jacobian.resize(shape.entries());
        flat_.resize(shape.size());
        product_.resize(shape.size());
        mass.resize(shape.entries());
        std::fill(mass.begin(), mass.end(), scalar(0));
        for_mass_entries(problem, [&](std::size_t i, std::size_t j, const scalar& x) { mass[shape.find(i, j)] = x; });
        if constexpr (has_mass) {
            mass_layout.assign(shape, mass);
        }
    }

    RUNGE_INLINE void solve_pairs(auto& solver, state& re, state& im, auto& pairs) const {
        if (shape.size() > 0) {
            read_reals(re, [&](std::size_t i, const scalar& x) RUNGE_INLINE_LAMBDA { pairs[i].re = x; });
            read_reals(im, [&](std::size_t i, const scalar& x) RUNGE_INLINE_LAMBDA { pairs[i].im = x; });
            solve_flat<true>(solver, pairs.data());
            write_reals(re, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return pairs[i].re; });
            write_reals(im, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return pairs[i].im; });
        }
    }

    RUNGE_INLINE void multiply(const decltype(jacobian)& values, const state& x, state& out) {
        gather(x, flat_);
        multiply_flat(values, flat_.data(), product_.data());
        scatter(product_, out);
    }

    buffer<scalar, shape_type::extent> flat_{}, product_{}; // work space
    buffer<complex_pair<scalar>, shape_type::extent == dynamic ? dynamic : 0> pairs_;
};

} // namespace runge::inline RUNGE_BUILD::detail
