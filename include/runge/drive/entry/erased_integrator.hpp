#pragma once

// Puts an integrator behind the interface of any_integrator.

#include <runge/core/options.hpp>
#include <runge/core/owned.hpp>
#include <runge/core/statistics.hpp>
#include <runge/core/status.hpp>
#include <runge/events/event.hpp>

#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Interface, class Integrator>
class erased_integrator final : public Interface {
    using state = typename Interface::state_type;
    using time = typename Interface::time_type;
    using type_id = typename Interface::type_id;

public:
    template <class... Arguments>
    explicit erased_integrator(std::in_place_t /*tag*/, Arguments&&... arguments)
        : run_(std::forward<Arguments>(arguments)...) {
        this->advance_to = [](Interface& self, const time& target) { return run(self).advance_to(target); };
        this->step_toward = [](Interface& self, const time& target) { return run(self).step_toward(target); };
        this->reset = [](Interface& self, const time& when, state& y_new) { run(self).reset(when, std::move(y_new)); };
        this->set_state = [](Interface& self, const state& y_new) { return run(self).set_state(y_new); };
        this->set_options = [](Interface& self, const runge::options& given) { return run(self).set_options(given); };
        this->state_at = [](Interface& self, const time& when) { return run(self)(when); };
        this->const_state_at = [](Interface& self, const time& when) { return std::as_const(run(self))(when); };
        this->find_rhs = [](Interface& self, const type_id& wanted, bool as_const) {
            return find_in(run(self).rhs(), wanted, as_const);
        };
        this->t = [](Interface& self) { return run(self).t(); };
        this->y = [](Interface& self) -> auto& { return run(self).y(); };
        this->options = [](Interface& self) -> auto& { return run(self).options(); };
        this->stats = [](Interface& self) -> auto& { return run(self).stats(); };
        this->events = [](Interface& self) -> auto& { return run(self).events(); };
        this->message = [](Interface& self) { return run(self).message(); };
    }

    [[nodiscard]] Interface* clone() const override { return new erased_integrator(*this); }

private:
    static Integrator& run(Interface& self) { return static_cast<erased_integrator&>(self).run_; }

    /// Looks at f, and then inside it if it is a wrapper.
    template <class F>
    static void* find_in([[maybe_unused]] F& f, [[maybe_unused]] const type_id& wanted,
                         [[maybe_unused]] bool as_const) {
        using plain = std::remove_const_t<F>;
        if constexpr (std::is_object_v<F>) {
            if (wanted.is(Interface::template id_of<plain>()) && (as_const || !std::is_const_v<F>)) {
                return static_cast<void*>(const_cast<plain*>(&f));
            }
        }
        if constexpr (is_second_order<plain>) {
            return find_in(f.acceleration, wanted, as_const);
        } else if constexpr (is_from_odeint<plain>) {
            return find_in(f.f, wanted, as_const);
        } else if constexpr (is_split<plain>) {
            void* found = find_in(f.explicit_part, wanted, as_const);
            return found != nullptr ? found : find_in(f.implicit_part, wanted, as_const);
        } else if constexpr (std::is_reference_v<std::unwrap_reference_t<plain>>) {
            return find_in(f.get(), wanted, as_const);
        } else {
            return nullptr;
        }
    }

    Integrator run_;
};

} // namespace runge::inline RUNGE_BUILD::detail
