#pragma once

// Detects whether the files of a program compile Eigen in different ways.
//
// Eigen's allocator and kernels change with the instruction set, the alignment and OpenMP, but their symbols do not, so
// the linker may mix incompatible code. Each file in which runge uses Eigen therefore records its settings before main.

#include <runge/numbers/eigen.hpp>
#include <runge/state/compiler.hpp>

#include <atomic>
#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

// C linkage gives these one symbol in all files, whatever their compiler flags.
extern "C" {
inline std::atomic<std::uint64_t> runge_detail_eigen_bits_set = 0;   // the bits that are 1 in some file
inline std::atomic<std::uint64_t> runge_detail_eigen_bits_clear = 0; // the bits that are 0 in some file
}

/// The fields of the number that describes a file's settings. Each value is the lowest bit of its field.
struct eigen_setting {
    static constexpr std::uint64_t optimised = 1;
    static constexpr std::uint64_t fused_multiply_add = 2;
    static constexpr std::uint64_t openmp = 4;
    static constexpr std::uint64_t packet_size = 8;
    static constexpr std::uint64_t stack_alignment = std::uint64_t{1} << 16U;
    static constexpr std::uint64_t assumed_alignment = std::uint64_t{1} << 32U;
    static constexpr std::uint64_t heap_alignment = std::uint64_t{1} << 48U;
};

constexpr std::uint64_t own_eigen_settings =
#ifdef __OPTIMIZE__
    eigen_setting::optimised +
#endif
#ifdef EIGEN_VECTORIZE_FMA
    eigen_setting::fused_multiply_add +
#endif
#ifdef EIGEN_HAS_OPENMP
    eigen_setting::openmp +
#endif
    eigen_setting::packet_size * Eigen::internal::packet_traits<float>::size +
    eigen_setting::stack_alignment * EIGEN_MAX_STATIC_ALIGN_BYTES +
    eigen_setting::assumed_alignment * EIGEN_MAX_ALIGN_BYTES +
    eigen_setting::heap_alignment * EIGEN_DEFAULT_ALIGN_BYTES;

/// User is any type. It delays instantiation, so that only a file that uses this class records its settings.
template <class User, std::uint64_t Settings = own_eigen_settings>
class eigen_builds {
public:
    /// Whether Eigen's solvers are the same code in all files.
    static bool kernels_agree() { return (differing_bits() & ~eigen_setting::optimised) == 0; }

    /// Whether Eigen may allocate a matrix with one file's allocator, and free it with another's. Files that are not
    /// optimised all call the same allocator. Optimised ones each inline their own, if RUNGE_FLATTEN reaches it.
    static bool allocators_clash() {
        const std::uint64_t differing = differing_bits();
        const bool inlines_own = ((flattens_fully ? differing : differing | Settings) & eigen_setting::optimised) != 0;
        return inlines_own && differing >= eigen_setting::heap_alignment; // the alignment is the highest field
    }

private:
    static std::uint64_t differing_bits() {
        static_cast<void>(&recorded); // instantiates it, so that record() runs before main
        return runge_detail_eigen_bits_set & runge_detail_eigen_bits_clear;
    }

    static bool record() noexcept {
        runge_detail_eigen_bits_set |= Settings;
        runge_detail_eigen_bits_clear |= ~Settings;
        return true;
    }

    static inline const bool recorded = record();
};

} // namespace runge::inline RUNGE_BUILD::detail
