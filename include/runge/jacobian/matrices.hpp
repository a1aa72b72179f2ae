#pragma once

// The Jacobian J and the mass matrix M in one shape, and the linear systems (M − g J) x = r that they make.

#include <runge/core/problem.hpp>
#include <runge/jacobian/extras.hpp>
#include <runge/jacobian/invariants.hpp>
#include <runge/jacobian/mass_layout.hpp>
#include <runge/linear/dense_lu.hpp>
#include <runge/linear/sparse_lu.hpp>

#include <algorithm>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// No run keeps more than this in matrices.
inline constexpr double matrix_byte_limit = 8.0 * (1U << 30U);

/// A fixed-size state has its matrices on the stack, as long as each is of a size that Eigen would put there too.
template <class State>
inline constexpr std::size_t
    dense_extent = layout<State>::fixed && layout<State>::reals > 0 &&
                           layout<State>::reals* layout<State>::reals * sizeof(scalar_t<State>) <= largest_fixed_matrix
                       ? layout<State>::reals
                       : dynamic;

/// With Invariants, each solve keeps the linear invariants of f; see invariants.hpp.
template <class Problem, bool Invariants = false>
class matrices {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;
    using structure = extra_t<extra_kind::structure, Problem>;

    static constexpr bool has_mass = Problem::template has<extra_kind::mass>;
    static constexpr bool is_dense = std::is_void_v<structure>;
    using shape_type = std::conditional_t<is_dense, dense_shape<dense_extent<state>>, sparse_shape>;

    template <class Entry>
    using factors =
        std::conditional_t<is_dense, dense_solver<Entry, dense_extent<state>>,
                           std::conditional_t<!std::same_as<structure, banded_extra> && std::floating_point<scalar>,
                                              sparse_lu<Entry>, band_lu<Entry>>>;

    static_assert(measurable<state>, "runge: an implicit method must reach the state's components; list the struct's "
                                     "`members`, or specialise runge::state_traits");
    static_assert(!is_shared<state>,
                  "runge: an implicit method needs the whole state in one process; use an explicit method");

    static constexpr bool keeps_invariants = Invariants && !has_mass && std::floating_point<scalar> &&
                                             shape_type::extent > 1 &&
                                             (shape_type::extent == dynamic ||
                                              shape_type::extent <= largest_invariant_search);

    struct unused {};

    [[no_unique_address]] std::conditional_t<has_mass, mass_matrix_layout<shape_type::extent>, unused> mass_layout;
    [[no_unique_address]] std::conditional_t<keeps_invariants, linear_invariants<scalar, shape_type::extent>, unused>
        invariants;
    component_map<state> map;
    shape_type shape;
    buffer<scalar, shape_type::entry_extent> jacobian;

    /// Takes y's size, if the `copies` of a matrix that the method needs fit in memory. A known pattern is kept.
    diagnosis reshape(Problem& p, const state& y, int copies) {
        map.assign(y);
        fault_ = {};
        if (const diagnosis why = check(p, copies); why.failed()) {
            return why;
        }
        if constexpr (is_dense) {
            shape.assign(map.reals());
            lay_out(p);
        } else if (shape.size() != map.reals()) {
            shape.assign(map.reals(), [&](const auto& add) { list_declared(p, add); });
            lay_out(p);
        }
        if constexpr (keeps_invariants) {
            invariants.reshape(map.reals(), roundoff<state>());
        }
        std::fill(jacobian.begin(), jacobian.end(), scalar(0));
        return {};
    }

    /// Adds what generate(add) lists to a sparse shape. The Jacobian becomes zero.
    template <class Generate>
    void widen(Problem& p, const Generate& generate) {
        shape.assign(map.reals(), [&](const auto& add) {
            shape.columns().for_each(add);
            generate(add);
        });
        lay_out(p);
        std::fill(jacobian.begin(), jacobian.end(), scalar(0));
    }

    /// Factors M − g J, for a real or complex g. Returns false if it is singular.
    template <class Entry>
    RUNGE_INLINE bool factor(Problem& p, factors<Entry>& lu, const Entry& g) {
        ++p.stats.factorizations;
        const bool regular = lu.factor(shape, [&, g](std::size_t place, bool is_diagonal) RUNGE_INLINE_LAMBDA {
            auto m = entry_of<Entry>(is_diagonal ? 1 : 0);
            if constexpr (has_mass) {
                m = entry_of<Entry>(mass_[place]);
            } else if (!is_diagonal) {
                return times(Entry(m - g), jacobian[place]);
            }
            auto entry = Entry(m - times(g, jacobian[place]));
            // What cancels to rounding is zero, or a singular matrix would pass, and give a huge wrong answer.
            if (is_diagonal && pivot_size(entry) < 4 * roundoff<state>() * pivot_size(m)) [[unlikely]] {
                return entry_of<Entry>(0);
            }
            return entry;
        });
        if constexpr (requires { lu.size_refusal(); }) {
            fault_ = lu.size_refusal().failed() ? lu.size_refusal() : fault_;
        }
        return regular;
    }

