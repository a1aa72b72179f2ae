#pragma once

// J and df/dt in lanes, from dual numbers or from differences. A lane's Jacobian is computed by the plain path's
// linearization instead if that has to do more: repair a NaN, look for a kink or for invariants, or call jacobian(fn).

#include <runge/ensemble/lanes/scalar_members.hpp>
#include <runge/jacobian/autodiff.hpp>
#include <runge/jacobian/differences.hpp>
#include <runge/jacobian/source.hpp>
#include <runge/linear/dense_shape.hpp>
#include <runge/numbers/lane_duals.hpp>

#include <array>
#include <cstddef>
#include <limits>
#include <optional>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// Size is the number of unknowns, or `dynamic`.
template <class Members, class Method, std::size_t Size>
class lane_jacobian {
public:
    using group = lane_group<Members>;
    using real = typename lane_types<Members>::real;
    using mask = typename real::mask;
    using state = typename group::state;

    buffer<real, product_of(Size, Size)> entries;

    lane_jacobian(group& lanes, scalar_members<Members>& scalars) : lanes_(lanes), scalars_(scalars), source_(lanes.y) {
        shape_.assign(component_count(lanes.y));
        entries.resize(shape_.entries());
        for (real& entry : entries) {
            entry = 0;
        }
        if constexpr (!by_user) {
            source_.reshape(lanes.y, shape_.size());
        }
    }

    void start(std::size_t lane) {
        systems_[lane].reset();
        for (std::size_t j = 0; j < shape_.size(); ++j) {
            entries[shape_.diagonal(j)].set_lane(lane, 0); // differences choose their steps from the last diagonal
        }
        kink_checks_.set_lane(lane, 0);
        until_search_.set_lane(lane, 1);
        invariants_age_.set_lane(lane, 0);
        refused_.set_lane(lane, 0);
    }

    /// Computes J and df/dt at the start of the step, where f is `slope`. Returns whether df/dt is nonzero in any lane.
    RUNGE_NOINLINE RUNGE_FLATTEN bool update(const interval<real>& step, const state& y, const state& slope,
                                             state& dfdt) {
        const mask is_active = step.h != 0;
        mask is_special = !mask::none();
        if constexpr (!by_user) {
            fill(step, y, slope, dfdt);
            is_special = (kink_checks_ > 0) | !is_finite(checksum() + component_sum(serial{}, dfdt));
        }
        mask is_search_due = mask::none();
        if constexpr (scalar_system::keeps_invariants) {
            until_search_ -= 1;
            is_search_due = (until_search_ <= 0) &
                            ((invariants_age_ > 0) | resolves_tiny_components<by_differences>(lanes_.problem, y));
        }
        if (const mask chosen = is_active & (is_special | is_search_due); chosen.any()) [[unlikely]] {
            const real searches = ones_in(is_search_due);
            for_each_lane(chosen, [&](std::size_t i) { update_lane(i, step, y, dfdt, searches.lane(i) != 0); });
        }
        mask has_dfdt = mask::none();
        for_each_component([&](const real& rate) RUNGE_INLINE_LAMBDA { has_dfdt = has_dfdt | (rate != 0); }, dfdt);
        return (has_dfdt & is_active).any();
    }

    /// Call this for the lanes whose steps keep failing, since a difference taken across a kink may be the cause.
    RUNGE_INLINE void check_for_kinks([[maybe_unused]] const mask& chosen) {
        if constexpr (by_differences) {
            kink_checks_ = select(chosen, real(kink_check_count), kink_checks_);
        }
    }

    /// The lanes whose members need the plain path: to report a fault, or to keep an invariant from drifting.
    [[nodiscard]] RUNGE_INLINE mask refused() const { return refused_ != 0; }

private:
    using time = typename Members::time;
    using Problem = typename group::problem_type;
    using scalar_system = typename stepper<Method, typename scalar_members<Members>::problem_type>::system_type;
    using shape_type = dense_shape<Size>;

    static constexpr bool by_differences = scalar_system::by_differences;
    static constexpr bool by_user = scalar_system::by_user;

    using source = std::conditional_t<
        by_differences, differences<Problem, shape_type>,
        std::conditional_t<by_user, unused, dual_derivatives<Problem, shape_type, typename Problem::rhs_type, true>>>;

