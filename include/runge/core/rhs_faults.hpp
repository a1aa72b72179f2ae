#pragma once

// Remembers what went wrong in calls of f, so that steppers need not test each call: they only see NaN in dydt.

#include <runge/core/diagnosis.hpp>
#include <runge/core/rhs.hpp>

#include <cstdint>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// `accepted` is always the run's count of accepted steps.
class rhs_faults {
public:
    /// Whether f has failed, or has given a dydt of the wrong shape. No shorter step cures either.
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr bool is_fatal() const { return fatal_ != rhs_outcome::ok; }

    /// A retry works through the NaN in dydt. Without CanRetry there is none, so it is fatal too.
    template <bool CanRetry>
    RUNGE_INLINE constexpr void note(rhs_outcome outcome, std::uint64_t accepted) {
        if (CanRetry && outcome == rhs_outcome::retry) {
            retry_expires_ = accepted + recent_steps;
        } else {
            fatal_ = outcome;
        }
    }

    /// An f that has failed is not called again. One that has asked for a retry is spared the NaN that this spreads.
    [[nodiscard]] RUNGE_INLINE constexpr bool forbids_call(const auto& y, std::uint64_t accepted) const {
        return is_fatal() || (accepted < retry_expires_ && first_not_finite(y) != no_component);
    }

    constexpr void clear() { fatal_ = rhs_outcome::ok; }

    /// Describes the fatal fault, and forgets it.
    constexpr diagnosis take(const auto& y) {
        switch (std::exchange(fatal_, rhs_outcome::ok)) {
        case rhs_outcome::retry:
            return uncured_retry();
        case rhs_outcome::fail:
            return diagnose(status::rhs_failed, "f returned rhs_result::fail, or through from_c a negative code");
        default:
            return bad_input("f gave a dydt of another size or shape than y, which has # components",
                             component_count(y));
        }
    }

    /// The cause of a failure: `why`, unless f's requests for a retry have brought the run to a halt.
    [[nodiscard]] constexpr diagnosis cause_of(const diagnosis& why, std::uint64_t accepted) const {
        const bool is_halt = why.code == status::not_finite || why.code == status::step_too_small ||
                             why.code == status::too_many_steps || why.code == status::no_convergence;
        return is_halt && accepted < retry_expires_ ? uncured_retry().at(why.t) : why;
    }

private:
    // At the edge of f's domain, a few short steps may pass between two retries.
    static constexpr std::uint64_t recent_steps = 4;

    static constexpr diagnosis uncured_retry() {
        return diagnose(status::rhs_failed, "f returned rhs_result::retry, or through from_c a positive code, and no "
                                            "step that is allowed avoids that; the solution may leave f's domain here");
    }

    rhs_outcome fatal_ = rhs_outcome::ok;
    std::uint64_t retry_expires_ = 0;
};

/// The worst outcome of a call of f on any rank of a distributed state. Unless that is ok, dydt becomes NaN on all.
template <class State>
constexpr rhs_outcome worst_of_ranks(rhs_outcome own, State& dydt) {
    constexpr double failure = 1e9; // more than the number of ranks, each of which adds 1 for a retry
    const double sum = ranks_of(dydt).sum(own == rhs_outcome::ok ? 0 : own == rhs_outcome::retry ? 1 : failure);
    if (sum == 0) {
        return rhs_outcome::ok;
    }
    fill_with_nan(dydt);
    return sum < failure ? rhs_outcome::retry : rhs_outcome::fail;
}

} // namespace runge::inline RUNGE_BUILD::detail
