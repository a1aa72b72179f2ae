#pragma once

// Remembers that the linear solves of krylov have bounded the step, so that the message of a failure can say so.

#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

/// `accepted` is always the run's count of accepted steps.
class slow_solves_record {
public:
    constexpr void note(std::uint64_t accepted, bool is_preconditioned) {
        expires_ = accepted + recent_steps;
        is_preconditioned_ = is_preconditioned;
    }

    [[nodiscard]] constexpr bool is_recent(std::uint64_t accepted) const { return accepted < expires_; }

    [[nodiscard]] constexpr const char* remedy() const {
        return is_preconditioned_ ? "the problem needs a better preconditioner; check that its solve(r, z) sets z to "
                                    "about the inverse of M - gamma J times r, or leave krylov out"
                                  : "the problem needs a preconditioner; give one to krylov, such as incomplete_lu "
                                    "with sparse()";
    }

private:
    static constexpr std::uint64_t recent_steps = 50;

    std::uint64_t expires_ = 0;
    bool is_preconditioned_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
