#pragma once

// Keeps the Jacobian up to date from the source that the extras name: differences, dual numbers, or the user.

#include <runge/jacobian/autodiff.hpp>
#include <runge/jacobian/autodiff_fallback.hpp>
#include <runge/jacobian/given_jacobian.hpp>
#include <runge/jacobian/implicit/mass_source.hpp>
#include <runge/jacobian/implicit/residual_source.hpp>
#include <runge/jacobian/matrices.hpp>
#include <runge/jacobian/pattern_search.hpp>
#include <runge/numbers/dual_eigen.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// What a method needs of the Jacobian.
enum class jacobian_use : unsigned char {
    newton,        // J only has to make the Newton iteration converge
    implicit_part, // as newton, for the implicit part of a split f
    exact          // J and df/dt enter the result, as in a Rosenbrock method
};

/// The function that J belongs to.
template <jacobian_use Use>
RUNGE_INLINE auto& function_for(auto& problem) {
    if constexpr (Use == jacobian_use::implicit_part) {
        return problem.f.implicit_part;
    } else {
        return problem.f;
    }
}

/// Whether solves must keep linear invariants from drifting. The drift is too small to be worth a search if J is exact
/// and dense, and the system has at most two unknowns, or is small and under a fully implicit method.
template <class Problem, bool FullyImplicit>
inline constexpr bool invariants_may_drift = !Problem::template has<extra_kind::jacobian> ||
                                             Problem::template has<extra_kind::structure> ||
                                             dense_extent<typename Problem::state> >
                                                 (FullyImplicit ? largest_inverse : 2);

template <class Problem, jacobian_use Use, bool FullyImplicit = false>
class linearization : public matrices<Problem, invariants_may_drift<Problem, FullyImplicit>> {
    using base = matrices<Problem, invariants_may_drift<Problem, FullyImplicit>>;
    using source_extra = extra_t<extra_kind::jacobian, Problem>;

public:
    using typename base::real;
    using typename base::scalar;
    using typename base::shape_type;
    using typename base::state;
    using time = typename Problem::time;

    static constexpr bool by_differences = std::is_void_v<source_extra>;
    static constexpr bool by_duals = std::same_as<source_extra, autodiff_extra>;
    static constexpr bool by_user = !by_differences && !by_duals;
    static constexpr bool finds_pattern = std::same_as<typename base::structure, unknown_pattern_extra>;

    /// Work space for consistent_start, and for the slope of an implicit form. It is kept here so that a restart
    /// allocates nothing.
    std::array<state, base::has_mass ? 3 : 0> constraint_work;

    explicit linearization(const state& y)
        : constraint_work(copies<base::has_mass ? 3 : 0>(y)), source_(y), pattern_(y), mass_terms_(y), work_(y) {}

    /// `count` is the number of real matrices that the method's solvers store. A complex one counts twice.
    diagnosis restart(Problem& problem, const state& y, int count, restart_reason reason) {
        fault_ = {};
        if (reason > restart_reason::nearby_state) {
            // J is one more matrix, and the one that the user's jacobian(fn) fills is another.
            if (const diagnosis why = this->reshape(problem, y, count + (by_user ? 2 : 1)); why.failed()) {
                return why;
            }
        }
        // The work states take y's data that are not components.
        source_.reshape(y, this->shape.size());
        work_ = y;
        if constexpr (Problem::has_mass_function) {
            problem.mass.reshape(y);
        }
        if constexpr (adds_mass_terms) {
            mass_terms_.reshape(y, this->shape.size());
        }
        if constexpr (checks_pattern) {
            pattern_.reshape(y, this->shape.size());
        }
        return {};
    }

    /// Calls the function that J belongs to: the problem's rhs, or the implicit part of a split f.
    RUNGE_INLINE static void rhs(Problem& problem, const time& t, const state& y, state& dydt) {
        if constexpr (Problem::has_implicit_form) {
            problem.rhs(t, y, dydt);
        } else {
            problem.call(function(problem), t, y, dydt);
        }
    }

