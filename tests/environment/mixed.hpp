#pragma once

// mixed_unit.cpp is compiled twice with different flags, and mixed.cpp calls both copies.

#include <runge/explicit.hpp>

#include <vector>

namespace testing {

using ring_run = runge::solution<double, std::vector<double>>;

struct unit {
    void (*check_runs)();
    ring_run (*solve)();
    runge::status (*refuse_nan)();
    void* (*make_integrator)(); // it lasts to the end of the program
    double (*advance)(void* integrator);
    int vector_bytes;
    bool has_exceptions;
    bool is_optimised;
};

extern const unit plain_unit;
extern const unit tuned_unit;

} // namespace testing
