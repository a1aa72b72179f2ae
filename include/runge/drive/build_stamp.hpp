#pragma once

// The matrices of an implicit method are laid out for the SIMD width of the file that made them. The linker stops an
// integrator from passing to a file of another width, unless it is hidden inside a struct or behind a void*.

#include <runge/core/failure.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <bool HasMatrices>
class build_stamp {
public:
    constexpr void check() const {
        if (HasMatrices && vector_bytes_ != RUNGE_VECTOR_BYTES) [[unlikely]] {
            raise(refusal("this integrator was made in a file that was built for another SIMD width; build both files "
                          "with the same -march and RUNGE_PORTABLE, or use the integrator in one file only"));
        }
    }

private:
    int vector_bytes_ = RUNGE_VECTOR_BYTES;
};

} // namespace runge::inline RUNGE_BUILD::detail