    /// Why no step can succeed with these matrices, however short it is, or else null. reshape() clears it.
    [[nodiscard]] RUNGE_INLINE const diagnosis* fault() const { return fault_.failed() ? &fault_ : nullptr; }

    /// Whether further work is in vain, because of fault() or because f has broken its contract.
    [[nodiscard]] bool has_fault(const Problem& p) const { return fault_.failed() || p.has_shape_error(); }

    [[nodiscard]] RUNGE_INLINE bool has_invariants() const {
        if constexpr (keeps_invariants) {
            return invariants.any();
        } else {
            return false;
        }
    }

    /// Without `Corrects`, the solution is not corrected for the invariants.
    template <bool Corrects = true>
    RUNGE_INLINE void solve(factors<scalar>& lu, state& x) {
        if constexpr (flat_state<state>) {
            if (shape.size() > 0) {
                solve_list<Corrects>(lu, &traits_of<state>::at(x, 0));
            }
        } else if (shape.size() > 0) {
            gather(x, list_);
            solve_list<Corrects>(lu, list_.data());
            scatter(list_, x);
        }
    }

    RUNGE_INLINE void solve(factors<complex_pair<scalar>>& lu, state& re, state& im) {
        if constexpr (shape_type::extent == dynamic) {
            pairs_.resize(shape.size());
            solve_pairs(lu, re, im, pairs_);
        } else {
            buffer<complex_pair<scalar>, shape_type::extent> pairs;
            solve_pairs(lu, re, im, pairs);
        }
    }

    /// M x: that is x itself without a mass matrix, and else is put in `out`, which may be x.
    RUNGE_INLINE const state& times_mass(const state& x, [[maybe_unused]] state& out) {
        if constexpr (has_mass) {
            multiply(mass_, x, out);
            return out;
        } else {
            return x; // NOLINT(bugprone-return-const-ref-from-parameter): x is always a member of a stepper
        }
    }

    /// The reals of x, in work space that the next product or solve overwrites.
    const auto& as_list(const state& x) {
        gather(x, list_);
        return list_;
    }

    void times_jacobian(const state& x, state& out) { multiply(jacobian, x, out); }

    /// A bound on the eigenvalues of J.
    [[nodiscard]] real jacobian_norm() const {
        real norm = 0;
        for (std::size_t j = 0; j < shape.size(); ++j) {
            real sum = 0;
            shape.for_column(j, [&](std::size_t /*i*/, std::size_t place) { sum += magnitude(jacobian[place]); });
            norm = larger(norm, sum);
        }
        return norm;
    }

    /// The largest ratio of a row of J to that row of M, where that is not zero: about the fastest rate of change.
    real fastest_row() {
        std::fill(list_.begin(), list_.end(), scalar(0));
        std::fill(product_.begin(), product_.end(), scalar(0));
        for_entries(shape, [&](std::size_t i, std::size_t /*j*/, std::size_t place) {
            list_[i] = scalar(list_[i] + scalar(magnitude(mass_[place])));
            product_[i] = scalar(product_[i] + scalar(magnitude(jacobian[place])));
        });
        real rate = 0;
        for (std::size_t i = 0; i < shape.size(); ++i) {
            rate = value_of(list_[i]) > 0 ? larger<real>(rate, value_of(product_[i]) / value_of(list_[i])) : rate;
        }
        return rate;
    }

    static diagnosis check_structure([[maybe_unused]] Problem& p, [[maybe_unused]] std::size_t components) {
        if constexpr (is_dense) {
            return {};
        } else {
            return p.template get<extra_kind::structure>().check(components);
        }
    }

    /// Whether the matrices of a state of this many reals fit in memory.
    static bool fits(Problem& p, std::size_t reals, int copies) { return bytes(p, reals, copies) <= matrix_byte_limit; }

protected:
    diagnosis fault_;

private:
    static double bytes([[maybe_unused]] Problem& p, std::size_t reals, int copies) {
        double width = is_dense ? static_cast<double>(reals) : 1;
        if constexpr (std::same_as<structure, banded_extra>) {
            const banded_extra& band = p.template get<extra_kind::structure>();
            width = smaller(static_cast<double>(band.lower) + static_cast<double>(band.upper) + 1,
                            static_cast<double>(reals));
        }
        return width * static_cast<double>(reals * sizeof(scalar)) * (copies + (has_mass ? 1 : 0));
    }

