#pragma once

// The numeric settings of a run. Users initialise them in order, so new members go at the end.

#include <cstdint>

namespace runge {

/// The settings of a run. Name those to change, in this order, as in {.rtol = 1e-8, .atol = 1e-12}. The four step
/// options are lengths, so they are positive in both directions of time.
struct options {
    double rtol = 1e-6;    ///< the error that a step may add, relative to the size of a component
    double atol = 1e-9;    ///< the error that a step may add to a component that is near zero
    double step = 0;       ///< if positive, the length of fixed steps, without error control
    double first_step = 0; ///< the length of the first attempt; 0 lets runge choose it
    double min_step = 0;   ///< the shortest step allowed; 0 is the resolution of time
    double max_step = 0;   ///< the longest step allowed; 0 is no limit

    /// The most steps that one call may try. A fixed-step run to a finite end has no such limit, but it may run at most
    /// this many event actions.
    std::uint64_t max_attempts = 1'000'000;
    std::uint64_t max_bytes = 4ULL << 30U; ///< the most memory that stored output may take
    bool throw_on_failure = true;          ///< if false, a failed run returns its status and does not throw
};

} // namespace runge
