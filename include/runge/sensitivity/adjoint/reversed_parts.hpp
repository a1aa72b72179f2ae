#pragma once

// Gives the parts of a run in reverse order, with only one of them in memory.

#include <runge/core/diagnosis.hpp>
#include <runge/sensitivity/adjoint/checkpoints.hpp>
#include <runge/sensitivity/adjoint/stored_part.hpp>
#include <runge/sensitivity/inputs.hpp>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State>
class reversed_parts {
public:
    using point = checkpoint<Time, State>;
    using part = stored_part<Time, State>;
    /// Computes the part that begins at a checkpoint.
    using runner = std::function<diagnosis(const point&, std::uint64_t max_attempts, part&)>;

    reversed_parts(runner run, const point& start, std::size_t capacity, std::uint64_t max_attempts)
        : run_(std::move(run)), checkpoints_(start, capacity), part_{start, start}, max_attempts_(max_attempts) {}

    [[nodiscard]] const part& current() const { return part_; }

    /// Runs to the end, and leaves the last part as the current one. attempts() counts the steps tried so far.
    diagnosis run_to_end(const auto& attempts) {
        for (point start = part_.start;; checkpoints_.offer(start)) { // max_attempts or the fixed step bounds this
            if (start.index > 0 && attempts() >= max_attempts_) {
                return diagnose(status::too_many_steps,
                                "the run has tried max_attempts = # steps; raise that, or use a stiff method",
                                max_attempts_)
                    .at(start.t);
            }
            if (const diagnosis why = run_(start, max_attempts_ - attempts(), part_); why.failed() || part_.ends_run) {
                return why;
            }
            start = part_.end;
        }
    }

    /// Makes the part before the current one current.
    diagnosis step_back() {
        const point expected = part_.start;
        const std::size_t target = expected.index - 1;
        point start = checkpoints_.start_for(target);
        diagnosis why = run_(start, max_attempts_, part_);
        while (!why.failed() && !part_.ends_run && start.index < target) {
            start = part_.end;
            checkpoints_.offer(start, target);
            why = run_(start, max_attempts_, part_);
        }
        if (!why.failed() && (part_.end.t != expected.t ||
                              reals_of<real_t<State>>(part_.end.y) != reals_of<real_t<State>>(expected.y))) {
            return bad_input("a run from a checkpoint has taken another course than the first run; for gradient, f, g "
                             "and the actions must depend on t, y and p alone")
                .at(part_.end.t);
        }
        return why;
    }

private:
    runner run_;
    checkpoint_list<point> checkpoints_;
    part part_;
    std::uint64_t max_attempts_;
};

} // namespace runge::inline RUNGE_BUILD::detail