    diagnosis check(Problem& p, int copies) const {
        diagnosis why;
        if (!fits(p, map.reals(), copies)) {
            why = refusal(is_dense ? "dense matrices for # unknowns would take # GB; give the Jacobian's structure "
                                     "with banded(lower, upper) or sparse()"
                                   : "a band this wide for # unknowns would take # GB; use sparse()",
                          map.reals(), std::ceil(bytes(p, map.reals(), copies) / 1e9));
        }
        why = why.failed() ? why : check_structure(p, map.components());
        if constexpr (has_mass) {
            const auto& m = p.template get<extra_kind::mass>().matrix;
            static_assert(layout<state>::has_complex || !is_complex<typename std::remove_cvref_t<decltype(m)>::Scalar>,
                          "runge: a complex mass matrix needs a complex y0");
            why = why.failed() ? why : check_size("the mass matrix", m, map.components());
            for_each_entry(m, [&](std::size_t i, std::size_t j, const auto& x) {
                if (!is_finite(x) && !why.failed()) {
                    why = refusal("the mass matrix has NaN or infinity in row #, column #", i, j);
                }
            });
        }
        return why;
    }

    template <class Put>
    void for_mass([[maybe_unused]] Problem& p, [[maybe_unused]] const Put& put) const {
        if constexpr (has_mass) {
            for_each_entry(p.template get<extra_kind::mass>().matrix,
                           [&](std::size_t i, std::size_t j, const auto& x) { map.expand(i, j, x, put); });
        }
    }

    template <class Add>
    void list_declared(Problem& p, const Add& add) const {
        const auto put = [&](std::size_t i, std::size_t j, const scalar& /*value*/) { add(i, j); };
        const auto expand = [&](std::size_t i, std::size_t j) { map.expand(i, j, scalar(1), put); };
        p.template get<extra_kind::structure>().for_each(map.components(), expand);
        for (std::size_t i = 0; layout<state>::has_complex && i < map.components(); ++i) {
            expand(i, i);
        }
        for_mass(p, put);
    }

    void lay_out(Problem& p) {
        jacobian.resize(shape.entries());
        list_.resize(shape.size());
        product_.resize(shape.size());
        mass_.resize(shape.entries());
        std::fill(mass_.begin(), mass_.end(), scalar(0));
        for_mass(p, [&](std::size_t i, std::size_t j, const scalar& x) { mass_[shape.find(i, j)] = x; });
        if constexpr (has_mass) {
            mass_layout.assign(shape, mass_);
        }
    }

    template <bool Corrects, class Solver, class Entry>
    RUNGE_INLINE void solve_list(Solver& lu, Entry* x) const {
        if constexpr (keeps_invariants && Corrects) {
            if (invariants.any()) [[unlikely]] {
                if constexpr (shape_type::extent <= 8) {
                    // The call takes a copy, so that a small x can stay in registers on the usual path.
                    std::array<Entry, shape_type::extent> copy;
                    repeat<shape_type::extent>(0, [&](std::size_t i) RUNGE_INLINE_LAMBDA { copy[i] = x[i]; });
                    invariants.solve(lu, copy.data());
                    repeat<shape_type::extent>(0, [&](std::size_t i) RUNGE_INLINE_LAMBDA { x[i] = copy[i]; });
                } else {
                    invariants.solve(lu, x);
                }
                return;
            }
        }
        lu.solve(x);
    }

    template <class Pairs>
    RUNGE_INLINE void solve_pairs(factors<complex_pair<scalar>>& lu, state& re, state& im, Pairs& pairs) const {
        if (shape.size() > 0) {
            read_reals(re, [&](std::size_t i, const scalar& x) RUNGE_INLINE_LAMBDA { pairs[i].re = x; });
            read_reals(im, [&](std::size_t i, const scalar& x) RUNGE_INLINE_LAMBDA { pairs[i].im = x; });
            solve_list<true>(lu, pairs.data());
            write_reals(re, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return pairs[i].re; });
            write_reals(im, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return pairs[i].im; });
        }
    }

    template <class Values>
    RUNGE_INLINE void multiply(const Values& values, const state& x, state& out) {
        gather(x, list_);
        std::fill(product_.begin(), product_.end(), scalar(0));
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) RUNGE_INLINE_LAMBDA {
            product_[i] = plus_product(product_[i], values[place], list_[j]);
        });
        scatter(product_, out);
    }

    buffer<scalar, has_mass ? shape_type::entry_extent : 0> mass_;
    buffer<scalar, shape_type::extent> list_{}, product_{};
    buffer<complex_pair<scalar>, shape_type::extent == dynamic ? dynamic : 0> pairs_;
};

} // namespace runge::inline RUNGE_BUILD::detail
