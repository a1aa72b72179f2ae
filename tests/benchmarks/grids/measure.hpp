#pragma once

// Measures one run: its error, time, calls of f and memory.

#include "../fit.hpp"
#include "entrant.hpp"
#include "reference.hpp"

#include <malloc.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <ctime>

namespace grids {

struct measurement {
    double tolerance;
    double error = NAN; ///< NaN if the run failed or was out of time
    double seconds = 0;
    double calls = 0;
    double copies = 0; ///< the most memory that the solver held, in states
    bool is_out_of_time = false;
};

/// This asks the allocator, because Eigen and SUNDIALS do not go through operator new.
inline double allocated_bytes() {
    const auto heap = mallinfo2();
    return static_cast<double>(heap.uordblks + heap.hblkhd);
}

/// The time is the processor's, and includes the solver's set-up. The run is stopped after `limit` seconds.
inline measurement measure_once(const entrant& solver, const problem& given, const state& reference, double tolerance,
                                double limit) {
    std::clock_t start = 0;
    const auto elapsed = [&start] { return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC; };
    std::size_t calls = 0;
    double peak = 0;
    problem watched = given;
    watched.f = [&](double t, const double* y, double* dydt) {
        if (++calls % 16 == 0) { // often enough to see the peak, and too seldom to add to the time
            peak = std::max(peak, allocated_bytes());
            if (elapsed() > limit) {
                throw out_of_time{};
            }
        }
        given.f(t, y, dydt);
    };

    measurement result{tolerance};
    const double before = peak = allocated_bytes();
    state y;
    start = std::clock();
    try {
        y = solver.solve(watched, tolerance);
    } catch (const out_of_time&) {
        result.is_out_of_time = true;
    }
    result.seconds = elapsed();
    result.error = y.empty() ? result.error : relative_error(y, reference);
    result.calls = static_cast<double>(calls);
    result.copies = (peak - before) / static_cast<double>(reference.size() * sizeof(double));
    return result;
}

/// A short run is repeated, and its least time counts.
inline measurement measure(const entrant& solver, const problem& given, const state& reference, double tolerance,
                           double limit) {
    measurement result = measure_once(solver, given, reference, tolerance, limit);
    for (double spent = result.seconds; spent < 0.15 && std::isfinite(result.error);) {
        const double seconds = measure_once(solver, given, reference, tolerance, race::unreached).seconds;
        result.seconds = std::min(result.seconds, seconds);
        spent += seconds;
    }
    return result;
}

} // namespace grids
