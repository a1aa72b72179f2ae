#pragma once

// Keeps a step from carrying a component through zero where f would not. A saturating rate, c' = −c / (K + c) with a
// small K, has the same slope on both sides of its pole, and y' = y² or y' = 1 / y have a second branch beyond theirs.
// A step that lands there may well have a small error estimate.

#include <runge/steppers/stepper.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem>
class sign_guard {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    /// The test needs f to be the slope, and real components that one process can change.
    static constexpr bool applies = measurable<state> && !layout<state>::has_complex && !is_shared<state> &&
                                    !Problem::template has<extra_kind::mass>;

    /// Watches all components anew. Work space is made now, so that steps do not allocate. A large state under an
    /// explicit method is the exception: two more copies would matter there, and most runs never need them.
    constexpr void restart(const state& y, bool is_explicit) {
        trusted_ = slipped_ = 0;
        checks_left_ = static_cast<int>(is_explicit ? smaller<std::size_t>(component_count(y), 8) : 8);
        searches_left_ = component_count(y) > 64 ? 16 : 1000;
        if (!layout<state>::fixed && (!is_explicit || component_count(y) <= 100)) {
            work_for(y);
        }
    }

    /// Whether a component that is still watched changes its sign. It runs in every step.
    [[nodiscard]] RUNGE_INLINE constexpr bool has_sign_change([[maybe_unused]] Problem& problem, const state& y,
                                                              const state& y_new) const {
        if (checks_left_ == 0) {
            return false;
        }
        if constexpr (small_state<state>) {
            // No branch depends on a trusted component, so one that oscillates causes no mispredictions.
            std::uint64_t flips = 0;
            unsigned index = 0;
            for_each_component(
                [&](const auto& before, const auto& after) RUNGE_INLINE_LAMBDA {
                    flips |= static_cast<std::uint64_t>(real_sum(before) * real_sum(after) < 0) << index++;
                },
                y, y_new);
            return ((flips & ~trusted_) | slipped_) != 0;
        } else {
            const auto kernel = [](const auto& before, const auto& after) RUNGE_INLINE_LAMBDA {
                using own = decltype(real_sum(before));
                return sums<own>{.values = smaller<own>(real_sum(before) * real_sum(after), own{})};
            };
            return sweep<sums<real>>(problem.workers(), kernel, y, y_new).values < 0 || slipped_ != 0;
        }
    }

    /// Whether f carries each component through zero that the step does. With `trusts`, a component that has passed
    /// once is not checked again: the steps of an explicit method are too cheap for that.
    RUNGE_NOINLINE constexpr bool allows(Problem& problem, const time first, const time last, const time h,
                                         const state& y, const state& y_new, bool trusts) {
        for (crossing next = find_crossing(problem, y, y_new); next.index != no_component && checks_left_ > 0;
             next = find_crossing(problem, y, y_new)) {
            // A stiff component is pulled through only once the others have moved on, so the end is tried first.
            const auto share = static_cast<time>(larger<real>(next.before / (next.before - next.after), 0));
            if (!is_pulled_through(problem, next, last, time(1), h, y, y_new) &&
                !is_pulled_through(problem, next, first + share * (last - first), share, h, y, y_new)) {
                return false;
            }
            trusted_ |= bit_of(next.index);
            slipped_ &= ~bit_of(next.index);
            --checks_left_;
        }
        if (!trusts) {
            trusted_ = 0;
            checks_left_ = 2;
        } else if ((slipped_ == 0 || component_count(y) > 64) && --searches_left_ == 0) {
            checks_left_ = 0; // components that oscillate must not cost a search in every step
        }
        return true;
    }

private:
    struct crossing {
        std::size_t index = no_component;
        real before{};
        real after{};
    };

    /// Calls f at a share of the way from y to y_new, but with the component just short of zero. It must move on at no
    /// less than a thousandth of its mean speed in the step.
    constexpr bool is_pulled_through(Problem& problem, const crossing& found, const time& t, const time& share,
                                     const time& h, const state& y, const state& y_new) {
        const auto roundoff = static_cast<double>(epsilon<typename layout<state>::narrowest>());
        auto& [point, slope] = work_for(y);
        weighted_sum(problem.workers(), point, std::array<time, 2>{1 - share, share}, y, y_new);
        with_component(found.index, [=](auto& x, const auto& old) { x = scaled(roundoff, old); }, point, y);
        problem.rhs(t, point, slope);
        real change = 0;
        with_component(found.index, [&](const auto& rate) { change = static_cast<real>(h * real_sum(rate)); }, slope);
        return change / (found.after - found.before) > static_cast<real>(1e-3);
    }

    constexpr std::array<state, 2>& work_for(const state& y) {
        if (work_) {
            work_->fill(y);
            return *work_;
        }
        return work_.emplace(copies<2>(y));
    }

    static constexpr std::uint64_t bit_of(std::size_t index) { return std::uint64_t{1} << (index % 64); }

    template <class Visit, class... States>
    static constexpr void with_component(std::size_t index, const Visit& visit, States&... states) {
        for_each_component(
            [&](auto&... x) {
                if (index-- == 0) {
                    visit(x...);
                }
            },
            states...);
    }

    /// The first component that has not passed before, and ends further than atol beyond zero. One that has slipped
    /// through within atol is followed until it leaves that zone with a leap.
    constexpr crossing find_crossing(Problem& problem, const state& y, const state& y_new) {
        crossing found;
        std::size_t index = 0;
        for_each_component(
            [&](const auto& x, const auto& x_new, [[maybe_unused]] const auto& own_atol) {
                const real atol = Problem::template has<extra_kind::atol_each> ? static_cast<real>(real_sum(own_atol))
                                                                               : problem.tol.scale().atol;
                const auto before = static_cast<real>(real_sum(x));
                const auto after = static_cast<real>(real_sum(x_new));
                const std::uint64_t bit = bit_of(index);
                const bool flips = before * after < 0;
                const bool leaps = (slipped_ & bit) != 0 && absolute(before) <= atol && absolute(after) > 30 * atol;
                if (flips && absolute(after) <= atol) {
                    slipped_ |= bit;
                } else if ((flips || leaps) && (trusted_ & bit) == 0 && found.index == no_component) {
                    found = {index, before, after};
                }
                ++index;
            },
            y, y_new, problem.tol.operand(y));
        return found;
    }

    std::optional<std::array<state, 2>> work_;
    std::uint64_t trusted_ = 0; // a bit for each component that f was seen to carry through zero
    std::uint64_t slipped_ = 0; // and for each that went through unchecked
    int checks_left_ = 0;       // each costs a call of f
    int searches_left_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
