#pragma once

// Ordinary models behind one compiled interface, which runs them by any adaptive method, in either direction of time.

#include <runge/core/options.hpp>
#include <runge/drive/output/results.hpp>

#include <functional>
#include <string>
#include <vector>

namespace models {

using vec = std::vector<double>;
using solution = runge::solution<double, vec>;
using event_function = std::function<double(double, const vec&)>;

/// A model is written in its own time, which runs from 0 to `span`.
struct model {
    std::function<void(double, const vec&, vec&)> f;
    vec y0;
    double span = 1;
    runge::options given{};
    vec mass{}; ///< the diagonal of M, or empty
    vec stops{};
    event_function passive = [](double, const vec&) { return 1.0; }; ///< event 0
    event_function acting = [](double, const vec&) { return 1.0; };  ///< event 1
    std::function<void(double, vec&)> action = [](double, vec&) {};
    int direction = 0; ///< of event 1
};

/// The run's time is start + sign * the model's.
struct clock {
    double start = 0;
    double sign = 1;

    [[nodiscard]] double to_run(double own) const { return start + sign * own; }
    [[nodiscard]] double to_own(double t) const { return sign * (t - start); }
};

struct method {
    std::string name;
    bool is_explicit = false;
    std::function<solution(const model&, const clock&)> solve; ///< returns a failure as a status
};

const std::vector<method>& ode_methods();
const std::vector<method>& dae_methods();

inline const std::vector<method>& methods_for(const model& system) {
    return system.mass.empty() ? ode_methods() : dae_methods();
}

} // namespace models
