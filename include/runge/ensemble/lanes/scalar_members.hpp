#pragma once

// The members that are in the lanes, as problems in plain numbers. What is rare and must branch, such as locating an
// event, is done for one lane at a time by the code of the plain path.

#include <runge/ensemble/lanes/lane_problem.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Members>
class scalar_members {
public:
    using state = typename Members::state;
    using problem_type = decltype(std::declval<const Members&>().problem(0, std::declval<const state&>()));

    // Work space, which all lanes share.
    state y;
    state y_new = y;
    state slope = y;
    state spare = y;

    explicit scalar_members(const Members& members) : y(members.start(0)), members_(members) {}

    void assign(std::size_t lane, std::size_t member) {
        indices_[lane] = member;
        problems_[lane].reset();
    }

    /// The problem is built on first use, since most members of a stiff ensemble never need it.
    problem_type& problem(std::size_t lane) {
        auto& held = problems_[lane];
        if (held.has_value()) {
            return *held;
        }
        problem_type& built = held.emplace(members_.problem(indices_[lane], y));
        built.fit_extras(y);
        return built;
    }

    /// The calls of f that the lane's member has made on plain numbers.
    [[nodiscard]] std::uint64_t calls(std::size_t lane) const {
        const auto& held = problems_[lane];
        return held.has_value() ? held->stats.rhs_calls : 0;
    }

private:
    static constexpr std::size_t width = lane_types<Members>::real::width;

    const Members& members_;
    std::array<std::size_t, width> indices_{};
    std::array<std::optional<problem_type>, width> problems_;
};

} // namespace runge::inline RUNGE_BUILD::detail
