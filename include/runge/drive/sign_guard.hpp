#pragma once

// Rejects a step that carries a component through zero where f would not. For example, the saturating rate
// c' = −c / (K + c) with a small K has the same slope on both sides of its pole, and y' = 1 / y has a second branch
// beyond its own. A step that lands on the wrong side may still have a small error estimate.

#include <runge/linear/flat.hpp>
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

    /// The test needs real components that one process can change. A linear f has no poles, and needs no test.
    static constexpr bool applies = has_components<state> && !layout<state>::has_complex && !is_distributed<state> &&
                                    !adjoint_rhs<typename Problem::rhs_type>;

    /// Forgets which components were checked, and allocates work space so that steps need not. An explicit method
    /// with a large state allocates on first use, since most runs never need the two copies.
    constexpr void begin_run(const state& y, bool is_explicit) {
        verified_ = deferred_ = 0;
        checks_left_ = static_cast<int>(is_explicit ? smaller<std::size_t>(component_count(y), 8) : 8);
        checks_left_ = Problem::has_mass ? 64 : checks_left_;
        searches_left_ = component_count(y) > 64 ? 16 : 1000;
        if (!layout<state>::fixed && (!is_explicit || component_count(y) <= 100)) {
            work_for(y);
        }
    }

    /// Whether allows() needs to be called. This is the cheap test that runs in every step.
    [[nodiscard]] RUNGE_INLINE constexpr bool has_sign_change([[maybe_unused]] Problem& problem, const state& y,
                                                              const state& y_new) const {
        if (checks_left_ == 0) {
            return false;
        }
        if constexpr (small_state<state>) {
            // No branch depends on a verified component, so one that oscillates causes no mispredictions.
            std::uint64_t flips = 0;
            unsigned index = 0;
            for_each_component(
                [&](const auto& before, const auto& after) RUNGE_ALWAYS_INLINE_LAMBDA {
                    flips |= static_cast<std::uint64_t>(real_plus_imag(before) * real_plus_imag(after) < 0) << index++;
                },
                y, y_new);
            return ((flips & ~verified_) | deferred_) != 0;
        } else if (problem.stats.rhs_calls < rests_until_) {
            return false;
        } else {
            const auto kernel = [](const auto& before, const auto& after) RUNGE_INLINE_LAMBDA {
                using own = decltype(real_plus_imag(before));
                return sums<own>{.values = smaller<own>(real_plus_imag(before) * real_plus_imag(after), own{})};
            };
            return sweep<sums<real>>(problem.workers(), kernel, y, y_new).values < 0 || deferred_ != 0;
        }
    }

    /// Whether f explains each change of sign in the step. With `checks_once`, a component that has passed is not
    /// checked again, since checks are costly beside the steps of an explicit method. On a large grid they also cost
    /// as much as 20 stages of a stabilised method, so with `may_rest` one that passes is followed by a pause.
    RUNGE_NOINLINE constexpr bool allows(Problem& problem, const time first, const time last, const time h,
                                         const state& y, const state& y_new, bool checks_once, bool may_rest) {
        for (crossing next = find_crossing(problem, y, y_new); next.index != no_component && checks_left_ > 0;
             next = find_crossing(problem, y, y_new)) {
            // A stiff component crosses only after the others have moved, so f is tried at the step's end first.
            const auto fraction = static_cast<time>(larger<real>(next.before / (next.before - next.after), 0));
            if (!drives_through_zero(problem, next, last, time(1), h, y, y_new) &&
                !drives_through_zero(problem, next, first + fraction * (last - first), fraction, h, y, y_new)) {
                return false;
            }
            verified_ |= bit_of(next.index);
            deferred_ &= ~bit_of(next.index);
            --checks_left_;
            if (may_rest && component_count(y) > 2000) {
                rests_until_ = problem.stats.rhs_calls + 80;
                break;
            }
        }
        if (!checks_once && !Problem::has_mass) { // where f has no pole once, it has none later
            verified_ = 0;
            checks_left_ = 2;
        } else if ((deferred_ == 0 || component_count(y) > 64) && --searches_left_ == 0) {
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

    /// Calls f at a fraction of the way from y to y_new, but with the component just short of zero. There, f must move
    /// it at no less than a thousandth of its mean speed in the step.
    constexpr bool drives_through_zero(Problem& problem, const crossing& found, const time& t, const time& fraction,
                                       const time& h, const state& y, const state& y_new) {
        const auto roundoff = static_cast<double>(epsilon<typename layout<state>::narrowest>());
        auto& [point, slope] = work_for(y);
        weighted_sum(problem.workers(), point, std::array<time, 2>{1 - fraction, fraction}, y, y_new);
        with_component(found.index, [=](auto& x, const auto& old) { x = scaled(roundoff, old); }, point, y);
        problem.rhs(t, point, slope);
        if constexpr (Problem::has_mass) {
            return !has_pole(problem, found, t, point, slope);
        }
        real change = 0;
        with_component(
            found.index, [&](const auto& rate) { change = static_cast<real>(h * real_plus_imag(rate)); }, slope);
        return change / (found.after - found.before) > static_cast<real>(1e-3);
    }

    /// With a mass matrix, f is not the slope, and an algebraic component has none. But no solution can cross a pole
    /// of f, as that of 0 = x − a / x − b. At a pole, f grows when the component moves still nearer to zero.
    static constexpr bool has_pole(Problem& problem, const crossing& found, const time& t, state& point, state& slope) {
        const real before = max_norm(slope);
        with_component(found.index, [](auto& x) { x = scaled(roundoff<state>(), x); }, point);
        problem.rhs(t, point, slope);
        return before > 0 && max_norm(slope) * square_root(roundoff<state>()) > before;
    }

    constexpr std::array<state, 2>& work_for(const state& y) {
        if (work_) {
            work_->fill(y);
            return *work_;
        }
        return work_.emplace(copies<2>(y));
    }

    /// Components 64 apart share a bit.
    static constexpr std::uint64_t bit_of(std::size_t index) { return std::uint64_t{1} << (index % 64); }

    template <class Visit, class... States>
    static constexpr void with_component(std::size_t index, const Visit& visit, States&... states) {
        if constexpr (flat_state<state>) {
            visit(traits_of<state>::at(states, index)...);
        } else {
            for_each_component(
                [&](auto&... x) {
                    if (index-- == 0) {
                        visit(x...);
                    }
                },
                states...);
        }
    }

    /// The first component that is not verified, and ends further than atol beyond zero. A crossing that ends within
    /// atol is deferred until a single step takes the component from there to beyond 30 atol.
    constexpr crossing find_crossing(Problem& problem, const state& y, const state& y_new) {
        crossing found;
        std::size_t index = 0;
        for_each_component(
            [&](const auto& x, const auto& x_new, [[maybe_unused]] const auto& own_atol) {
                const real atol = Problem::template has<extra_kind::atol_each>
                                      ? static_cast<real>(real_plus_imag(own_atol))
                                      : problem.tol.scale().atol;
                const auto before = static_cast<real>(real_plus_imag(x));
                const auto after = static_cast<real>(real_plus_imag(x_new));
                const std::uint64_t bit = bit_of(index);
                const bool flips = before * after < 0;
                const bool leaves_atol =
                    (deferred_ & bit) != 0 && absolute(before) <= atol && absolute(after) > 30 * atol;
                if (flips && absolute(after) <= atol) {
                    deferred_ |= bit;
                } else if ((flips || leaves_atol) && (verified_ & bit) == 0 && found.index == no_component) {
                    found = {index, before, after};
                }
                ++index;
            },
            y, y_new, problem.tol.atol_operand(y));
        return found;
    }

    std::optional<std::array<state, 2>> work_;
    std::uint64_t verified_ = 0;    // a bit for each component that f was seen to drive through zero
    std::uint64_t deferred_ = 0;    // a bit for each component that crossed zero within atol
    std::uint64_t rests_until_ = 0; // the count of calls of f at which a pause ends
    int checks_left_ = 0;           // each check costs one or two calls of f
    int searches_left_ = 0;         // each search costs a pass over the state
};

} // namespace runge::inline RUNGE_BUILD::detail