    /// Computes J at (t, y), for a step of h. `slope` is f there, or null. Only autodiff sets `dfdt`.
    RUNGE_INLINE void update(Problem& problem, const time& t, const time& h, const state& y, const state* slope,
                             state* dfdt = nullptr) {
        ++problem.stats.jacobians;
        if (this->shape.size() == 0) {
            return;
        }
        if ((by_differences || checks_pattern) && slope == nullptr) {
            rhs(problem, t, y, work_);
            slope = &work_;
        }
        if constexpr (checks_pattern) {
            fill_and_check(problem, t, h, y, *slope, dfdt);
        } else {
            fill(problem, t, h, y, slope, dfdt);
        }
        if constexpr (Problem::has_implicit_form) {
            if (h == 0 || Problem::has_indices) { // steps of index 1 do not need the layout
                this->mass_layout.assign(this->shape, this->mass);
            }
        }
        if constexpr (base::keeps_invariants) {
            if (this->invariants.is_due()) [[unlikely]] {
                update_invariants(problem, y);
            }
        }
    }

    /// Computes J and df/dt, for a step that ends at `end`. Returns false, and may leave dfdt unset, if df/dt is zero.
    RUNGE_INLINE bool update_with_time(Problem& problem, const time& t, const time& end, const state& y,
                                       const state& slope, state& dfdt) {
        update(problem, t, end - t, y, &slope, &dfdt);
        if constexpr (requires { requires source::gives_time; }) {
            // One sum shows whether df/dt is zero and whether it is finite.
            real size = 0;
            read_reals(dfdt, [&](std::size_t /*i*/, const scalar& x) RUNGE_INLINE_LAMBDA {
                for_each_dual_part([&](const auto& part) RUNGE_INLINE_LAMBDA { size += magnitude(part); }, x);
            });
            if (!is_finite(size)) [[unlikely]] {
                repair_time_derivative(problem, function(problem), t, end, y, slope, dfdt);
                return true;
            }
            return size != 0;
        } else {
            const auto f = [&](const time& when, state& out) RUNGE_INLINE_LAMBDA { rhs(problem, when, y, out); };
            return time_difference(f, t, end, slope, dfdt, work_);
        }
    }

    /// Sets up the solver with M − g J. Returns false if that is singular, or if the solver refuses it; see fault().
    template <class Entry, linear_solver<shape_type, Entry> Solver>
    RUNGE_INLINE bool factor(Problem& problem, Solver& solver, const Entry& g) {
        const setup_result result = this->set_up_solver(problem, solver, g);
        if (result.fault != nullptr) {
            fault_ = *result.fault;
        }
        if constexpr (repairs_on_failure) {
            if (!result.is_regular) [[unlikely]] {
                return repair_and_retry(problem, solver, g);
            }
        }
        return result.is_regular;
    }

    /// Replaces each NaN that autodiff has left in J, for a step of h, and returns whether there was one. factor() does
    /// this itself.
    bool repair([[maybe_unused]] Problem& problem, [[maybe_unused]] const time& h) {
        if constexpr (repairs_on_failure) {
            if (!is_finite(sum_of_entries(this->jacobian))) {
                scatter(source_.point(), work_);
                repair_jacobian(problem, function(problem), this->shape, jacobian_t_, h, work_, this->jacobian);
                return true;
            }
        }
        return false;
    }

    /// Why no step can succeed with these matrices, however short it is, or else null. restart() clears it.
    [[nodiscard]] RUNGE_INLINE const diagnosis* fault() const { return fault_.failed() ? &fault_ : nullptr; }

    /// Whether further work is useless, because of fault() or because of a fatal fault of f.
    [[nodiscard]] bool has_fault(const Problem& problem) const { return fault_.failed() || problem.faults.is_fatal(); }

