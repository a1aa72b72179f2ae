#pragma once

// Passes a model to runge::solve.

#include "model.hpp"

#include <runge/runge.hpp>

#include <variant>

namespace models {

template <class Method, class... Extras>
solution solve(const Method& chosen, const model& system, const clock& time, const Extras&... extras) {
    const auto f = [&](double t, const vec& y, vec& dydt) {
        system.f(time.to_own(t), y, dydt);
        for (double& slope : dydt) {
            slope *= time.sign;
        }
    };
    auto acting = runge::event([&](double t, const vec& y) {
                      return system.acting(time.to_own(t), y);
                  }).then([&](double t, vec& y) { system.action(time.to_own(t), y); });
    acting.direction = system.direction;
    vec stops;
    for (const double stop : system.stops) {
        stops.push_back(time.to_run(stop));
    }
    runge::options given = system.given;
    given.throw_on_failure = false;
    return runge::solve(f, system.y0, time.start, time.to_run(system.span), chosen, given,
                        runge::event([&](double t, const vec& y) { return system.passive(time.to_own(t), y); }), acting,
                        runge::stop_at(stops), extras...);
}

/// Gives each method to `run(chosen, system, time)` as one variant, so that they share a build of the driver.
/// The explicit ones come first.
template <class Run, class... Methods>
std::vector<method> listed(const Run& run, int explicit_count, const Methods&... all) {
    const auto run_by = [&run](const std::variant<Methods...>& chosen) {
        return [run, chosen](const model& system, const clock& time) { return run(chosen, system, time); };
    };
    return {method{all.name, explicit_count-- > 0, run_by(all)}...};
}

} // namespace models
