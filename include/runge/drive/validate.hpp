#pragma once

// Refuses bad arguments before any step: by type at compile time, and by value at run time.

#include <runge/core/options.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <utility>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method>
inline constexpr bool may_take_mass = Method::takes_mass;
template <class... Methods>
inline constexpr bool may_take_mass<std::variant<Methods...>> = (Methods::takes_mass || ...);

template <class Method>
inline constexpr bool may_be_implicit = [] {
    if constexpr (tableau_method<Method>) {
        return !static_tableau<Method>.is_explicit();
    } else if constexpr (requires { Method::inner; }) {
        return may_be_implicit<decltype(Method::inner)>;
    } else {
        return Method::takes_mass;
    }
}();
template <class... Methods>
inline constexpr bool may_be_implicit<std::variant<Methods...>> =
    (may_be_implicit<std::remove_const_t<Methods>> || ...);

/// Whether the callables in an extra take what the driver passes them.
template <class Time, class State, class Extra>
constexpr bool takes_t_and_y() {
    using enum extra_kind;
    constexpr extra_kind kind = std::remove_cvref_t<Extra>::kind;
    if constexpr (kind != observe && kind != require && kind != event) {
        return true;
    } else if constexpr (!requires(Extra& given, const Time& t, const State& y) { given.fn(t, y); }) {
        return false;
    } else if constexpr (kind == event) {
        return !std::remove_cvref_t<Extra>::acts ||
               requires(Extra& given, const Time& t, State& y) { given.action(t, y); };
    } else {
        return true;
    }
}

/// Stops the build with one message if the types cannot make a run. Callers go on only if this returns true.
template <bool Store, class Time, class State, class F, class Method, class... Extras>
constexpr bool check_types() {
    using enum extra_kind;
    constexpr bool repeated =
        ((std::remove_cvref_t<Extras>::kind != event && count_of<std::remove_cvref_t<Extras>::kind, Extras...> > 1) ||
         ...);
    constexpr bool for_ensembles =
        count_of<parameters, Extras...> + count_of<simd, Extras...> + count_of<ranks, Extras...> > 0;
    if constexpr (!state<State>) {
        static_assert(never<State>, "runge: y0 is not a state; use a floating-point number, a std::array, std::vector "
                                    "or Eigen object of such, list a struct's `members`, or see runge::state_traits");
    } else if constexpr (repeated) {
        static_assert(never<State>, "runge: an extra is given twice, and only events may be; merge the two");
    } else if constexpr (!(takes_t_and_y<Time, State, Extras>() && ...)) {
        static_assert(never<State>, "runge: the function of observe, require, event or .then must take (t, y), with "
                                    "y of the type of y0; only .then may change y");
    } else if constexpr (for_ensembles) {
        static_assert(never<State>, "runge: parameters, simd and over are extras of runge::ensemble alone");
    } else if constexpr (!Store && count_of<save_at, Extras...> > count_of<observe, Extras...>) {
        static_assert(never<State>, "runge: only solve stores what save_at asks for; call solve, or add observe(fn)");
    } else if constexpr (count_of<mass, Extras...> > 0 && !may_take_mass<Method>) {
        static_assert(never<State>, "runge: this method cannot take a mass matrix; use rodas3, rodas4, rodas5p, "
                                    "radau_iia5, radau_iia9, bdf or automatic");
    } else if constexpr (is_distributed<State> && may_be_implicit<Method>) {
        static_assert(never<State>, "runge: a distributed state needs an explicit method, such as tsitouras54");
    } else {
        return check_rhs_type<std::remove_reference_t<F>, Time, State>();
    }
    return false;
}

template <class Problem, class Method>
constexpr diagnosis check_method(const Method& method) {
    if constexpr (is_method_variant<Method>) {
        return std::visit([](const auto& chosen) { return check_method<Problem>(chosen); }, method);
    } else if constexpr (Problem::template has<extra_kind::mass> && !Method::takes_mass) {
        return bad_input("@ cannot take a mass matrix; use rodas3, rodas4, rodas5p, radau_iia5, radau_iia9 or bdf")
            .with_name(method.name);
    } else {
        return method.check();
    }
}

constexpr diagnosis check_length(const char* name, double value) {
    return is_finite(value) && value >= 0
               ? diagnosis{}
               : bad_input("@ must be finite and not negative, but is #", value).with_name(name);
}

constexpr diagnosis check_lengths(const options& given) {
    // An infinite max_step means no limit, as 0 does. The test of 1 / max_step excludes NaN.
    const double longest =
        !is_finite(given.max_step) && is_finite(1 / given.max_step) && given.max_step > 0 ? 0 : given.max_step;
    using named = std::pair<const char*, double>;
    const named fixed{"step", given.step};
    const named first{"first_step", given.first_step};
    const named shortest{"min_step", given.min_step};
    for (const auto& [name, value] :
         {named{"rtol", given.rtol}, named{"atol", given.atol}, fixed, first, shortest, named{"max_step", longest}}) {
        if (!is_finite(value) || value < 0) {
            return check_length(name, value);
        }
    }
    for (const auto& [name, value] : {fixed, first, shortest}) {
        if (longest > 0 && value > longest) {
            return bad_input("@ = # is longer than max_step = #", value, longest).with_name(name);
        }
    }
    for (const auto& [name, value] : {fixed, first}) {
        if (value > 0 && value < given.min_step) {
            return bad_input("@ = # is shorter than min_step = #", value, given.min_step).with_name(name);
        }
    }
    return {};
}

