#pragma once

// The extras that describe a DAE, and what a problem keeps for them.

#include <runge/core/diagnosis.hpp>
#include <runge/core/extra.hpp>
#include <runge/state/combine.hpp>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <iterator>
#include <type_traits>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

inline constexpr int max_dae_index = 3;

struct dae_index_extra {
    static constexpr extra_kind kind = extra_kind::dae_index;
    std::vector<std::int64_t> indices;
    std::int64_t highest = 1;

    [[nodiscard]] constexpr diagnosis check(std::size_t components) const {
        if (indices.size() != components) {
            return bad_input("dae_index has # entries, but the state has # components; give one index for each",
                             indices.size(), components);
        }
        for (std::size_t i = 0; i < components; ++i) {
            if (indices[i] < 1 || indices[i] > max_dae_index) {
                return bad_input("dae_index gives component # the index #, but an index must be 1, 2 or 3", i,
                                 indices[i]);
            }
        }
        return {};
    }

    /// Sets to zero each component of x whose index is not from `lowest_kept` to `highest_kept`.
    template <class State>
    constexpr void keep(State& x, int lowest_kept, int highest_kept = max_dae_index) const {
        const std::int64_t* index = indices.data();
        for_each_component(
            [&]<class X>(X& value) {
                const std::int64_t own = *index++;
                value = own >= lowest_kept && own <= highest_kept ? value : X(0);
            },
            x);
    }
};

struct find_consistent_extra {
    static constexpr extra_kind kind = extra_kind::find_consistent;
};

template <class Range>
concept index_range = requires(Range& range) {
    requires std::integral<std::remove_cvref_t<decltype(*std::begin(range))>>;
    std::end(range);
};

template <class Extra>
concept mass_function = kind_of<Extra> == extra_kind::mass && holds_callable<Extra>;

/// Evaluates the M of mass(fn). It is defined in jacobian/implicit/varying_mass.hpp, since it needs Eigen.
template <class Time, class State, class... Extras>
class varying_mass;

/// The start of a DAE of a higher index takes trial steps. They stay between two times at which f does not jump.
template <class Time>
struct trial_span {
    Time from{};
    Time to{};
    Time natural_step{}; // about the length that the tolerance has allowed lately, or 0 if it has limited no trial
    Time first_step{};   // the length of the last trial that met the tolerance, or 0 if nothing moved in it
};

} // namespace detail
} // namespace RUNGE_BUILD

/// The index of each component of a DAE: 1, 2 or 3. In a mechanism with constraints on its positions, those have index
/// 1, the velocities 2, and the multipliers and accelerations 3.
template <detail::index_range Range>
constexpr detail::dae_index_extra dae_index(Range&& indices) {
    detail::dae_index_extra result;
    for (const auto index : indices) {
        result.indices.push_back(static_cast<std::int64_t>(index));
        result.highest = detail::larger(result.highest, result.indices.back());
    }
    return result;
}

/// The index of each component of a DAE, as a braced list such as {1, 1, 2, 2, 3}.
constexpr detail::dae_index_extra dae_index(std::initializer_list<int> indices) {
    return dae_index<std::initializer_list<int>&>(indices);
}

/// The algebraic components of y0 are only guesses, and the run first solves for them.
inline constexpr detail::find_consistent_extra find_consistent{};

} // namespace runge
