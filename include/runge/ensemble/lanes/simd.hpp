#pragma once

// The extra simd: what lanes can do, and the choice of their engine.

#include <runge/ensemble/lanes/lane_driver.hpp>
#include <runge/numbers/lane_math.hpp>

#include <memory>
#include <variant>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct simd_extra {
    static constexpr extra_kind kind = extra_kind::simd;

    /// Members that share lanes must have one shape.
    template <class Members>
    static diagnosis check(const Members& all) {
        for (std::size_t i = 1; i < all.size(); ++i) {
            const bool same_start = same_shape<typename Members::state>(item_at(all.starts, i), item_at(all.starts, 0));
            if (!same_start || !same_shape(all.parameter(i), all.parameter(0))) {
                return refusal("with simd, all @ must have one size, but entry # differs from the first; or leave simd "
                               "out for the plain path",
                               i)
                    .named(same_start ? "parameters" : "starts");
            }
        }
        return {};
    }

    template <class Members, class Outputs>
    static void solve(const Members& all, member_queue::reader& queue, Outputs& outputs) {
        solve_by(all.method, all, queue, outputs);
    }

    /// Stops the build with one message if lanes cannot do what is asked.
    template <class Members>
    static constexpr bool check_types() {
        using enum extra_kind;
        using time = typename Members::time;
        if constexpr (may_be_implicit<std::remove_cvref_t<decltype(Members::method)>>) {
            static_assert(never<Members>, "runge: simd takes explicit methods only; leave simd out for the plain path");
        } else if constexpr (Members::template has<event> || Members::template has<observe> ||
                             Members::template has<require>) {
            static_assert(never<Members>,
                          "runge: simd cannot take events, observe or require; leave simd out for the plain path");
        } else if constexpr (!std::same_as<time, double> && !std::same_as<time, float>) {
            static_assert(never<Members>, "runge: simd needs float or double; leave simd out for the plain path");
        } else if constexpr (!lane_types<Members>::fit) {
            static_assert(never<Members>,
                          "runge: with simd, a start and a parameter must each be a real number, a standard or Eigen "
                          "container of such, or a struct template that lists all its `members`; or leave simd out for "
                          "the plain path");
        } else if constexpr (!takes_lanes<Members>()) {
            static_assert(never<Members>, "runge: simd gives each lane its own time, so f must be generic, as in "
                                          "[](auto t, const auto& y, auto& dydt, const auto& p); or leave simd out for "
                                          "the plain path");
        } else {
            return true;
        }
        return false;
    }

private:
    template <class Members>
    static constexpr bool takes_lanes() {
        using real = typename lane_types<Members>::real;
        using parameter = recast_t<typename lane_types<Members>::parameter, real>;
        using rhs = decltype(rhs_with(std::declval<typename Members::function&>(), std::declval<parameter>()));
        using state = recast_t<typename Members::state, real>;
        return in_place_rhs<rhs, real, state> || by_value_rhs<rhs, real, state>;
    }

    template <class Method, class Members, class Outputs>
    static void solve_by(const Method& m, const Members& all, member_queue::reader& queue, Outputs& outputs) {
        if constexpr (is_method_variant<Method>) {
            std::visit([&](const auto& chosen) { solve_by(chosen, all, queue, outputs); }, m);
        } else if (all.given.step > 0) {
            // On the heap, since lanes make a large fixed-size state too large for a thread's stack.
            std::make_unique<lane_driver<Members, Method, false>>(all, m, queue, outputs)->run();
        } else if constexpr (stepper<Method, typename lane_problem<Members>::task>::may_estimate) {
            std::make_unique<lane_driver<Members, Method, true>>(all, m, queue, outputs)->run();
        }
    }
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Runs an ensemble's members side by side in SIMD lanes. It takes an explicit method and a generic f.
inline constexpr detail::simd_extra simd{};

} // namespace runge
