#pragma once

// The problem as a stepper sees it: f, the extras, the tolerance and the counters.

#include <runge/core/dae.hpp>
#include <runge/core/extra.hpp>
#include <runge/core/residual.hpp>
#include <runge/core/rhs_faults.hpp>
#include <runge/core/slow_solves.hpp>
#include <runge/core/statistics.hpp>
#include <runge/core/tolerance.hpp>

#include <optional>
#include <tuple>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Why a stepper restarts, from the least change to the greatest. Only the last three may change the state's shape.
enum class restart_reason : unsigned char {
    corrected_state, // y has moved so little that the history of a multistep method stays valid
    nearby_state,    // y or f has changed, but the old Jacobian is worth a try
    computed_state,  // nothing is kept; a DAE corrects an inconsistent state
    given_state,     // nothing is kept; a DAE refuses an inconsistent state
    failed_state     // the run has failed here; a DAE only looks for an undeclared index or a singular pencil
};

/// `Interpolates` is whether the run may need dense output.
template <class Time, class State, bool Interpolates, class F, class... Extras>
class ode_problem {
public:
    using time = Time;
    using state = State;
    using real = real_t<State>;
    using rhs_type = std::remove_cvref_t<F>;

    static constexpr bool interpolates = Interpolates;
    template <extra_kind Kind>
    static constexpr std::size_t count = count_of<Kind, Extras...>;
    template <extra_kind Kind>
    static constexpr bool has = count<Kind> > 0;

    static constexpr bool has_residual = is_residual<rhs_type>;
    static constexpr bool has_mass_function = (mass_function<Extras> || ...);
    /// Whether the equation is defect(t, y, y') = 0, with no constant M that multiplies y'.
    static constexpr bool has_implicit_form = has_residual || has_mass_function;
    /// Whether rhs() is anything other than y'. The problem may then be a DAE.
    static constexpr bool has_mass = has_residual || has<extra_kind::mass>;
    static constexpr bool has_indices = has<extra_kind::dae_index>;

    F f;
    std::tuple<Extras...> extras;
    tolerance<State, has<extra_kind::atol_each> || has_indices> tol;
    bool is_adaptive;
    statistics stats{};
    rhs_faults faults;
    options settings;
    slow_solves_record slow_solves;
    /// The latest y' that is known. Jacobians are taken there, and it starts Newton's iteration if nothing else does.
    [[no_unique_address]] optional_member<has_implicit_form, State> slope;
    [[no_unique_address]] optional_member<has_mass_function, varying_mass<Time, State, Extras...>> mass{};
    [[no_unique_address]] optional_member<has_indices, trial_span<Time>> trials{};

    template <class GivenF, class... Given>
    constexpr ode_problem(GivenF&& function, const State& y0, const options& chosen, Given&&... given)
        : f(std::forward<GivenF>(function)), extras(std::forward<Given>(given)...), tol(chosen, y0),
          is_adaptive(chosen.step == 0), settings(chosen), slope(y0) {}

    constexpr void set_options(const options& chosen) {
        tol.set_options(chosen);
        if constexpr (has_indices && !has<extra_kind::atol_each>) {
            tol.load_atols(extras);
        }
        is_adaptive = chosen.step == 0;
        settings = chosen;
    }

    template <extra_kind Kind, std::size_t Skip = 0>
    constexpr auto& get() {
        return find_extra<Kind, Skip>(extras);
    }

    /// The threads, if any, over which passes over the state are split.
    RUNGE_ALWAYS_INLINE constexpr auto workers() {
        if constexpr (has<extra_kind::threads>) {
            return get<extra_kind::threads>();
        } else {
            return serial{};
        }
    }

    /// Calls f or a part of f, counts the call, and records in `faults` what went wrong.
    template <class Function, class T, class Y>
    RUNGE_ALWAYS_INLINE constexpr void call(Function& function, const T& t, const Y& y, Y& dydt) {
        if constexpr (has_other_data<Y> && std::same_as<Y, State>) {
            // f may assign the whole of its result. Steppers reuse dydt as an argument of f, so its other data must
            // stay.
            std::conditional_t<small_state<Y>, Y, Y&> result = result_like(dydt);
            call_directly(function, t, y, result);
            for_each_component([](auto& to, const auto& from) RUNGE_INLINE_LAMBDA { to = from; }, dydt, result);
        } else {
            call_directly(function, t, y, dydt);
        }
    }

    /// f(t, y). For an implicit form, it is the defect at the latest slope.
    RUNGE_ALWAYS_INLINE constexpr void rhs(const Time& t, const State& y, State& dydt) {
        if constexpr (has_implicit_form) {
            defect(t, y, slope, dydt);
        } else {
            call(f, t, y, dydt);
        }
    }

