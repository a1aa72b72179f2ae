#pragma once

// The extra simd: checks that an ensemble can run in lanes, and picks the lane driver for its method and options.

#include <runge/ensemble/lanes/lane_driver.hpp>
#include <runge/numbers/lane_math.hpp>

#include <memory>
#include <variant>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class Method>
inline constexpr bool runs_in_lanes = !may_be_implicit<Method> || rosenbrock_method<Method>;
template <class... Methods>
inline constexpr bool runs_in_lanes<std::variant<Methods...>> = (runs_in_lanes<std::remove_const_t<Methods>> && ...);

struct simd_extra {
    static constexpr extra_kind kind = extra_kind::simd;

    /// Members that share lanes must have one shape.
    template <class Members>
    static diagnosis check(const Members& members) {
        for (std::size_t i = 1; i < members.size(); ++i) {
            const bool same_start =
                same_shape<typename Members::state>(item_at(members.starts, i), item_at(members.starts, 0));
            if (!same_start || !same_shape(members.parameter(i), members.parameter(0))) {
                const diagnosis why = bad_input("with simd, all @ must have one size, but entry # differs from the "
                                                "first; or leave simd out for the plain path",
                                                i);
                return why.with_name(same_start ? "parameters" : "starts");
            }
        }
        return {};
    }

    template <class Method, class Members>
    static void solve(const Method& method, const Members& members, member_queue::reader& queue, auto& outputs) {
        if constexpr (is_method_variant<Method>) {
            std::visit([&](const auto& chosen) { solve(chosen, members, queue, outputs); }, method);
        } else if (!suits_lanes<Method>(members)) {
            while (const auto i = queue.next()) {
                outputs[*i] = members.solve(*i);
            }
        } else if (members.settings.step > 0) {
            // The driver is on the heap, since lanes make a large fixed-size state too large for a thread's stack.
            std::make_unique<lane_driver<Members, Method, false>>(members, method, queue, outputs)->run();
        } else if constexpr (stepper<Method, typename scalar_members<Members>::problem_type>::may_estimate) {
            std::make_unique<lane_driver<Members, Method, true>>(members, method, queue, outputs)->run();
        }
    }

    template <class Method, class Members>
    static bool suits_lanes([[maybe_unused]] const Members& members) {
        if constexpr (rosenbrock_method<Method>) {
            const std::size_t unknowns = component_count(members.start(0));
            return unknowns > 0 && unknowns <= largest_stiff_lanes;
        } else {
            return true;
        }
    }

    /// Stops the build with one message if lanes cannot do what is asked.
    template <class Members>
    static constexpr bool check_types() {
        using enum extra_kind;
        using time = typename Members::time;
        if constexpr (!runs_in_lanes<std::remove_cvref_t<decltype(Members::method)>>) {
            static_assert(never<Members>,
                          "runge: simd takes explicit methods, rodas3, rodas4 and rodas5p; use one of those, or "
                          "leave simd out for the plain path");
        } else if constexpr (may_be_stabilised<std::remove_cvref_t<decltype(Members::method)>>) {
            static_assert(never<Members>,
                          "runge: simd cannot take rkc or chebyshev_bdf; leave simd out for the plain path");
        } else if constexpr (!Members::check_types()) {
            return false;
        } else if constexpr (Members::template has<observe> || Members::template has<require> ||
                             Members::template has<project>) {
            static_assert(never<Members>,
                          "runge: simd cannot take project, observe or require; leave simd out for the plain path");
        } else if constexpr (may_be_implicit<std::remove_cvref_t<decltype(Members::method)>> &&
                             (scalar_members<Members>::problem_type::has_mass || Members::template has<structure>)) {
            static_assert(never<Members>, "runge: simd cannot take a mass matrix, banded or sparse; leave simd out for "
                                          "the plain path");
        } else if constexpr (!std::same_as<time, double> && !std::same_as<time, float>) {
            static_assert(never<Members>, "runge: simd needs float or double; leave simd out for the plain path");
        } else if constexpr (!lane_types<Members>::is_supported) {
            static_assert(never<Members>,
                          "runge: with simd, a start and a parameter must each be a real number, a standard or Eigen "
                          "container of such, or a struct template that lists all its `members`; or leave simd out for "
                          "the plain path");
        } else {
            using real = typename lane_types<Members>::real;
            using parameter = recast_t<typename lane_types<Members>::parameter, real>;
            using rhs = decltype(bind_parameter(std::declval<Members>().f, std::declval<parameter>()));
            constexpr bool generic = callable_rhs<rhs, real, recast_t<typename Members::state, real>>;
            static_assert(generic, "runge: simd gives each lane its own time, so f must be generic, as in "
                                   "[](auto t, const auto& y, auto& dydt, const auto& p); or leave simd out for "
                                   "the plain path");
            constexpr bool refuses = refusing_rhs<rhs, real, recast_t<typename Members::state, real>>;
            static_assert(!refuses, "runge: with simd, f cannot return one rhs_result for all lanes; give NaN in the "
                                    "lanes that fail, or leave simd out for the plain path");
            return generic && !refuses;
        }
        return false;
    }
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Runs an ensemble's members side by side in SIMD lanes. It takes an explicit or Rosenbrock method, and a generic f.
inline constexpr detail::simd_extra simd{};

} // namespace runge
