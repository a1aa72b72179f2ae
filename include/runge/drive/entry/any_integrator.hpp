#pragma once

// any_integrator: an integrator whose type depends on the state alone. Each member is one indirect call, and only the
// constructor compiles a stepper.

#include <runge/core/erased.hpp>
#include <runge/drive/entry/erased_integrator.hpp>
#include <runge/drive/entry/integrator.hpp>
#include <runge/drive/entry/owned_extra.hpp>

#include <string>
#include <type_traits>
#include <typeinfo>
#include <utility>
#include <vector>

namespace runge {

/// An integrator whose type depends only on the state, so that a class can hold it. It has the constructors and the
/// members of `integrator`, and owns a copy of each callable; std::ref shares one. A copy is an independent checkpoint.
template <state State, detail::real_number Time = double>
class any_integrator {
    struct any_run;

public:
    /// Holds no run. It can be assigned to, and its other members throw. The same holds after a move from it.
    any_integrator() = default;

    // `Build` gives each set of compiler flags its own copy of these constructors; see state/build.hpp.
    /// Starts a run of y' = f(t, y) at (t0, y0). It takes no step yet. A bad argument throws std::invalid_argument.
    template <class F, detail::source_of<State> Y = State, detail::time_or_unit T0, integration_method Method,
              extra... Extras, class Build = detail::this_build>
    any_integrator(F&& f, Y&& y0, const T0& t0, const Method& method, const runge::options& given, Extras&&... extras)
        : run_(build(owned_rhs(std::forward<F>(f)), detail::to_state<State>(std::forward<Y>(y0)),
                     detail::to_own_time<Time>(t0), method, given,
                     detail::owned_extra(std::forward<Extras>(extras))...)) {}
    /// Starts a run of y' = f(t, y) at (t0, y0), with the default options.
    template <class F, detail::source_of<State> Y = State, detail::time_or_unit T0, integration_method Method,
              extra... Extras, class Build = detail::this_build>
    any_integrator(F&& f, Y&& y0, const T0& t0, const Method& method, Extras&&... extras)
        : any_integrator(std::forward<F>(f), std::forward<Y>(y0), t0, method, runge::options{},
                         std::forward<Extras>(extras)...) {}
    /// Starts a run of y' = f(t, y) at (t0, y0), by the default method for these options.
    template <class F, detail::source_of<State> Y = State, detail::time_or_unit T0, extra... Extras,
              class Build = detail::this_build>
    any_integrator(F&& f, Y&& y0, const T0& t0, const runge::options& given, Extras&&... extras)
        : run_(build(owned_rhs(std::forward<F>(f)), detail::to_state<State>(std::forward<Y>(y0)),
                     detail::to_own_time<Time>(t0), no_method{}, given,
                     detail::owned_extra(std::forward<Extras>(extras))...)) {}
    /// Starts a run of y' = f(t, y) at (t0, y0), by the default method and options.
    template <class F, detail::source_of<State> Y = State, detail::time_or_unit T0, extra... Extras,
              class Build = detail::this_build>
    any_integrator(F&& f, Y&& y0, const T0& t0, Extras&&... extras)
        : any_integrator(std::forward<F>(f), std::forward<Y>(y0), t0, tsitouras54, runge::options{},
                         std::forward<Extras>(extras)...) {}

    template <RUNGE_LATE_TYPES(late_argument_or_number)>
    any_integrator(detail::any_argument /*f*/, detail::any_argument /*y0*/, detail::any_argument /*t0*/,
                   RUNGE_LATE_ARGUMENTS) {
        detail::refuse_order<A>();
    }

    /// Whether it holds a run.
    explicit operator bool() const { return run_.get() != nullptr; }

    /// Lands on `target` exactly, unless an event, an observer or a failure ends the run before. f may have changed
    /// since the last call.
    template <detail::time_or_unit T>
    status advance_to(const T& target) {
        return call(&any_run::advance_to, detail::to_own_time<Time>(target));
    }
    /// Takes one accepted step, which does not pass `target`. If it ends short, reset() after changing f.
    template <detail::time_or_unit T>
    status step_toward(const T& target) {
        return call(&any_run::step_toward, detail::to_own_time<Time>(target));
    }
    /// Starts afresh from (t, y), which may have another size. Statistics and events stay.
    template <detail::time_or_unit T, detail::source_of<State> Y = State>
    void reset(const T& t, Y&& y) {
        auto y_new = detail::to_state<State>(std::forward<Y>(y));
        call(&any_run::reset, detail::to_own_time<Time>(t), y_new);
    }
    /// Goes on from y at the present time, and keeps the step size and the Jacobian where the method can.
    template <detail::source_of<State> Y = State>
    status set_state(Y&& y) {
        if constexpr (std::same_as<std::remove_cvref_t<Y>, State>) {
            return call(&any_run::set_state, y);
        } else {
            return call(&any_run::set_state, detail::to_state<State>(std::forward<Y>(y)));
        }
    }
    /// Replaces all options. To change only some, start from a copy of options().
    status set_options(const runge::options& given) { return call(&any_run::set_options, given); }

    /// The state at a time within the last step. Throws std::out_of_range for any other time.
    template <detail::time_or_unit T>
    [[nodiscard]] State operator()(const T& t) {
        return call(&any_run::state_at, detail::to_time<Time>(t));
    }
    /// The state at a time within the last step. If the interpolant is not yet built, each call builds it in a copy.
    template <detail::time_or_unit T>
    [[nodiscard]] State operator()(const T& t) const {
        return call(&any_run::const_state_at, detail::to_time<Time>(t));
    }

