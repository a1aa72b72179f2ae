#pragma once

// Puts an integrator behind the virtual interface of any_integrator.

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
        : run_(std::forward<Arguments>(arguments)...) {}

    [[nodiscard]] Interface* clone() const override { return new erased_integrator(*this); }

    status advance_to(const time& target) override { return run_.advance_to(target); }
    status step_toward(const time& target) override { return run_.step_toward(target); }
    void reset(const time& t, state&& y) override { run_.reset(t, std::move(y)); }
    status set_state(const state& y) override { return run_.set_state(y); }
    status set_options(const runge::options& given) override { return run_.set_options(given); }
    state state_at(const time& t) override { return run_(t); }
    [[nodiscard]] state state_at(const time& t) const override { return run_(t); }

    void* find_rhs(const type_id& wanted, bool as_const) override { return find_in(run_.rhs(), wanted, as_const); }

    [[nodiscard]] time t() const override { return run_.t(); }
    [[nodiscard]] const state& y() const override { return run_.y(); }
    [[nodiscard]] const runge::options& options() const override { return run_.options(); }
    [[nodiscard]] const statistics& stats() const override { return run_.stats(); }
    [[nodiscard]] const std::vector<event_record<time, state>>& events() const override { return run_.events(); }
    [[nodiscard]] std::string message() const override { return run_.message(); }

private:
    /// Looks at f, and then inside it if it is a wrapper.
    template <class F>
    static void* find_in([[maybe_unused]] F& f, [[maybe_unused]] const type_id& wanted,
                         [[maybe_unused]] bool as_const) {
        using plain = std::remove_const_t<F>;
        if constexpr (std::is_object_v<F>) {
            if (wanted.is(Interface::template id_of<plain>()) && (as_const || !std::is_const_v<F>)) {
                return const_cast<plain*>(&f);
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
