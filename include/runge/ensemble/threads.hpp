#pragma once

// The extra threads(n), and all calls of OpenMP.

#include <runge/core/extra.hpp>
#include <runge/core/failure.hpp>
#include <runge/state/sweep.hpp>

#include <array>
#include <concepts>
#include <cstddef>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

inline constexpr int max_threads = 4096;

#ifdef _OPENMP
struct threads_extra {
    static constexpr extra_kind kind = extra_kind::threads;
    int count;

    /// Calls work(thread, threads) on each thread of a team, which may be smaller than asked for. It must not throw.
    void run(const auto& work) const {
#pragma omp parallel num_threads(count)
        work(static_cast<std::size_t>(omp_get_thread_num()), static_cast<std::size_t>(omp_get_num_threads()));
    }

    /// As serial::split. The blocks depend only on the size and are added in order, so any team gives the same sums.
    template <class Sums, class Work>
    Sums split(std::size_t size, const Work& work) const {
        const std::size_t block = (size / (max_blocks * page) + 1) * page;
        const std::size_t blocks = size < min_parallel_size ? 1 : (size + block - 1) / block;
        std::array<Sums, max_blocks> parts;
        const auto work_on_blocks = [&](std::size_t thread, std::size_t team) {
            // The blocks are visited backward, as in a serial sweep.
            for (std::size_t i = blocks * (thread + 1) / team; i-- > blocks * thread / team;) {
                parts[i] = work(i * block, i + 1 == blocks ? size : (i + 1) * block);
            }
        };
        if (blocks == 1 || count == 1) {
            work_on_blocks(0, 1);
        } else {
            run(work_on_blocks);
        }
        Sums total{};
        for (std::size_t i = 0; i < blocks; ++i) {
            total = total + parts[i];
        }
        return total;
    }

private:
    static constexpr std::size_t max_blocks = 256;
    static constexpr std::size_t page = 1024; // a block is a multiple of this many components
    static constexpr std::size_t min_parallel_size = 16 * page;
};
#else
// This stub prevents more compile errors after the one in threads(n). It has its own name, since other files of the
// program may be built with OpenMP.
struct missing_threads_extra : serial {
    static constexpr extra_kind kind = extra_kind::threads;
    static constexpr int count = 1;
    static void run(const auto& /*work*/) {}
};
using threads_extra = missing_threads_extra;
#endif

} // namespace detail
} // namespace RUNGE_BUILD

/// Spreads the members of an ensemble over n threads; or, in a single run, the arithmetic on a large state.
template <std::integral Count>
detail::threads_extra threads(Count n) {
    if (n < 1 || std::cmp_greater(n, detail::max_threads)) {
        detail::raise(detail::bad_input("threads(n) needs an n from 1 to #, not #", detail::max_threads, n));
    }
#ifdef _OPENMP
    return {static_cast<int>(n)};
#else
    static_assert(detail::never<Count>, "runge: threads(n) needs OpenMP; compile with -fopenmp, or link "
                                        "OpenMP::OpenMP_CXX, or leave threads out");
    return {};
#endif
}

} // namespace runge
