#pragma once

// Finds a new start for Newton's iteration on the algebraic equations, where their Jacobian shows no way: f overflows,
// is outside its domain or is flat, or the residual has a local minimum. The search uses only values of f. It moves one
// algebraic unknown at a time by growing distances, and bisects where an equation changes its sign.

#include <runge/linear/dense_shape.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class System>
class constraint_search {
public:
    using state = typename Problem::state;
    using time = typename Problem::time;
    using real = typename Problem::real;

    /// The two states are work space.
    constraint_search(Problem& p, System& system, const time& t, state& trial, state& slope)
        : p_(p), system_(system), t_(t), trial_(trial), slope_(slope) {}

    /// Moves y until f is finite. Returns whether it is.
    bool make_finite(state& y) {
        for (std::size_t round = 0; round <= size(); ++round) {
            const sample here = evaluate(y, no_entry, 0, {});
            if (here.not_finite == 0 || !improve(y, {.row = here.first_not_finite})) {
                return here.not_finite == 0;
            }
        }
        return false;
    }

    /// Solves each equation in turn for one unknown. Returns whether y has moved.
    bool sweep_equations(state& y) {
        bool moved = false;
        for (std::size_t i = 0; i < size() && calls_left_ > 0; ++i) {
            if (system_.mass_layout.equation_of(i) == i) {
                moved = improve(y, {.row = i, .adds_group = true}) || moved;
            }
        }
        return moved;
    }

private:
    using scalar = scalar_t<state>;

    /// In place of one unknown: all of them move together.
    static constexpr std::size_t every_unknown = no_entry - 1;
    static constexpr int most_doublings = 100;

    struct equation {
        std::size_t row = no_entry;
        bool adds_group = false;
    };

    struct sample {
        real residual{};
        int sign = 0; // 0 for NaN too
        std::size_t not_finite = 0;
        std::size_t first_not_finite = no_entry;
    };

    [[nodiscard]] std::size_t size() const { return system_.shape.size(); }

    [[nodiscard]] bool moves(std::size_t j, std::size_t unknown) const {
        const std::size_t own = system_.mass_layout.unknown_of(j);
        return own != no_entry && (own == unknown || unknown == every_unknown);
    }

    /// Sets trial_ to y with one unknown moved, and calls f there.
    RUNGE_NOINLINE sample evaluate(const state& y, std::size_t unknown, const real& distance, const equation& e) {
        --calls_left_;
        auto& list = system_.as_list(y);
        write_reals(trial_,
                    [&](std::size_t j) { return moves(j, unknown) ? scalar(list[j] + scalar(distance)) : list[j]; });
        p_.rhs(t_, trial_, slope_);
        sample found;
        read_reals(slope_, [&](std::size_t i, const scalar& x) {
            if (!is_finite(x) && found.not_finite++ == 0) {
                found.first_not_finite = i;
            }
            if (e.adds_group ? system_.mass_layout.equation_of(i) == e.row : i == e.row) {
                found.residual += value_of(x);
            }
        });
        if (is_finite(found.residual) || is_finite(real(1 / found.residual))) {
            found.sign = int{found.residual > 0} - int{found.residual < 0};
        }
        return found;
    }

    /// Tries the shortest distances first, so that it finds a near root before a far one.
    bool improve(state& y, const equation& e) {
        const sample start = evaluate(y, no_entry, 0, e);
        if (start.not_finite == 0 && start.sign == 0) {
            return false;
        }
        const real unit = largest(y) > 0 ? largest(y) : real(1);
        real distance = larger<real>(p_.tol.scale().atol, roundoff<state>() * unit);
        for (int k = 0; k < most_doublings && calls_left_ > 0; ++k, distance *= 2) {
            const auto succeeds = [&](std::size_t unknown) {
                return try_distance(y, unknown, distance, e, start) || try_distance(y, unknown, -distance, e, start);
            };
            bool any = false;
            bool found = false;
            for (std::size_t n = 0; n < size() && !found && calls_left_ > 0; ++n) {
                const std::size_t j = (e.row + n) % size(); // the equation's own unknown comes first
                if (system_.mass_layout.unknown_of(j) == j) {
                    any = true;
                    found = may_depend(e, j) && succeeds(j);
                }
            }
            if (found || (any && start.not_finite > 0 && succeeds(every_unknown))) {
                y = trial_;
                return true;
            }
            calls_left_ -= any ? 1 : calls_left_;
        }
        return false;
    }

    [[nodiscard]] bool may_depend(const equation& e, std::size_t j) const {
        const bool single = system_.mass_layout.is_zero_row(e.row) && system_.mass_layout.is_zero_column(j);
        return !single || System::finds_pattern || system_.shape.find(e.row, j) != no_entry;
    }

    /// Returns whether it has left a better point than y in trial_.
    bool try_distance(const state& y, std::size_t unknown, real outer, const equation& e, const sample& start) {
        sample found = evaluate(y, unknown, outer, e);
        if (found.not_finite < start.not_finite) {
            return true;
        }
        if (found.sign * start.sign >= 0) {
            return false;
        }
        real inner = 0;
        for (int i = 0; i < 64 && (found.sign != 0 || found.not_finite > 0); ++i) {
            const real middle = (inner + outer) / 2;
            found = evaluate(y, unknown, middle, e);
            (found.sign == start.sign ? inner : outer) = middle;
        }
        // The sign also changes at a pole, but there the residual grows.
        return start.not_finite > 0 ? found.not_finite < start.not_finite
                                    : found.not_finite == 0 && absolute(found.residual) < absolute(start.residual);
    }

    Problem& p_;
    System& system_;
    const time& t_;
    state& trial_;
    state& slope_;
    long calls_left_ = 100000;
};

} // namespace runge::inline RUNGE_BUILD::detail
