#pragma once

// Counts heap use by replacing operator new. Include it in one file of a program. Eigen calls malloc, and is not seen.

#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <new>

namespace testing {

inline std::atomic<std::size_t> allocations{0};
inline std::atomic<std::size_t> allocated_bytes{0};

} // namespace testing

// NOLINTBEGIN(misc-definitions-in-headers): replacements may not be inline
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
    ++testing::allocations;
    testing::allocated_bytes += size;
    return std::malloc(size == 0 ? 1 : size);
}

[[gnu::noinline]] void* operator new(std::size_t size) {
    if (void* memory = operator new(size, std::nothrow)) {
        return memory;
    }
    throw std::bad_alloc();
}

[[gnu::noinline]] void operator delete(void* memory) noexcept {
    std::free(memory);
}

[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
    std::free(memory);
}
// NOLINTEND(misc-definitions-in-headers)
