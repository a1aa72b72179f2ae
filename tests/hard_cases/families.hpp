#pragma once

// One method of every family behind one compiled interface, so that each hard case runs over all of them, and in both
// directions of time, at the price of a single build.

#include <runge/core/options.hpp>
#include <runge/drive/output/results.hpp>

#include "support/test.hpp"

#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace hard {

using vec = std::vector<double>;
using solution = runge::solution<double, vec>;

struct trigger {
    std::function<double(double, const vec&)> g = [](double, const vec&) { return 1.0; };
    std::function<void(double, vec&)> action = [](double, vec&) {};
    int direction = 0;
    bool stops = false;
};

/// Tolerances are 1e-8 unless a case says otherwise.
struct task {
    std::function<void(double, const vec&, vec&)> f;
    vec y0;
    double t0 = 0;
    double t1 = 1;
    runge::options given{.rtol = 1e-8, .atol = 1e-8, .throw_on_failure = false};
    vec stops{};
    std::optional<vec> saves{};
    trigger passive{};               ///< event 0, which has no action
    std::array<trigger, 2> acting{}; ///< events 1 and 2
    std::function<void(double, const vec&)> observer = [](double, const vec&) {};

    /// Switches to fixed steps.
    task& fixed(double step) {
        given = {.step = step, .throw_on_failure = false};
        return *this;
    }
};

/// A runge::integrator.
struct stepping {
    std::function<runge::status(double)> advance_to;
    std::function<runge::status(double)> step_toward;
    std::function<void(double, const vec&)> reset;
    std::function<runge::result<double, vec>()> now;
};

struct family {
    const char* name;
    std::size_t index;
    bool is_adaptive;
    bool is_implicit;
    bool is_chebyshev = false; ///< explicit, but stable on stiff problems, and without fixed steps
};

const std::vector<family>& families();

solution solve(const family& method, const task& job);
runge::result<double, vec> integrate(const family& method, const task& job);
stepping start(const family& method, const task& job);

/// A method, and a unit of time. Cases are written in the unit 1, and run with t multiplied by this one: so a negative
/// unit runs them backward. Times that come out are in the unit 1 again.
struct setting {
    family method;
    double unit;

    [[nodiscard]] task scaled(const task& job) const;
    [[nodiscard]] solution raw(const task& job) const { return hard::solve(method, scaled(job)); }
    [[nodiscard]] solution solve(const task& job) const;
};

enum class steps : unsigned char { adaptive, fixed, any };

/// Runs a case for each family that takes such steps, forward and backward, and in tiny and huge units. The units are
/// powers of 2, near 1e-15 and 1e12, so that a case's own times are scaled exactly.
void for_each_setting(steps kind, const std::function<void(const setting&)>& check);

/// The task with fixed steps if the method needs them.
inline task suited(const setting& way, task job, double step = 1.0 / 4096) {
    return way.method.is_adaptive ? job : job.fixed(step);
}

} // namespace hard
