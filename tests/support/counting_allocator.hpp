#pragma once

// Counts the containers that are alive at one time.

#include <algorithm>
#include <cstddef>
#include <memory>

namespace testing {

template <class T>
struct counting_allocator {
    using value_type = T;

    static inline int alive = 0;
    static inline int peak = 0;

    counting_allocator() = default;
    template <class Other>
    explicit counting_allocator(const counting_allocator<Other>& /*other*/) {}

    T* allocate(std::size_t count) {
        peak = std::max(peak, ++alive);
        return std::allocator<T>().allocate(count);
    }

    void deallocate(T* block, std::size_t count) {
        --alive;
        std::allocator<T>().deallocate(block, count);
    }

    friend bool operator==(const counting_allocator&, const counting_allocator&) = default;
};

} // namespace testing
