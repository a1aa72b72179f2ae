#pragma once

// Many small models behind one type, so that the runs for their derivatives are compiled once.

#include <runge/runge.hpp>

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace hybrid {

using vec = std::vector<double>;

enum class kind : std::uint8_t {
    timer,      // x' = −p0, y' = v; at x = 0, v becomes 0
    ball,       // x' = v, v' = −p0; at x = 0, v becomes −p1 v
    branch,     // x' = p0 below x = 1 and p1 above; the event has no action of its own
    stamp,      // x' = −p0 x; at x = p1, y becomes t²
    alarm,      // x' = −p0 x; at t = p1, x gains 1
    doses,      // x' = −p0 x; at the given times, x gains p1 (k + 1)
    cubic,      // x' = 3 p0 (t − 1)²; at x = 0, x gains 1
    tangent,    // x'' = −p0 x; at x = p1 − 1, x gains 1
    stiff_trip, // x follows y at the rate 1e8, y' = −p0 y; at x = p1, z starts to grow
    relay,      // x follows y at the rate 1e6; y' = p0 − y below x = p1, and 2 − y above
    schedule, // x' = p0; y starts to grow when x passes a threshold that falls from 5 to 0 at t = p1, or at 1 if p1 is
              // small
    root      // x' = 1, y' = x^p0
};

struct model {
    kind which;

    void operator()(double t, const auto& y, auto& dydt, const auto& p) const {
        using std::pow;
        switch (which) {
        case kind::timer:
            dydt = {-p[0], y[2], 0};
            break;
        case kind::ball:
            dydt = {y[1], -p[0]};
            break;
        case kind::branch:
            dydt = {y[0] < 1 ? p[0] : p[1]};
            break;
        case kind::cubic:
            dydt = {3 * p[0] * (t - 1) * (t - 1), y[0]};
            break;
        case kind::tangent:
            dydt = {y[1], -p[0] * y[0]};
            break;
        case kind::stiff_trip:
            dydt = {1e8 * (y[1] - y[0]), -p[0] * y[1], y[3], 0};
            break;
        case kind::schedule:
            dydt = {p[0], y[2], 0};
            break;
        case kind::relay:
            dydt = {1e6 * (y[1] - y[0]), (y[0] < p[1] ? p[0] : 2) - y[1]};
            break;
        case kind::root:
            dydt = {1, pow(y[0], p[0])};
            break;
        default:
            dydt = {-p[0] * y[0], 0};
        }
    }
};

struct surface {
    kind which;

    template <class Number>
    Number operator()(double t, const std::vector<Number>& y, const std::vector<Number>& p) const {
        switch (which) {
        case kind::timer:
        case kind::ball:
        case kind::cubic:
            return y[0];
        case kind::branch:
            return y[0] - 1;
        case kind::stamp:
        case kind::relay:
        case kind::stiff_trip:
            return y[0] - p[1];
        case kind::alarm:
            return t - p[1];
        case kind::schedule:
            return y[0] - (t < (p[1] > 0.5 ? p[1] : Number(1)) ? 5 : 0);
        case kind::tangent:
            return y[0] + 1 - p[1];
        default:
            return 1;
        }
    }
};

struct reaction {
    kind which;

    void operator()(double t, auto& y, const auto& p) const {
        switch (which) {
        case kind::timer:
            y[2] = 0;
            break;
        case kind::ball:
            y[1] = -p[1] * y[1];
            break;
        case kind::stamp:
            y[1] = t * t;
            break;
        case kind::alarm:
        case kind::tangent:
        case kind::cubic:
            y[0] += 1;
            break;
        case kind::stiff_trip:
            y[3] = 1;
            break;
        case kind::schedule:
            y[2] = 1;
            break;
        default:
            break;
        }
    }
};

struct run {
    kind which;
    vec y0;
    vec p;
    double t1;
    std::size_t component = 0;
    vec dose_times{};
    vec saved{t1};
    const char* method = "tsitouras54";
    runge::options options{.rtol = 1e-10, .atol = 1e-12, .throw_on_failure = false};
    bool stops = false;

    [[nodiscard]] auto chosen() const { return runge::choose(method, runge::tsitouras54, runge::rodas5p, runge::bdf); }

    [[nodiscard]] auto event() const {
        auto acting = runge::event(surface{which}).then(reaction{which});
        return stops ? acting.stop() : acting;
    }

    [[nodiscard]] auto doses() const {
        return runge::at_times(dose_times).then([](double /*t*/, auto& y, std::size_t k, const auto& given) {
            y[0] += given[1] * static_cast<double>(k + 1);
        });
    }

    [[nodiscard]] auto forward() const {
        return runge::sensitivities(model{which}, y0, p, 0.0, t1, chosen(), options, event(), doses(),
                                    runge::save_at(saved));
    }

    /// The cost is the sum of y[component] over the saved times.
    [[nodiscard]] auto adjoint() const {
        const auto cost = [this](double /*t*/, const auto& y, const auto& /*p*/) { return y[component]; };
        return runge::gradient(model{which}, y0, p, 0.0, t1, cost, chosen(), options, event(), doses(),
                               runge::save_at(saved));
    }
};

} // namespace hybrid