    RUNGE_INLINE void fill(const interval<real>& step, const state& y, const state& slope, state& dfdt) {
        Problem& problem = lanes_.problem;
        if constexpr (by_differences) {
            const auto f = [&](const state& x, state& out)
                               RUNGE_INLINE_LAMBDA { problem.rhs(step.first_call, x, out); };
            source_.fill(problem, f, shape_, absolute(step.h), y, slope, entries);
        } else {
            source_.fill(problem, problem.f, shape_, step.first_call, y, entries, &dfdt);
        }
        if constexpr (!requires { requires source::gives_time; }) {
            const auto f = [&](const real& t, state& out) RUNGE_INLINE_LAMBDA { problem.rhs(t, y, out); };
            const auto difference = [&]() RUNGE_INLINE_LAMBDA {
                return time_difference(f, step.first_call, step.last_call, slope, dfdt, work_);
            };
            const mask depends_on_time = lanes_.counts.count_apart(difference, 1);
            for_each_component([&](real& rate) RUNGE_INLINE_LAMBDA { rate = select(depends_on_time, rate, real(0)); },
                               dfdt);
        }
    }

    /// The sum of J's entries. Each column has a sum of its own, so that the additions need not wait for each other.
    [[nodiscard]] RUNGE_INLINE real checksum() const {
        real sum = 0;
        for (std::size_t j = 0; j < shape_.size(); ++j) {
            real column = 0;
            shape_.for_column(j, [&](std::size_t /*i*/, std::size_t place)
                                     RUNGE_INLINE_LAMBDA { column += entries[place]; });
            sum += column;
        }
        return sum;
    }

    RUNGE_NOINLINE void update_lane(std::size_t lane, const interval<real>& step, const state& y, state& dfdt,
                                    [[maybe_unused]] bool searches) {
        auto& problem = scalars_.problem(lane);
        auto& rate = scalars_.spare;
        from_lane(scalars_.y, y, lane);
        auto& held = systems_[lane];
        const bool is_new = !held.has_value();
        scalar_system& system = held.has_value() ? *held : held.emplace(scalars_.y);
        if (is_new && system.restart(problem, scalars_.y, 1, restart_reason::given_state).failed()) {
            return refused_.set_lane(lane, 1);
        }
        if constexpr (by_differences) {
            for (std::size_t j = 0; j < shape_.size(); ++j) {
                const time entry = entries[shape_.diagonal(j)].lane(lane);
                system.jacobian[shape_.diagonal(j)] =
                    static_cast<typename scalar_system::real>(is_finite(entry) ? entry : 0);
            }
            if (kink_checks_.lane(lane) > 0) {
                system.check_for_kinks();
            }
        }
        if constexpr (scalar_system::keeps_invariants) {
            system.invariants.countdown() = searches ? 1 : (std::numeric_limits<std::size_t>::max)();
        }

        const time t = step.first_call.lane(lane);
        problem.rhs(t, scalars_.y, scalars_.slope);
        if (!system.update_with_time(problem, t, step.last_call.lane(lane), scalars_.y, scalars_.slope, rate)) {
            fill_with_zero(rate);
        }
        system.repair(problem, step.h.lane(lane));
        to_lane(dfdt, lane, rate);
        for (std::size_t place = 0; place < shape_.entries(); ++place) {
            entries[place].set_lane(lane, static_cast<time>(system.jacobian[place]));
        }
        system.check_user_jacobian(t);
        note_findings(lane, system, searches);
    }

    void note_findings(std::size_t lane, scalar_system& system, [[maybe_unused]] bool has_searched) {
        if constexpr (by_differences) {
            const time left = system.has_found_kink() ? time(kink_check_count) : kink_checks_.lane(lane) - 1;
            kink_checks_.set_lane(lane, larger<time>(left, 0));
        }
        if constexpr (scalar_system::keeps_invariants) {
            if (has_searched) {
                until_search_.set_lane(lane, static_cast<time>(system.invariants.countdown()));
                invariants_age_.set_lane(lane, system.invariants.any() ? invariants_age_.lane(lane) + 1 : 0);
            }
        }
        // Zeros in y0 often give the first Jacobians invariants by accident. Nothing drifts in so few steps.
        if (system.fault() != nullptr || invariants_age_.lane(lane) > 4) {
            refused_.set_lane(lane, 1);
        }
    }

    group& lanes_;
    scalar_members<Members>& scalars_;
    shape_type shape_;
    [[no_unique_address]] source source_;
    state work_ = lanes_.y;
    real kink_checks_ = 0;    // how many more Jacobians are checked for kinks
    real until_search_ = 1;   // the Jacobians until the next search for invariants
    real invariants_age_ = 0; // how many Jacobians in a row have had invariants whose drift would matter
    real refused_ = 0;        // 1 or 0
    std::array<std::optional<scalar_system>, real::width> systems_;
};

} // namespace runge::inline RUNGE_BUILD::detail