    /// Call this after a failed step, since a difference taken across a kink of f may be the cause.
    void check_for_kinks() {
        if constexpr (by_differences) {
            source_.check_for_kinks();
        }
    }

    /// Whether the last Jacobian has shown a kink, if check_for_kinks() came just before it.
    [[nodiscard]] bool has_found_kink() const
        requires by_differences
    {
        return source_.has_found_kink();
    }

    /// Call this after a failed step. It sets fault() if the user's Jacobian is not finite: no shorter step cures that.
    RUNGE_COLD void check_user_jacobian([[maybe_unused]] const time& t) {
        if constexpr (by_user) {
            for_entries(this->shape, [&](std::size_t i, std::size_t j, std::size_t place) {
                if (!this->is_finite_at(place) && !fault_.failed()) {
                    fault_ =
                        diagnose(status::not_finite,
                                 "the Jacobian from jacobian(fn) has NaN or infinity in row #, column #; if f has no "
                                 "derivative here, leave that extra out, for differences",
                                 this->map.component_of(i), this->map.component_of(j))
                            .at(t);
                }
            });
        }
    }

private:
    static constexpr bool checks_pattern =
        !by_user && (finds_pattern || (!base::is_dense && Use == jacobian_use::exact));

    static constexpr bool adds_mass_terms = Problem::has_mass_function && !by_differences;

    /// Whether J is searched for NaN only after a failed factorisation, which makes a small Rosenbrock step faster.
    /// Up to 8 unknowns, any NaN or infinity in J reaches a pivot.
    static constexpr bool repairs_on_failure = by_duals && Use == jacobian_use::exact && !base::has_mass &&
                                               shape_type::extent <= 8 && std::floating_point<scalar>;

    static auto& function(Problem& problem) { return function_for<Use>(problem); }

    using function_type = std::remove_cvref_t<decltype(function(std::declval<Problem&>()))>;
    template <class Differences, class Duals, class Given>
    using one_of = std::conditional_t<by_differences, Differences, std::conditional_t<by_duals, Duals, Given>>;
    using source =
        std::conditional_t<Problem::has_residual,
                           one_of<residual_differences<Problem, shape_type>, residual_duals<Problem, shape_type>,
                                  residual_given<Problem, shape_type>>,
                           one_of<differences<Problem, shape_type>,
                                  dual_derivatives<Problem, shape_type, function_type, Use == jacobian_use::exact>,
                                  given_jacobian<Problem, shape_type>>>;

    static auto rhs_at(Problem& problem, const time& t) {
        return [&problem, &t](const state& y, state& out) RUNGE_INLINE_LAMBDA { rhs(problem, t, y, out); };
    }

    RUNGE_INLINE void fill(Problem& problem, const time& t, [[maybe_unused]] const time& h, const state& y,
                           [[maybe_unused]] const state* slope, [[maybe_unused]] state* dfdt) {
        if constexpr (Problem::has_residual) {
            note(source_.fill(problem, *this, t, h, y, slope));
        } else if constexpr (Problem::has_mass_function) {
            // A widened pattern zeroes both matrices, so a second round may be needed.
            for (std::size_t entries = no_entry; !fault_.failed() && entries != this->shape.entries();) {
                note(load_mass(problem, *this, t, y));
                entries = this->shape.entries();
                if constexpr (by_differences) {
                    source_.note_mass_terms(this->shape, this->mass, problem.slope);
                }
                fill_jacobian(problem, t, h, y, slope, dfdt);
            }
            if constexpr (adds_mass_terms) {
                mass_terms_.add_to(problem, *this, t, y);
            }
        } else {
            fill_jacobian(problem, t, h, y, slope, dfdt);
        }
    }

    RUNGE_INLINE void note(const diagnosis& why) {
        if (why.failed()) [[unlikely]] {
            fault_ = why;
        }
    }

