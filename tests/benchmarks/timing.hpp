#pragma once

// Times a call.

#include <algorithm>
#include <chrono>

/// The least time, in seconds, among at least two calls that together take `budget`.
double least_time(const auto& call, double budget = 0.02) {
    using clock = std::chrono::steady_clock;
    double least = 1e9;
    double spent = 0;
    for (int calls = 0; calls < 2 || spent < budget; ++calls) {
        const auto start = clock::now();
        call();
        const double seconds = std::chrono::duration<double>(clock::now() - start).count();
        least = std::min(least, seconds);
        spent += seconds;
    }
    return least;
}
