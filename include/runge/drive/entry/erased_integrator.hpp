#pragma once

// Puts an integrator behind the virtual interface of any_integrator.

#include <runge/core/options.hpp>
#include <runge/core/statistics.hpp>
#include <runge/core/status.hpp>
#include <runge/events/event.hpp>

#include <memory>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Interface, class Integrator>
class erased_integrator final : public Interface {
    using state = typename Interface::state_type;
    using time = typename Interface::time_type;

public:
    template <class... Arguments>
    explicit erased_integrator(std::in_place_t /*tag*/, Arguments&&... arguments)
        : run_(std::forward<Arguments>(arguments)...) {}

    [[nodiscard]] std::unique_ptr<Interface> clone() const override {
        return std::make_unique<erased_integrator>(*this);
    }

    status advance_to(const time& target) override { return run_.advance_to(target); }
    status step_toward(const time& target) override { return run_.step_toward(target); }
    void reset(const time& t, state&& y) override { run_.reset(t, std::move(y)); }
    status set_state(const state& y) override { return run_.set_state(y); }
    status set_options(const runge::options& given) override { return run_.set_options(given); }
    state state_at(const time& t) override { return run_(t); }
    [[nodiscard]] state state_at(const time& t) const override { return run_(t); }

    void* find_rhs([[maybe_unused]] const typename Interface::type_id& wanted,
                   [[maybe_unused]] bool as_const) override {
        using held = std::remove_reference_t<decltype(run_.rhs())>;
        if constexpr (std::is_object_v<held>) {
            if (wanted.is(Interface::template id_of<std::remove_const_t<held>>()) &&
                (as_const || !std::is_const_v<held>)) {
                return const_cast<std::remove_const_t<held>*>(std::addressof(run_.rhs()));
            }
        }
        return nullptr;
    }

    [[nodiscard]] time t() const override { return run_.t(); }
    [[nodiscard]] const state& y() const override { return run_.y(); }
    [[nodiscard]] const runge::options& options() const override { return run_.options(); }
    [[nodiscard]] const statistics& stats() const override { return run_.stats(); }
    [[nodiscard]] const std::vector<event_record<time, state>>& events() const override { return run_.events(); }
    [[nodiscard]] std::string message() const override { return run_.message(); }

private:
    Integrator run_;
};

} // namespace runge::inline RUNGE_BUILD::detail
