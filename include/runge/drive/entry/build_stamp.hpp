#pragma once

// The layout of matrices depends on the SIMD width, so an integrator must not pass between files built for different
// widths. The linker misses that if it is inside a struct or behind a void*.

#include <runge/core/failure.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <bool HasMatrices>
class build_stamp {
public:
    constexpr void check() const {
        if (HasMatrices && vector_bytes_ != RUNGE_VECTOR_BYTES) [[unlikely]] {
            raise(
                bad_input("this integrator was made in a file that was built for another SIMD width; build both files "
                          "with the same -march and RUNGE_PORTABLE, or use the integrator in one file only"));
        }
    }

private:
    int vector_bytes_ = RUNGE_VECTOR_BYTES;
};

} // namespace runge::inline RUNGE_BUILD::detail