/// Refuses options and extras that would have no effect with fixed steps.
template <class Problem>
constexpr diagnosis check_fixed(const options& given, const stepper_facts& facts) {
    const char* ignored = nullptr;
    if (facts.is_explicit && (given.rtol != options{}.rtol || given.atol != options{}.atol)) {
        ignored = given.rtol != options{}.rtol ? "rtol" : "atol";
    } else if (facts.is_explicit && Problem::template has<extra_kind::atol_each>) {
        ignored = "atol_each";
    } else if (Problem::template has<extra_kind::require>) {
        ignored = "require";
    } else if (Problem::template has<extra_kind::controller>) {
        ignored = "controller";
    } else if (given.first_step != 0) {
        ignored = "first_step";
    } else {
        return {};
    }
    return bad_input("step = # means fixed steps without error control, so @ would do nothing; for adaptive steps that "
                     "start with that length, give first_step in place of step",
                     given.step)
        .with_name(ignored);
}

template <class Problem>
constexpr diagnosis check_adaptive(Problem& problem, const options& given, const stepper_facts& facts) {
    using narrowest = typename layout<typename Problem::state>::narrowest;
    if (facts.error_order == 0) {
        return bad_input(facts.is_multistep ? "@ has no error estimate, so it needs the option step, which is 0"
                                            : "@ has no error estimate, so it needs the option step, which is 0; or "
                                              "wrap it in runge::step_halving")
            .with_name(facts.name);
    }
    if (!has_components<typename Problem::state>) {
        return bad_input("error control needs the state's components, so it needs the option step, which is 0; or "
                         "specialise runge::state_traits");
    }
    if (given.rtol != 0 && given.rtol < static_cast<double>(epsilon<narrowest>())) {
        return bad_input("rtol = # is below the precision of the state's numbers, #; loosen it, or use a wider type",
                         given.rtol, epsilon<narrowest>());
    }
    if (given.rtol == 0 && given.atol == 0 && !Problem::template has<extra_kind::atol_each>) {
        return bad_input("rtol and atol are both 0; no step can meet that");
    }
    if constexpr (Problem::template has<extra_kind::controller>) {
        if constexpr (requires { diagnosis(problem.template get<extra_kind::controller>().fn.check()); }) {
            return problem.template get<extra_kind::controller>().fn.check();
        }
    }
    return {};
}

template <class Problem>
constexpr diagnosis check_options(Problem& problem, const options& given, const stepper_facts& facts) {
    if (const diagnosis why = check_lengths(given); why.failed()) {
        return why;
    }
    if constexpr (Problem::template has<extra_kind::atol_each>) {
        for (const double atol : problem.template get<extra_kind::atol_each>().values) {
            if (const diagnosis why = check_length("each value of atol_each", atol); why.failed()) {
                return why;
            }
        }
    }
    return given.step > 0 ? check_fixed<Problem>(given, facts) : check_adaptive(problem, given, facts);
}

/// Refuses a whole run of subnormal length, because h times a coefficient would keep few digits.
template <class Time>
constexpr diagnosis check_span(const Time& t0, const Time& t1, bool is_whole_run) {
    if (!is_finite(t0) || !is_finite(t1) || !is_finite(Time(t1 - t0))) {
        return bad_input("the span from t0 = # to t1 = # must be finite", t0, t1);
    }
    if (is_whole_run && t0 != t1 && absolute<Time>(t1 - t0) < tiny<Time>()) {
        return bad_input("the span from t0 = # to t1 = # is below the resolution of time; use a smaller unit", t0, t1);
    }
    return {};
}

/// Whether an observer or an event may end a run before its target.
template <class Problem>
constexpr bool may_stop_early(Problem& problem) {
    bool may_stop = Problem::template has<extra_kind::observe>;
    unrolled<0, Problem::template count<extra_kind::event>>([&](auto i) {
        const auto& event = problem.template get<extra_kind::event, i>();
        may_stop = may_stop || event.stops || event.acts;
    });
    return may_stop;
}

/// Refuses a fixed-step run that would take weeks, since max_attempts does not limit it.
/// A step below the rounding of t is left for fixed_steps to report.
template <class Problem, class Time>
constexpr diagnosis check_step_count(Problem& problem, const options& given, const Time& t0, const Time& t1) {
    const auto span = static_cast<double>(absolute<Time>(t1 - t0));
    const auto rounding = static_cast<double>(epsilon<Time>() * larger(absolute(t0), absolute(t1)));
    if (given.step > 0 && span > 1e12 * given.step && given.step >= rounding && !may_stop_early(problem)) {
        return bad_input("step = # would take # steps to cover a span of #, and no event or observer can stop the run; "
                         "use a longer step",
                         given.step, span / given.step, span);
    }
    return {};
}

/// Checks the point at which a run begins or is reset, and fits the tolerance to its size.
template <class Problem>
constexpr diagnosis check_start(Problem& problem, const typename Problem::time& t, const typename Problem::state& y) {
    ranks_of(y).prepare(problem.workers());
    if (!is_finite(t)) {
        return bad_input("t0 must be finite, but is #", t);
    }
    if (!all_finite(problem.workers(), y)) {
        return bad_input("y0 has NaN or infinity in component #", first_not_finite(y));
    }
    const diagnosis why = problem.fit_tolerance(y);
    if constexpr (has_components<typename Problem::state>) {
        // check_adaptive has compared rtol with the precision. With rtol = 0, the same test needs the size of y.
        const auto precision = static_cast<double>(epsilon<typename Problem::real>());
        const bool is_absolute = !why.failed() && problem.is_adaptive && problem.tol.scale().rtol == 0;
        if (is_absolute && !(problem.norm(y, y, y) * precision < 1000)) {
            return bad_input("with rtol = 0, atol = # is far below the precision of y0's numbers; give an rtol",
                             problem.tol.scale().atol);
        }
    }
    return why;
}

} // namespace runge::inline RUNGE_BUILD::detail
