#pragma once

// Passes a model to runge::solve.

#include "model.hpp"

#include <runge/runge.hpp>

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

} // namespace models
