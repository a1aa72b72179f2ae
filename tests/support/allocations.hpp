#pragma once

// Counts of heap use, kept by the operator new of allocations.cpp. Eigen calls malloc, and is not seen.

#include <atomic>
#include <cstddef>

namespace testing {

extern std::atomic<std::size_t> allocations;
extern std::atomic<std::size_t> allocated_bytes;

} // namespace testing
