#pragma once

// Detects an integrator that passes to a file built for another SIMD width, whose matrices have another layout. The
// linker refuses that too, but not if the integrator is hidden inside a struct or behind a void*.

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
