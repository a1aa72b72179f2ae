#pragma once

// The f of a run of `sensitivities`. To the variational equations it adds what implicit methods and events need: it is
// a block_system, and the host of adapted_events.hpp.

#include <runge/sensitivity/forward/variational.hpp>
#include <runge/sensitivity/jumps/event_context.hpp>

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Equations, class Head, class Parameters, bool HasEvents>
class forward_system : public Equations {
public:
    using head_problem = Head;
    using time = typename Head::time;
    using state = typename Head::state;
    using Equations::columns, Equations::rows, Equations::start_of;
    using typename Equations::flat;
    using typename Equations::real;

    forward_system(auto& f, const state& y0, const Parameters& p, const time& t0, Head&& head)
        : Equations(f, y0, p), head_(std::move(head)), y_(y0), slopes_(head_, y0), events_(head_, slopes_, y0, p) {
        if constexpr (HasEvents) {
            delays_.resize(columns());
            events_.begin_run({t0});
        }
    }
    forward_system(const forward_system&) = delete; // members refer to each other
    forward_system& operator=(const forward_system&) = delete;

    Head& head() { return head_; }
    [[nodiscard]] RUNGE_INLINE std::size_t blocks() const { return columns() + 1; }

    /// The result is valid until the next call.
    RUNGE_INLINE const state& head_state(const flat& z) {
        scatter(z, y_);
        return y_;
    }

    void hold_coupling(const time& t, const flat& z) {
        held_t_ = t;
        held_z_ = z;
    }

    void couple(const flat& x, flat& out) { this->differentiate_by_y(held_t_, held_z_, x, out); }

    /// Solves the algebraic equations of y, and then those of each column. The latter are linear, but they get two
    /// corrections, since the J of the user may be inexact. The last pass only computes the slopes.
    diagnosis make_consistent(const time& t, flat& z, restart_reason reason, flat& work, flat& rate) {
        const diagnosis why = slopes_.make_consistent(t, z.data(), reason);
        if (why.failed() || reason == restart_reason::failed_state) {
            return why;
        }
        for (int pass = 0; pass < 3; ++pass) {
            if (this->evaluate(t, z, work) != rhs_outcome::ok || !all_finite(serial{}, work)) {
                return {}; // the driver's own call of f reports this
            }
            for (std::size_t k = 0; k < columns() && pass < 2; ++k) {
                slopes_.add_correction(work.data() + start_of(k), z.data() + start_of(k));
            }
        }
        for (std::size_t block = 0; block < blocks(); ++block) {
            slopes_.divide_by_mass(work.data() + block * rows(), rate.data() + block * rows());
        }
        return {};
    }

    auto& events() { return events_; }
    static void before_event(const time& /*t*/, const flat& /*z*/, bool /*has_action*/) {}

    void carry(const std::optional<state_jump<time, real>>& jump, flat& z, bool /*follows_jump*/) {
        if (!jump) {
            return;
        }
        std::vector<real> direction(rows() + this->parameter_count() + 1);
        std::vector<real> work;
        std::vector<real> other_work;
        for (std::size_t k = 0; k < columns(); ++k) {
            real* column = z.data() + start_of(k);
            std::fill(std::copy_n(column, rows(), direction.begin()), direction.end(), real(0));
            if (k < this->parameter_count()) {
                direction[rows() + k] = this->scale_of(k);
            }
            direction.back() = delays_[k];
            jump->push_forward(direction, work, other_work);
            std::copy_n(direction.begin(), rows(), column);
            delays_[k] = direction.back();
        }
        if (jump->timing != jump_timing::fixed) {
            last_slope_ = jump->slope_after;
            end_delays_ = jump->stops ? delays_ : end_delays_;
        }
    }

    /// For a run that an event has stopped. Turns the columns of z into derivatives of y at the time of that event,
    /// which moves. Returns the derivatives of that time, which are scaled as the columns are, or an empty list.
    const std::vector<real>& follow_stop(flat& z) const {
        for (std::size_t k = 0; k < end_delays_.size(); ++k) {
            add_multiple(z.data() + start_of(k), end_delays_[k], last_slope_);
        }
        return end_delays_;
    }

private:
    Head head_;
    state y_;
    optional_member<HasEvents || Head::has_mass, slope_solver<Head>> slopes_;
    optional_member<HasEvents, event_context<Head, Parameters>> events_;
    time held_t_{};
    flat held_z_{};
    std::vector<real> delays_; // of the last event, for each column
    std::vector<real> end_delays_;
    std::vector<real> last_slope_;
};

} // namespace runge::inline RUNGE_BUILD::detail