    /// The f that it holds, or shares through std::ref. F may also be the type inside second_order, split or
    /// from_odeint. Throws std::invalid_argument for any other F.
    template <class F>
    [[nodiscard]] F& rhs() {
        return held_rhs<F>();
    }
    /// The f that it holds. Throws std::invalid_argument if F is not its type.
    template <class F>
    [[nodiscard]] const F& rhs() const {
        return held_rhs<const F>();
    }

    /// The time that the run has reached.
    [[nodiscard]] Time t() const { return call(&any_run::t); }
    /// The state at t().
    [[nodiscard]] const State& y() const { return call(&any_run::y); }
    /// The options in force.
    [[nodiscard]] const runge::options& options() const { return call(&any_run::options); }
    /// The work done since the run was started.
    [[nodiscard]] const statistics& stats() const { return call(&any_run::stats); }
    /// The events that have happened since the run was started.
    [[nodiscard]] const std::vector<event_record<Time, State>>& events() const { return call(&any_run::events); }
    /// How the last call went, in words.
    [[nodiscard]] std::string message() const { return call(&any_run::message); }

private:
    /// It names no type of runge::detail, so files with different compiler flags agree on it.
    struct any_run {
        using state_type = State;
        using time_type = Time;

        /// Identifies a type. The address `mark` works without RTTI, and `info` across shared libraries.
        struct type_id {
            const char* mark;
            const std::type_info* info;

            [[nodiscard]] bool is(const type_id& other) const {
                return mark == other.mark || (info != nullptr && other.info != nullptr && *info == *other.info);
            }
        };

        template <class T>
        static type_id id_of() {
            static char mark = 0; // not const, so that no linker merges it with that of another type
#if defined(__cpp_rtti)
            return {&mark, &typeid(T)};
#else
            return {&mark, nullptr};
#endif
        }

        virtual ~any_run() = default;
        [[nodiscard]] virtual any_run* clone() const = 0;

        // These are not virtual functions, because g++ would guess their targets, and compile the stepper in every file
        // that sees a default member initialiser.
        status (*advance_to)(any_run&, const Time& target) = nullptr;
        status (*step_toward)(any_run&, const Time& target) = nullptr;
        void (*reset)(any_run&, const Time& t, State& y) = nullptr; // moves from y
        status (*set_state)(any_run&, const State& y) = nullptr;
        status (*set_options)(any_run&, const runge::options& given) = nullptr;
        State (*state_at)(any_run&, const Time& t) = nullptr;
        State (*const_state_at)(any_run&, const Time& t) = nullptr;
        /// The address of f, or null if f is not of that type, or is const and `as_const` is not set.
        void* (*find_rhs)(any_run&, const type_id& type, bool as_const) = nullptr;
        Time (*t)(any_run&) = nullptr;
        const State& (*y)(any_run&) = nullptr;
        const runge::options& (*options)(any_run&) = nullptr;
        const statistics& (*stats)(any_run&) = nullptr;
        const std::vector<event_record<Time, State>>& (*events)(any_run&) = nullptr;
        std::string (*message)(any_run&) = nullptr;
    };

    /// A copy of f, or the target of a std::reference_wrapper. Unwrapping lets a run see what kind of f that is.
    template <class F>
    static decltype(auto) owned_rhs(F&& f) {
        if constexpr (std::is_reference_v<std::unwrap_ref_decay_t<F>>) {
            return f.get();
        } else {
            return detail::owned_callable(std::forward<F>(f));
        }
    }

    struct no_method {};

    template <class F, class Method, class... Extras>
    static any_run* build(F&& f, State&& y0, const Time& t0, [[maybe_unused]] const Method& method,
                          const runge::options& given, Extras&&... extras) {
        constexpr bool is_named = integration_method<Method>;
        using method_type = std::conditional_t<is_named, Method, detail::default_method>;
        if constexpr (!detail::check_types<false, Time, State, F, method_type, Extras...>()) {
            return nullptr;
        } else {
            using erased = detail::erased_integrator<any_run, integrator<F, State, Time, method_type, Extras...>>;
            if constexpr (is_named) {
                return new erased(std::in_place, std::forward<F>(f), std::move(y0), t0, method, given,
                                  std::forward<Extras>(extras)...);
            } else {
                return new erased(std::in_place, std::forward<F>(f), std::move(y0), t0, given,
                                  std::forward<Extras>(extras)...);
            }
        }
    }

    template <class Result, class... Parameters, class... Arguments, class Build = detail::this_build>
    Result call(Result (*any_run::*function)(Parameters...), Arguments&&... arguments) const {
        any_run* const run = run_.get();
        if (run == nullptr) [[unlikely]] {
            detail::raise(
                detail::bad_input("this any_integrator is empty; assign one to it that was given f, y0 and t0"));
        }
        return (run->*function)(*run, std::forward<Arguments>(arguments)...);
    }

    template <class F, class Build = detail::this_build>
    [[nodiscard]] F& held_rhs() const {
        void* found = call(&any_run::find_rhs, any_run::template id_of<std::remove_const_t<F>>(), std::is_const_v<F>);
        if (found == nullptr) {
            detail::raise(detail::bad_input("the f of this any_integrator does not have the type F of rhs<F>(); name "
                                            "the type that its constructor was given, with const after std::cref"));
        }
        return *static_cast<F*>(found);
    }

    detail::cloning_pointer<any_run> run_;
};

} // namespace runge
