#pragma once

// Keeps the Jacobian up to date from the source that the extras name: differences, dual numbers, or the user.

#include <runge/jacobian/autodiff.hpp>
#include <runge/jacobian/autodiff_fallback.hpp>
#include <runge/jacobian/given_jacobian.hpp>
#include <runge/jacobian/matrices.hpp>
#include <runge/jacobian/pattern_search.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// What a method needs of the Jacobian.
enum class jacobian_use : unsigned char {
    newton,        // any that makes the iteration converge
    implicit_part, // as newton, for the second part of a split f
    exact          // it enters the result, and so does df/dt
};

/// With an exact J and a small inverse, two cases drift little, and their solves are too short to bear even a test for
/// invariants: two unknowns, and a fully implicit method, whose iteration removes most of the error.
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

    static constexpr bool finds_pattern = std::same_as<typename base::structure, unknown_pattern_extra>;

    /// Work space for consistent_start, kept here so that a restart allocates nothing.
    [[no_unique_address]] std::conditional_t<base::has_mass, std::array<state, 3>, typename base::unused>
        constraint_work;

    explicit linearization(const state& y) : constraint_work(work_like(y)), source_(y), search_(y), spare_(y) {}

    /// `copies` counts the real matrices that the method's factorisations take.
    diagnosis restart(Problem& p, const state& y, int copies) {
        if (const diagnosis why = this->reshape(p, y, copies + (by_user ? 2 : 1)); why.failed()) {
            return why;
        }
        source_.reshape(y, this->shape.size());
        spare_ = y;
        if constexpr (checks_pattern) {
            search_.reshape(y, this->shape.size());
        }
        return {};
    }

    static auto& function(Problem& p) {
        if constexpr (Use == jacobian_use::implicit_part) {
            return p.f.implicit_part;
        } else {
            return p.f;
        }
    }

    RUNGE_INLINE static void rhs(Problem& p, const time& t, const state& y, state& dydt) {
        p.call(function(p), t, y, dydt);
    }

    /// Takes J at (t, y), for a step of h. `slope` is f there, or null.
    RUNGE_INLINE void update(Problem& p, const time& t, const time& h, const state& y, const state* slope,
                             state* dfdt = nullptr) {
        ++p.stats.jacobians;
        if (this->shape.size() == 0) {
            return;
        }
        if ((by_differences || checks_pattern) && slope == nullptr) {
            rhs(p, t, y, spare_);
            slope = &spare_;
        }
        if constexpr (checks_pattern) {
            fill_and_check(p, t, h, y, *slope, dfdt);
        } else {
            fill(p, t, h, y, slope, dfdt);
        }
        if constexpr (base::keeps_invariants) {
            if (this->invariants.is_due()) [[unlikely]] {
                update_invariants(p, y);
            }
        }
    }

    /// Also takes df/dt, for a step that ends at `to`. Returns false, and leaves dfdt unset, if that is zero.
    RUNGE_INLINE bool update_with_time(Problem& p, const time& t, const time& to, const state& y, const state& slope,
                                       state& dfdt) {
        update(p, t, to - t, y, &slope, &dfdt);
        if constexpr (requires { requires source::gives_time; }) {
            // One sum shows both whether df/dt is zero, which saves work in each stage, and whether it is finite.
            real size = 0;
            read_reals(dfdt, [&](std::size_t /*i*/, const scalar& x) RUNGE_INLINE_LAMBDA {
                for_each_dual_part([&](const auto& part) RUNGE_INLINE_LAMBDA { size += magnitude(part); }, x);
            });
            if (!is_finite(size)) [[unlikely]] {
                repair_time_derivative(p, t, to, y, slope, dfdt);
                return true;
            }
            return size != 0;
        } else {
            const auto f = [&](const time& when, state& out) RUNGE_INLINE_LAMBDA { rhs(p, when, y, out); };
            return time_difference(f, t, to, slope, dfdt, spare_);
        }
    }

    /// As matrices::factor, after any repair of J that was left until now.
    template <class Entry>
    RUNGE_INLINE bool factor(Problem& p, typename base::template factors<Entry>& lu, const Entry& g) {
        bool regular = base::factor(p, lu, g);
        if constexpr (repairs_on_failure) {
            if (!regular) [[unlikely]] {
                regular = repair_and_factor(p, lu, g);
            }
        }
        return regular;
    }

    /// A step has failed in a way that a difference taken across a kink of f would explain.
    void suspect_kink() {
        if constexpr (by_differences) {
            source_.suspect_kink();
        }
    }

    /// After a failed step: a Jacobian from the user that is not finite stays so however short the step, so the run
    /// ends.
    RUNGE_COLD void check_finite([[maybe_unused]] const time& t) {
        if constexpr (by_user) {
            for_entries(this->shape, [&](std::size_t i, std::size_t j, std::size_t place) {
                if (!is_finite(this->jacobian[place]) && !this->fault_.failed()) {
                    this->fault_ =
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
    static constexpr bool by_duals = std::same_as<source_extra, autodiff_extra>;
    static constexpr bool by_user = !by_differences && !by_duals;
    static constexpr bool checks_pattern =
        !by_user && (finds_pattern || (!base::is_dense && Use == jacobian_use::exact));

    /// A Rosenbrock step on a few unknowns is so short that a test of J would show in its time. In an inverse of that
    /// size, any NaN or infinity reaches a pivot, so the test can wait for a failed factorisation.
    static constexpr bool repairs_on_failure = by_duals && Use == jacobian_use::exact && !base::has_mass &&
                                               shape_type::extent <= 8 && std::floating_point<scalar>;

    using function_type = std::remove_cvref_t<decltype(function(std::declval<Problem&>()))>;
    using source = std::conditional_t<
        by_differences, differences<Problem, shape_type>,
        std::conditional_t<by_duals, dual_derivatives<Problem, shape_type, function_type, Use == jacobian_use::exact>,
                           given_jacobian<Problem, shape_type>>>;

    static auto work_like([[maybe_unused]] const state& y) {
        if constexpr (base::has_mass) {
            return copies<3>(y);
        } else {
            return typename base::unused{};
        }
    }

    static auto at_time(Problem& p, const time& t) {
        return [&p, &t](const state& y, state& out) RUNGE_INLINE_LAMBDA { rhs(p, t, y, out); };
    }

    RUNGE_INLINE void fill(Problem& p, const time& t, [[maybe_unused]] const time& h, const state& y,
                           [[maybe_unused]] const state* slope, [[maybe_unused]] state* dfdt) {
        if constexpr (by_differences) {
            source_.fill(p, at_time(p, t), this->shape, static_cast<real>(absolute(h)), y, *slope, this->jacobian);
        } else if constexpr (by_duals) {
            source_.fill(p, function(p), this->shape, t, y, this->jacobian, dfdt);
            if constexpr (repairs_on_failure) {
                taken_at_ = t;
            } else if (!is_finite(sum_of_entries(this->jacobian))) [[unlikely]] {
                repair_jacobian(p, t, h, y);
            }
        } else if (const diagnosis why = source_.evaluate(p, this->shape, t, y); why.failed()) [[unlikely]] {
            this->fault_ = why;
        } else {
            copy_given(p);
        }
    }

    RUNGE_COLD static void cold_rhs(Problem& p, const time& t, const state& y, state& dydt) { rhs(p, t, y, dydt); }

    RUNGE_COLD void repair_jacobian(Problem& p, const time t, const time h, const state& y) {
        const auto f = [&](const state& x, state& out) { cold_rhs(p, t, x, out); };
        replace_by_differences(p, f, this->shape, static_cast<real>(absolute(h)), y, this->jacobian);
    }

    RUNGE_COLD void repair_time_derivative(Problem& p, const time t, const time to, const state& y, const state& slope,
                                           state& dfdt) {
        replace_by_time_difference([&](const time& when, state& out) { cold_rhs(p, when, y, out); }, t, to, slope,
                                   dfdt);
    }

    RUNGE_COLD bool repair_and_factor(Problem& p, typename base::template factors<scalar>& lu, const scalar g) {
        if (is_finite(sum_of_entries(this->jacobian))) {
            return false;
        }
        scatter(source_.point(), spare_);
        repair_jacobian(p, taken_at_, static_cast<time>(g), spare_);
        return base::factor(p, lu, g);
    }

    RUNGE_COLD void update_invariants(Problem& p, const state& y) {
        if (!this->invariants.any() && !resolves_tiny_components < by_differences || !base::is_dense > (p, y)) {
            return this->invariants.skip(2);
        }
        if constexpr (repairs_on_failure) {
            if (!is_finite(sum_of_entries(this->jacobian))) {
                repair_jacobian(p, taken_at_, time(0), y);
            }
        }
        jacobian_errors<real> errors;
        if constexpr (by_differences) {
            errors = source_.errors(this->shape, this->jacobian);
        }
        this->invariants.update(this->shape, this->jacobian.data(), errors, this->as_list(y).data());
    }

    RUNGE_INLINE void copy_given([[maybe_unused]] Problem& p) {
        bool fits = true;
        const auto put = [&](std::size_t i, std::size_t j, const scalar& x) RUNGE_INLINE_LAMBDA {
            if (const std::size_t place = this->shape.find(i, j); base::is_dense || place != no_entry) {
                this->jacobian[place] = x;
            } else if (finds_pattern) {
                fits = false;
            } else if (value_of(x) != 0) {
                this->fault_ = refusal("jacobian(fn) sets row #, column #, which is outside the given band or pattern",
                                       this->map.component_of(i), this->map.component_of(j));
            }
        };
        if constexpr (!base::is_dense) {
            std::fill(this->jacobian.begin(), this->jacobian.end(), scalar(0));
        }
        source_.for_each(this->map, put);
        if constexpr (finds_pattern) {
            if (!fits) {
                this->widen(p, [&](const auto& add) {
                    source_.for_each(this->map, [&](std::size_t i, std::size_t j, const scalar& /*x*/) { add(i, j); });
                });
                source_.for_each(this->map, put);
            }
        }
    }

    /// No search sees every branch that f may take later, so each Jacobian is checked against f.
    void fill_and_check(Problem& p, const time& t, const time& h, const state& y, const state& slope, state* dfdt) {
        if (finds_pattern && searched_ != this->shape.version()) {
            extend_pattern(p, time(t + h / 2), y, true);
        }
        fill(p, t, h, y, &slope, dfdt);
        if (search_.doubts(at_time(p, t), this->shape, this->jacobian, y, slope)) {
            if (extend_pattern(p, t, y, false)) {
                fill(p, t, h, y, &slope, dfdt);
            } else {
                search_.dismiss();
            }
        }
    }

    bool extend_pattern(Problem& p, const time& t, const state& y, bool widely) {
        const auto missing = search_.missing(at_time(p, t), this->shape, y, widely);
        if (!missing.empty() && finds_pattern) {
            this->widen(p, [&](const auto& add) {
                for (const auto& [i, j] : missing) {
                    add(i, j);
                }
            });
        } else if (!missing.empty()) {
            this->fault_ =
                refusal("component # of f depends on component # of y, which is outside the given band or pattern, "
                        "and a Rosenbrock method needs the whole Jacobian; widen it, or use sparse()",
                        this->map.component_of(missing[0].first), this->map.component_of(missing[0].second));
        }
        searched_ = this->shape.version();
        return !missing.empty();
    }

    source source_;
    [[no_unique_address]] optional_member<checks_pattern, pattern_search<state>> search_;
    state spare_;
    time taken_at_{};
    std::size_t searched_ = 0; // the version of the shape that the last search left
};

} // namespace runge::inline RUNGE_BUILD::detail
