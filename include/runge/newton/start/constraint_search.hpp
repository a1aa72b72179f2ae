#pragma once

// Finds a new start for Newton's iteration on the algebraic equations where their Jacobian gives no direction: f
// overflows, is undefined or is flat, or the residual has a local minimum. The search uses only values of f. It moves
// one algebraic unknown at a time by growing distances, and bisects where an equation changes its sign.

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
    constraint_search(Problem& problem, System& system, const time& t, state& trial, state& slope)
        : problem_(problem), system_(system), t_(t), trial_(trial), slope_(slope) {}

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
                moved = improve(y, {.row = i, .sums_rows = true}) || moved;
            }
        }
        return moved;
    }

private:
    using scalar = scalar_t<state>;

    /// An index that moves all algebraic unknowns together.
    static constexpr std::size_t every_unknown = no_entry - 1;
    static constexpr int max_doublings = 100;

    struct equation {
        std::size_t row = no_entry;
        bool sums_rows = false; // whether the residual sums all rows of f that form this algebraic equation
    };

    struct sample {
        real residual{};
        int sign = 0;               // of the residual; 0 if that is NaN
        std::size_t not_finite = 0; // how many components of f are not finite
        std::size_t first_not_finite = no_entry;
    };

    [[nodiscard]] std::size_t size() const { return system_.shape.size(); }

    [[nodiscard]] bool moves(std::size_t j, std::size_t unknown) const {
        const std::size_t own = system_.mass_layout.unknown_of(j);
        return own != no_entry && (own == unknown || unknown == every_unknown);
    }

    /// Sets trial_ to y with one unknown moved, and calls f there.
    RUNGE_NOINLINE sample evaluate(const state& y, std::size_t unknown, const real& distance, const equation& goal) {
        --calls_left_;
        auto& list = system_.flatten(y);
        write_reals(trial_,
                    [&](std::size_t j) { return moves(j, unknown) ? scalar(list[j] + scalar(distance)) : list[j]; });
        problem_.rhs(t_, trial_, slope_);
        sample found;
        read_reals(slope_, [&](std::size_t i, const scalar& x) {
            if (!is_finite(x) && found.not_finite++ == 0) {
                found.first_not_finite = i;
            }
            if (goal.sums_rows ? system_.mass_layout.equation_of(i) == goal.row : i == goal.row) {
                found.residual += value_of(x);
            }
        });
        if (is_finite(found.residual) || is_finite(real(1 / found.residual))) { // infinity has a sign too
            found.sign = int{found.residual > 0} - int{found.residual < 0};
        }
        return found;
    }

    /// Moves y so that the equation holds better. Short distances come first, so that the nearest root is found.
    bool improve(state& y, const equation& goal) {
        const sample start = evaluate(y, no_entry, 0, goal);
        if (start.not_finite == 0 && start.sign == 0) {
            return false;
        }
        const real unit = max_norm(y) > 0 ? max_norm(y) : real(1);
        real distance = larger<real>(problem_.tol.scale().atol, roundoff<state>() * unit);
        for (int k = 0; k < max_doublings && calls_left_ > 0; ++k, distance *= 2) {
            const auto succeeds = [&](std::size_t unknown) {
                return try_distance(y, unknown, distance, goal, start) ||
                       try_distance(y, unknown, -distance, goal, start);
            };
            bool has_unknown = false;
            bool found = false;
            for (std::size_t n = 0; n < size() && !found && calls_left_ > 0; ++n) {
                const std::size_t j = (goal.row + n) % size(); // the equation's own unknown comes first
                if (system_.mass_layout.unknown_of(j) == j) {
                    has_unknown = true;
                    found = may_depend(goal, j) && succeeds(j);
                }
            }
            if (found || (has_unknown && start.not_finite > 0 && succeeds(every_unknown))) {
                y = trial_;
                return true;
            }
            calls_left_ = has_unknown ? calls_left_ - 1 : 0; // without any algebraic unknown, all searches end
        }
        return false;
    }

    /// False only if the Jacobian's pattern shows that the equation does not contain the unknown j.
    [[nodiscard]] bool may_depend(const equation& goal, std::size_t j) const {
        const bool single = system_.mass_layout.is_zero_row(goal.row) && system_.mass_layout.is_zero_column(j);
        return !single || System::finds_pattern || system_.shape.find(goal.row, j) != no_entry;
    }

    /// Moves the unknown by `outer`, and bisects a change of sign. Returns whether trial_ is then better than y.
    bool try_distance(const state& y, std::size_t unknown, real outer, const equation& goal, const sample& start) {
        sample found = evaluate(y, unknown, outer, goal);
        if (found.not_finite < start.not_finite) {
            return true;
        }
        if (found.sign * start.sign >= 0) {
            return false;
        }
        real inner = 0;
        for (int i = 0; i < 64 && (found.sign != 0 || found.not_finite > 0); ++i) {
            const real middle = (inner + outer) / 2;
            found = evaluate(y, unknown, middle, goal);
            (found.sign == start.sign ? inner : outer) = middle;
        }
        // The sign also changes at a pole, but there the residual grows.
        return start.not_finite > 0 ? found.not_finite < start.not_finite
                                    : found.not_finite == 0 && absolute(found.residual) < absolute(start.residual);
    }

    Problem& problem_;
    System& system_;
    const time& t_;
    state& trial_;
    state& slope_;
    long calls_left_ = 100000; // bounds the calls of f in all searches together
};

} // namespace runge::inline RUNGE_BUILD::detail
