#pragma once

// The numeric settings of a run. Users initialise them in order, so new members go at the end.

#include <cstdint>

namespace runge {

/// The step options are lengths, so they are positive in both directions of time.
struct options {
    double rtol = 1e-6;
    double atol = 1e-9;
    double step = 0;                        ///< > 0: fixed steps, without error control; the last may be shorter
    double first_step = 0;                  ///< 0: chosen by the library
    double min_step = 0;                    ///< 0: the resolution of the time type
    double max_step = 0;                    ///< 0: no limit
    std::uint64_t max_attempts = 1'000'000; ///< the most steps tried per call (fixed steps: most event actions)
    std::uint64_t max_bytes = 4ULL << 30U;  ///< the most memory that stored output may take
    bool throw_on_failure = true;
};

} // namespace runge