    RUNGE_INLINE void fill_jacobian(Problem& problem, const time& t, [[maybe_unused]] const time& h, const state& y,
                                    [[maybe_unused]] const state* slope, [[maybe_unused]] state* dfdt) {
        if constexpr (by_differences) {
            source_.fill(problem, rhs_at(problem, t), this->shape, static_cast<real>(absolute(h)), y, *slope,
                         this->jacobian);
            if constexpr (Problem::has_mass_function || Problem::has_indices) {
                source_.recover_lost_columns(rhs_at(problem, t), this->shape, problem.tol.scale().atol, this->mass,
                                             this->jacobian);
            }
        } else if constexpr (by_duals) {
            source_.fill(problem, function(problem), this->shape, t, y, this->jacobian, dfdt);
            if constexpr (repairs_on_failure) {
                jacobian_t_ = t;
            } else if (!is_finite(sum_of_entries(this->jacobian))) [[unlikely]] {
                repair_jacobian(problem, function(problem), this->shape, t, h, y, this->jacobian);
            }
        } else {
            note(source_.fill(problem, *this, t, y));
        }
    }

    RUNGE_COLD bool repair_and_retry(Problem& problem, auto& solver, const scalar g) {
        return repair(problem, static_cast<time>(g)) && this->set_up_solver(problem, solver, g).is_regular;
    }

    RUNGE_COLD void update_invariants(Problem& problem, const state& y) {
        if (!this->invariants.any() && !resolves_tiny_components<(by_differences || !base::is_dense)>(problem, y)) {
            return this->invariants.skip(2); // drift is harmless here, so search less often
        }
        repair(problem, time(0));
        jacobian_errors<real> errors;
        if constexpr (by_differences) {
            errors = source_.errors(this->shape, this->jacobian);
        }
        this->invariants.update(this->shape, this->jacobian.data(), errors, this->flatten(y).data());
    }

    /// f may later take a branch that the search for the pattern did not see, so each Jacobian is checked against f.
    void fill_and_check(Problem& problem, const time& t, const time& h, const state& y, const state& slope,
                        state* dfdt) {
        if (finds_pattern && searched_version_ != this->shape.version()) {
            extend_pattern(problem, time(t + h / 2), y, true);
        }
        fill(problem, t, h, y, &slope, dfdt);
        if (pattern_.finds_mismatch(rhs_at(problem, t), this->shape, this->jacobian, y, slope)) {
            if (extend_pattern(problem, t, y, false)) {
                fill(problem, t, h, y, &slope, dfdt);
            } else {
                pattern_.note_false_alarm();
            }
        }
    }

    /// Returns whether the shape lacks entries. They are added to a pattern that runge finds; a given one is a fault.
    bool extend_pattern(Problem& problem, const time& t, const state& y, bool far_from_y) {
        const std::size_t entries = this->shape.entries();
        const auto missing = pattern_.missing(rhs_at(problem, t), this->shape, y, far_from_y);
        if constexpr (finds_pattern) {
            this->widen_by(problem, missing);
            if constexpr (Problem::has_residual) {
                find_mass_pattern(problem, *this, t, y);
            }
        } else if (!missing.empty()) {
            fault_ =
                bad_input("component # of f depends on component # of y, which is outside the given band or pattern, "
                          "and a Rosenbrock method needs the whole Jacobian; widen it, or use sparse()",
                          this->map.component_of(missing[0].first), this->map.component_of(missing[0].second));
        }
        searched_version_ = this->shape.version();
        return !missing.empty() || entries != this->shape.entries();
    }

    source source_;
    [[no_unique_address]] optional_member<checks_pattern, pattern_search<state>> pattern_;
    [[no_unique_address]] optional_member<adds_mass_terms, mass_derivative<Problem, shape_type>> mass_terms_;
    state work_;
    diagnosis fault_;
    time jacobian_t_{};                // set only if repairs_on_failure
    std::size_t searched_version_ = 0; // the shape's version after the last search for the pattern
};

} // namespace runge::inline RUNGE_BUILD::detail