    /// Sets `out` to F(t, y, dydt) or to f(t, y) − M(t, y) dydt. `out` must be neither y nor dydt.
    RUNGE_INLINE constexpr void defect(const Time& t, const State& y, const State& dydt, State& out)
        requires has_implicit_form
    {
        if constexpr (has_residual) {
            partial_residual_for<F, State> of_y{f.f, dydt};
            call(of_y, t, y, out);
        } else {
            call(f, t, y, out);
            mass.subtract_product(get<extra_kind::mass>().fn, t, y, dydt, out);
        }
    }

    /// Whether dae_index declares an index above 1.
    [[nodiscard]] constexpr bool has_higher_index() const {
        if constexpr (has_indices) {
            return find_extra<extra_kind::dae_index>(extras).highest > 1;
        } else {
            return false;
        }
    }

    /// Notes the times between which a start may call f; see trial_span.
    constexpr void allow_trials([[maybe_unused]] const Time& from, [[maybe_unused]] const Time& to) {
        if constexpr (has_indices) {
            trials.from = from;
            trials.to = to;
        }
    }

    /// Adds t to the diagnosis once a step has been accepted. A bad argument without a time always throws.
    [[nodiscard]] constexpr diagnosis with_time(const diagnosis& why, const Time& t) const {
        return stats.accepted == 0 && why.code != status::rhs_failed ? why : why.at(t);
    }

    /// Checks the extras that have a value for each component of y, and fits the tolerance to it.
    constexpr diagnosis fit_extras(const State& y) {
        diagnosis why;
        if constexpr (has_indices) {
            why = get<extra_kind::dae_index>().check(component_count(y));
        }
        if constexpr (has<extra_kind::slope_guess>) {
            why = why.failed() ? why : get<extra_kind::slope_guess>().check(y);
        }
        return why.failed() ? why : tol.fit(y, extras);
    }

    /// Forgets what was known of the solution, for a run that begins from y.
    constexpr void begin_run([[maybe_unused]] const State& y) {
        faults = {};
        trials = decltype(trials)();
        if constexpr (has_implicit_form) {
            slope = y;
            fill_with_zero(slope);
        }
        if constexpr (has<extra_kind::slope_guess>) {
            get<extra_kind::slope_guess>().copy_to(slope);
        }
    }

    /// The RMS of the components of v, each divided by atol + rtol * max(|y|, |y_new|).
    constexpr double norm(const State& v, const State& y, const State& y_new) {
        const auto mean_square = static_cast<double>(tol.measure(workers(), v, y, y_new).squares);
        return is_finite(mean_square) ? square_root(mean_square) : mean_square;
    }

private:
    template <class Function, class T, class Y>
    RUNGE_INLINE constexpr void call_directly(Function& function, const T& t, const Y& y, Y& dydt) {
        constexpr bool may_refuse = refusing_rhs<Function, T, Y>;
        if constexpr (may_refuse) {
            if (faults.forbids_call(y, stats.accepted)) [[unlikely]] {
                return fill_with_nan(dydt);
            }
        }
        ++stats.rhs_calls;
        auto outcome = rhs_outcome::ok;
        if constexpr (synchronizes_ranks<Y>) {
            distributed_traits<Y>::defer(distributed_part(y), [&] {
                outcome = call_rhs(function, t, y, dydt);
                return outcome != rhs_outcome::wrong_shape;
            });
            outcome = may_refuse ? outcome : rhs_outcome::ok; // all ranks will throw for a wrong shape
        } else if constexpr (small_state<Y> && !may_refuse) {
            outcome = call_rhs_inline(function, t, y, dydt);
        } else {
            outcome = call_rhs(function, t, y, dydt);
        }
        if constexpr (may_refuse && is_distributed<Y>) {
            outcome = worst_of_ranks(outcome, dydt);
        }
        if (outcome != rhs_outcome::ok) [[unlikely]] {
            faults.note<may_refuse && has_components<Y>>(outcome, stats.accepted);
        }
    }

    /// A state of dydt's shape that f may overwrite. What f leaves unset in it is as in dydt, or NaN.
    RUNGE_INLINE constexpr State& result_like(State& dydt) {
        if constexpr (small_state<State>) {
            return dydt;
        } else {
            if (!result_ || !same_shape(*result_, dydt)) [[unlikely]] {
                fill_with_nan(result_.emplace(dydt));
            }
            return *result_;
        }
    }

    [[no_unique_address]] optional_member<has_other_data<State> && !small_state<State>, std::optional<State>> result_;
};

} // namespace runge::inline RUNGE_BUILD::detail
