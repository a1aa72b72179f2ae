#pragma once

// Refuses arguments with bad values before any step. entry/check_types.hpp checks their types.

#include <runge/core/options.hpp>
#include <runge/events/given_events.hpp>
#include <runge/steppers/stepper.hpp>

#include <utility>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class Method>
constexpr diagnosis check_method(const Problem& problem, const Method& method) {
    if constexpr (is_method_variant<Method>) {
        return std::visit([&](const auto& chosen) { return check_method(problem, chosen); }, method);
    } else if constexpr (Problem::has_implicit_form && !Method::takes_implicit_form) {
        return bad_input("@ cannot take residual or mass(fn); use radau_iia5, radau_iia9, bdf or automatic")
            .with_name(method.name);
    } else if constexpr (Problem::has_mass && !Method::takes_mass) {
        return bad_input("@ cannot take a mass matrix; use rodas3, rodas4, rodas5p, radau_iia5, radau_iia9 or bdf")
            .with_name(method.name);
    } else {
        if (problem.has_higher_index() && !Method::takes_higher_index) {
            return bad_input("@ cannot solve a DAE whose dae_index is above 1; use radau_iia5, radau_iia9 or automatic")
                .with_name(method.name);
        }
        return method.check();
    }
}

/// Whether x is plus or minus infinity. The test of 1 / x excludes NaN.
template <class Real>
constexpr bool is_infinite(const Real& x) {
    return !is_finite(x) && is_finite(Real(1 / x));
}

constexpr diagnosis check_length(const char* name, double value) {
    return is_finite(value) && value >= 0
               ? diagnosis{}
               : bad_input("@ must be finite and not negative, but is #", value).with_name(name);
}

constexpr diagnosis check_lengths(const options& given) {
    const double longest = is_infinite(given.max_step) && given.max_step > 0 ? 0 : given.max_step; // 0 is no limit
    struct named {
        const char* name;
        double value;
    };
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): quicker to compile
    const named all[] = {{"rtol", given.rtol},         {"atol", given.atol},
                         {"step", given.step},         {"first_step", given.first_step},
                         {"min_step", given.min_step}, {"max_step", longest}};
    for (const named& option : all) {
        if (!is_finite(option.value) || option.value < 0) {
            return check_length(option.name, option.value);
        }
    }
    for (const named* option = all + 2; option != all + 5; ++option) { // step, first_step and min_step
        if (longest > 0 && option->value > longest) {
            return bad_input("@ = # is longer than max_step = #", option->value, longest).with_name(option->name);
        }
    }
    for (const named* option = all + 2; option != all + 4; ++option) { // step and first_step
        if (option->value > 0 && option->value < given.min_step) {
            return bad_input("@ = # is shorter than min_step = #", option->value, given.min_step)
                .with_name(option->name);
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
    } else if (facts.is_explicit && Problem::template has<extra_kind::atol_each> &&
               !adjoint_rhs<typename Problem::rhs_type>) {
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

/// t1 may be infinite. A whole run of subnormal length is refused, because h times a coefficient would keep few digits.
template <class Time>
constexpr diagnosis check_span(const Time& t0, const Time& t1, bool is_whole_run) {
    if (!is_finite(t0) || (!is_infinite(t1) && !is_finite(Time(t1 - t0)))) {
        return bad_input("the span from t0 = # to t1 = # must be finite", t0, t1);
    }
    if (is_whole_run && t0 != t1 && absolute<Time>(t1 - t0) < tiny<Time>()) {
        return bad_input("the span from t0 = # to t1 = # is below the resolution of time; use a smaller unit", t0, t1);
    }
    return {};
}

/// Whether any event or at_times has settings that pass the test.
template <class Problem>
constexpr bool has_event_that(Problem& problem, const auto& test) {
    bool found = false;
    const auto visit = [&]<class Extra>(const Extra& given, std::size_t /*first*/) {
        if constexpr (event_list<Extra>) {
            for (const auto& event : given) {
                found = found || test(event);
            }
        } else {
            found = found || (index_count(given) > 0 && test(given));
        }
    };
    for_each_indexed<extra_kind::event>(problem.extras, visit);
    for_each_indexed<extra_kind::at_times>(problem.extras, visit);
    return found;
}

/// Whether an observer or an event can stop the run.
template <class Problem>
constexpr bool can_stop(Problem& problem) {
    if constexpr (Problem::template has<extra_kind::observe>) {
        using answer = decltype(problem.template get<extra_kind::observe>().fn(
            std::declval<const typename Problem::time&>(), std::declval<const typename Problem::state&>()));
        if (std::same_as<std::remove_cvref_t<answer>, bool>) {
            return true;
        }
    }
    return has_event_that(problem, [](const event_settings& event) { return event.stops; });
}

template <class Problem, class Time>
constexpr diagnosis check_endless(Problem& problem, const Time& target) {
    return can_stop(problem) ? diagnosis{}
                             : bad_input("t1 = # must be finite, unless an event with .stop(), or an observer that "
                                         "returns false, can end the run",
                                         target);
}

/// Refuses a fixed-step run that would take weeks, since max_attempts does not limit it.
/// A step below the rounding of t is left for fixed_steps to report.
template <class Problem, class Time>
constexpr diagnosis check_step_count(Problem& problem, const options& given, const Time& t0, const Time& t1) {
    const auto span = static_cast<double>(absolute<Time>(t1 - t0));
    const auto rounding = static_cast<double>(epsilon<Time>() * larger(absolute(t0), absolute(t1)));
    const auto may_end_run = [](const event_settings& event) { return event.stops || event.acts; };
    if (given.step > 0 && span > 1e12 * given.step && given.step >= rounding &&
        !Problem::template has<extra_kind::observe> && !has_event_that(problem, may_end_run)) {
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
    const diagnosis why = problem.fit_extras(y);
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

/// Checks the argument of set_state, which replaces y.
template <class Problem, class State>
constexpr diagnosis check_new_state(Problem& problem, const State& y, const State& y_new) {
    if (ranks_of(y).any(!same_shape(y, y_new))) {
        return bad_input("set_state needs a y of the present size and shape, with # components; for another, use reset",
                         component_count(y));
    }
    return all_finite(problem.workers(), y_new)
               ? diagnosis{}
               : bad_input("the y of set_state has NaN or infinity in component #", first_not_finite(y_new));
}

} // namespace runge::inline RUNGE_BUILD::detail
