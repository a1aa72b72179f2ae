// Replaces operator new with one that counts. The memory comes from the aligned operators, and not from malloc, so that
// AddressSanitizer still finds a delete that does not match its new.

#include "allocations.hpp"

#include <new>

std::atomic<std::size_t> testing::allocations{0};
std::atomic<std::size_t> testing::allocated_bytes{0};

namespace {

constexpr std::align_val_t alignment{__STDCPP_DEFAULT_NEW_ALIGNMENT__};

void count(std::size_t size) {
    ++testing::allocations;
    testing::allocated_bytes += size;
}

} // namespace

void* operator new(std::size_t size) {
    count(size);
    return operator new(size, alignment);
}

void* operator new(std::size_t size, const std::nothrow_t& tag) noexcept {
    count(size);
    return operator new(size, alignment, tag);
}

void operator delete(void* memory) noexcept {
    operator delete(memory, alignment);
}

#ifdef __cpp_sized_deallocation
void operator delete(void* memory, std::size_t size) noexcept {
    operator delete(memory, size, alignment);
}
#endif
