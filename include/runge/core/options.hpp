#pragma once

#include <cstdint>

namespace runge {

/// Step options are lengths, so positive in both directions of time. New members go at the end.
struct options {
    double rtol = 1e-6;
    double atol = 1e-9;
    double step = 0;                        ///< > 0: fixed steps, without error control; the last may be shorter
    double first_step = 0;                  ///< 0: chosen by the library
    double min_step = 0;                    ///< 0: only what the time type can resolve
    double max_step = 0;                    ///< 0: no limit
    std::uint64_t max_attempts = 1'000'000; ///< adaptive steps tried in one call
    std::uint64_t max_bytes = 4ULL << 30U;  ///< stored output
    bool throw_on_failure = true;
};

} // namespace runge
