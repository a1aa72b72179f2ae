// Random models of each kind, with their closed forms.

#include "generators.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <sstream>

namespace models {
namespace {

using testing::dice;

constexpr double pi = std::numbers::pi;

template <class... Values>
std::string words(const Values&... values) {
    std::ostringstream text;
    ((text << values << ' '), ...);
    return text.str();
}

/// The place between `low` and `high` where a monotonic function changes its sign.
double root(const std::function<double(double)>& function, double low, double high) {
    const bool rises = function(low) < 0;
    for (int i = 0; i < 100; ++i) {
        const double middle = (low + high) / 2;
        ((function(middle) < 0) == rises ? low : high) = middle;
    }
    return low;
}

/// first, first + period and so on, up to `end`.
vec every(double period, double first, double end) {
    vec times;
    for (int i = 0; first + i * period < end; ++i) {
        times.push_back(first + i * period);
    }
    return times;
}

/// The solution of y' = a (sin ωt − y) that is 0 at t = 0.
double filtered_sine(double a, double omega, double t) {
    return a * (a * std::sin(omega * t) - omega * (std::cos(omega * t) - std::exp(-a * t))) / (a * a + omega * omega);
}

/// A first-order filter with a round frequency over a round span: from rest, or drifting from a level of its own.
known_model forced_filter(dice& roll, double /*rtol*/) {
    const double hertz = roll.one_of({1, 10, 50, 60, 400, 1000});
    const double omega = 2 * pi * hertz;
    const double a = hertz * roll.one_of({1e-5, 0.01, 0.2, 1, 20, 200, 1e4, 2e6});
    const double volts = roll.one_of({1, 5, 325});
    const double level = roll.one_of({0, 0, 0.1}) * volts;
    const bool is_squared = roll.below(3) == 0; // which starts without a slope
    known_model m;
    m.span = roll.one_of({1, 10, 20, 50, 100}) / hertz;
    m.y0 = {level};
    m.f = [=](double t, const vec& y, vec& dydt) {
        dydt[0] = a * (volts * (is_squared ? 1 - std::cos(omega * t) : std::sin(omega * t)) - y[0]);
    };
    m.exact = [=](double t) {
        const double decay = std::exp(-a * t);
        const double cosine = a * (a * (std::cos(omega * t) - decay) + omega * std::sin(omega * t));
        const double response =
            is_squared ? -std::expm1(-a * t) - cosine / (a * a + omega * omega) : filtered_sine(a, omega, t);
        return vec{level * decay + volts * response};
    };
    m.fastest_rate = a;
    m.description = words("hertz", hertz, "rate", a, "volts", volts, "level", level, "squared", is_squared);
    return m;
}

/// A drug that is cleared slowly, with doses at the zeros of a sine, a sawtooth, a triangle or a square wave.
known_model dose_schedule(dice& roll, double /*rtol*/) {
    const double period = roll.one_of({0.5, 1, 8, 12, 24, 168});
    const double clearance = roll.one_of({0, 1e-5, 1e-3, 0.1, 2}) / period;
    const std::size_t shape = roll.below(4);
    known_model m;
    m.span = period * (roll.one_of({3, 10, 30, 100}) + roll.one_of({0.25, 0.4}));
    m.y0 = {roll.one_of({0, 10})};
    m.f = [=](double, const vec& y, vec& dydt) { dydt[0] = -clearance * y[0]; };
    m.acting = [=](double t, const vec&) {
        const double phase = std::fmod(t / period, 1);
        const std::array shapes{-std::cos(pi * t / period), phase - 0.5, std::abs(phase - 0.75) - 0.25,
                                phase < 0.5 ? 1.0 : -1.0};
        return shapes[shape];
    };
    m.direction = std::array{0, 1, -1, -1}[shape];
    m.action = [](double, vec& y) { y[0] += 10; };
    m.zeros = every(period, period / 2, m.span);
    m.zero_slack = 1e-5 * period;
    m.exact = [=, start = m.y0[0], doses = m.zeros](double t) {
        double amount = start * std::exp(-clearance * t);
        for (const double dose : doses) {
            amount += dose <= t ? 10 * std::exp(-clearance * (t - dose)) : 0;
        }
        return vec{amount};
    };
    m.description = words("period", period, "clearance", clearance, "shape", shape);
    return m;
}

/// An oscillator that just exceeds a threshold in each period. The threshold is on x, on |x| or on a rounded x.
known_model grazing_threshold(dice& roll, double rtol) {
    const double omega = roll.one_of({0.01, 1, 2 * pi, 100 * pi});
    // Methods of low order lose about 300 rtol^(2/3) of the amplitude over such a run.
    const double depth = std::min(0.7, std::pow(rtol, 2.0 / 3) * roll.one_of({300, 1000, 1e4}));
    const double half_width = std::acos(1 - depth) / omega;
    const std::size_t shape = roll.below(3);
    const double period = (shape == 1 ? pi : 2 * pi) / omega;
    known_model m;
    m.span = roll.one_of({1, 2, 5}) * 2 * pi / omega;
    m.y0 = {0, 1};
    m.f = [=](double, const vec& y, vec& dydt) { dydt = {omega * y[1], -omega * y[0]}; };
    m.passive = [=](double, const vec& y) {
        const std::array shapes{y[0], std::abs(y[0]), static_cast<double>(static_cast<float>(y[0]))};
        return shapes[shape] - (1 - depth);
    };
    for (const double top : every(period, pi / 2 / omega, m.span)) {
        m.zeros.insert(m.zeros.end(), {top - half_width, top + half_width});
    }
    m.zero_slack = half_width / 2;
    m.exact = [=](double t) { return vec{std::sin(omega * t), std::cos(omega * t)}; };
    m.description = words("omega", omega, "depth", depth, "shape", shape);
    return m;
}

/// A body in uniform motion, for which steps grow without bound, and which comes within reach of a small target.
known_model flyby(dice& roll, double /*rtol*/) {
    const double speed = roll.one_of({0.1, 1, 7000});
    const double span = roll.one_of({1, 100, 86400});
    const double when = span * (roll.below(2) == 0 ? roll.one_of({0.1, 0.5, 0.9}) : roll.between(0.02, 0.98));
    const double radius = speed * span * roll.one_of({1e-2, 1e-4, 1e-6});
    const double miss = radius * roll.one_of({0, 0.5, 0.999, 1.001});
    const std::size_t shape = roll.below(3);
    known_model m;
    m.span = span;
    m.y0 = {0, miss};
    m.f = [=](double, const vec&, vec& dydt) { dydt = {speed, 0}; };
    m.passive = [=](double, const vec& y) {
        const double along = y[0] - speed * when;
        const double distance = std::hypot(along, y[1]);
        const std::array shapes{distance - radius, distance * distance - radius * radius,
                                std::max(std::abs(along), y[1]) - radius};
        return shapes[shape];
    };
    const double half_width = (shape == 2 ? radius : std::sqrt(std::abs(radius * radius - miss * miss))) / speed;
    m.zeros = miss < radius ? vec{when - half_width, when + half_width} : vec{};
    m.zero_slack = half_width / 2;
    m.exact = [=](double t) { return vec{speed * t, miss}; };
    m.description = words("speed", speed, "when", when, "radius", radius, "miss", miss, "shape", shape);
    return m;
}

/// Michaelis-Menten kinetics, c' = −V c / (K + c), until long after the substrate is used up.
known_model saturating_rate(dice& roll, double /*rtol*/) {
    const double start = roll.one_of({1, 100});
    const double half = start * roll.one_of({1, 1e-2, 1e-4, 1e-6});
    const double rate = roll.one_of({0.01, 1, 50});
    known_model m;
    m.span = roll.one_of({1.5, 2, 10}) * start / rate;
    m.y0 = {start, 0};
    m.f = [=](double, const vec& y, vec& dydt) { dydt[1] = rate * y[0] / (half + y[0]), dydt[0] = -dydt[1]; };
    m.exact = [=](double t) {
        const auto balance = [&](double log_share) {
            return rate * t + half * log_share + start * std::expm1(log_share);
        };
        const double left = start * std::exp(root(balance, -rate * t / half - 1, 0));
        return vec{left, start - left};
    };
    m.fastest_rate = rate / half;
    m.description = words("start", start, "K", half, "V", rate);
    return m;
}

/// A tank with the inflow cos t + bias, which spills what exceeds its rim at a very high rate. Its level is measured
/// upward or downward, and by itself or as the difference of two components.
known_model clamped_rate(dice& roll, double /*rtol*/) {
    const double stiffness = roll.one_of({1e4, 1e6, 1e7, 1e8, 1e9});
    const double bias = roll.one_of({0.1, 0.2, 0.4});
    const double rim = roll.one_of({0.25, 0.5, 1});
    const double up = roll.one_of({1, 1, -1});
    const double mix = roll.one_of({0, 0, 0.5});
    const auto inflow = [=](double t) { return std::sin(t) + bias * t; };
    known_model m;
    m.span = 6;
    m.y0 = {0, 0};
    m.f = [=](double t, const vec& y, vec& dydt) {
        dydt[1] = stiffness * std::max(up * y[0] - mix * y[1] - rim, 0.0);
        dydt[0] = up * (std::cos(t) + bias - (1 - mix) * dydt[1]);
    };
    m.exact = [=](double t) {
        const double spilt = std::max(inflow(std::min(t, std::acos(-bias))) - rim, 0.0);
        return vec{up * (inflow(t) - (1 - mix) * spilt), spilt};
    };
    // The tank must not fill again before the end.
    m.span = inflow(6) < inflow(std::acos(-bias)) ? 6 : 5;
    m.exact_error = 2 / stiffness;
    m.fastest_rate = stiffness;
    m.description = words("stiffness", stiffness, "bias", bias, "rim", rim, "up", up, "mix", mix);
    return m;
}

/// A tank that runs dry through a hole, by Torricelli's law.
known_model draining_tank(dice& roll, double /*rtol*/) {
    const double level = roll.one_of({0.01, 1, 25});
    const double rate = roll.one_of({0.01, 1, 30});
    known_model m;
    m.span = roll.one_of({0.9, 1, 2, 10}) * 2 * std::sqrt(level) / rate;
    m.y0 = {level};
    m.f = [=](double, const vec& y, vec& dydt) { dydt[0] = -rate * std::sqrt(std::max(y[0], 0.0)); };
    m.exact = [=](double t) { return vec{std::pow(std::max(std::sqrt(level) - rate * t / 2, 0.0), 2)}; };
    m.description = words("level", level, "rate", rate);
    return m;
}

/// An RC circuit behind a pulse-width modulator, whose edges are stops. As a DAE, it has the current as a second
/// unknown.
known_model switched_circuit(dice& roll, double /*rtol*/) {
    const double period = roll.one_of({0x1p-10, 0x1p-4, 2});
    const double duty = roll.one_of({0.125, 0.5, 0.75});
    const double rate = roll.one_of({0.1, 3, 1e3, 1e7}) / period;
    const bool is_dae = roll.below(2) == 0;
    const auto source = [=](double t) { return std::fmod(t, period) < duty * period ? 12.0 : 0.0; };
    known_model m;
    m.span = roll.one_of({2, 5, 20}) * period;
    for (const double start : every(period, 0, m.span)) {
        m.stops.insert(m.stops.end(), {start + duty * period, start + period});
    }
    m.stops.pop_back(); // the edge at the very end is not declared
    m.y0 = is_dae ? vec{0, 12} : vec{0};
    m.mass = is_dae ? vec{1, 0} : vec{};
    m.f = [=](double t, const vec& y, vec& dydt) {
        dydt = is_dae ? vec{rate * y[1], source(t) - y[0] - y[1]} : vec{rate * (source(t) - y[0])};
    };
    m.exact = [=, edges = m.stops](double t) {
        double volts = 0;
        double from = 0;
        const auto relax = [&](double to) { volts += (volts - source(from)) * std::expm1(-rate * (to - from)); };
        for (std::size_t i = 0; i < edges.size() && edges[i] < t; from = edges[i++]) {
            relax(edges[i]);
        }
        relax(t);
        return vec{volts};
    };
    m.fastest_rate = rate;
    m.description = words("period", period, "duty", duty, "rate", rate, "dae", is_dae);
    return m;
}

/// A half-wave rectifier with a nearly ideal diode. max_step keeps a step from missing the time in which that conducts.
known_model rectifier(dice& roll, double /*rtol*/) {
    const double omega = 2 * pi * roll.one_of({1, 50, 60});
    const double load = omega * roll.one_of({0.02, 0.1, 1});
    const double diode = omega * roll.one_of({1e4, 1e6, 1e8});
    const double volts = roll.one_of({1, 325});
    const double period = 2 * pi / omega;
    const double opens = (pi / 2 + std::atan(load / omega)) / omega;
    known_model m;
    m.span = roll.one_of({1, 3, 5}) * period;
    m.given.max_step = period / 30;
    m.y0 = {0};
    m.f = [=](double t, const vec& y, vec& dydt) {
        dydt[0] = diode * std::max(volts * std::sin(omega * t) - y[0], 0.0) - load * y[0];
    };
    m.exact = [=](double t) {
        const double since = t < opens ? 0 : std::fmod(t - opens, period);
        const double held = t < opens ? 0 : std::sin(omega * opens) * std::exp(-load * since);
        return vec{volts * std::max(held, std::sin(omega * t))};
    };
    m.exact_error = 3 * volts * omega / diode;
    m.fastest_rate = diode;
    m.description = words("omega", omega, "load", load, "diode", diode, "volts", volts);
    return m;
}

/// A neuron whose voltage runs away as v' = exp(v), until an event resets it.
known_model spiking_neuron(dice& roll, double /*rtol*/) {
    const double peak = roll.one_of({5, 20, 35, 60});
    const double rate = roll.one_of({0.1, 1, 200});
    const double period = -std::expm1(-peak) / rate;
    known_model m;
    m.span = (roll.one_of({1, 4}) + 0.5) * period;
    m.y0 = {0};
    m.f = [=](double, const vec& y, vec& dydt) { dydt[0] = rate * std::exp(y[0]); };
    m.acting = [=](double, const vec& y) { return y[0] - peak; };
    m.action = [](double, vec& y) { y[0] = 0; };
    m.zeros = every(period, period, m.span);
    m.zero_slack = 0.05 * period;
    m.exact = [=](double t) { return vec{-std::log1p(-rate * std::fmod(t, period))}; };
    m.description = words("peak", peak, "rate", rate);
    return m;
}

/// A counter of the times at which a DAE's algebraic component, z = sin ωt, rises through a level.
known_model algebraic_threshold(dice& roll, double /*rtol*/) {
    const double omega = roll.one_of({1, 2 * pi, 100 * pi});
    const double level = roll.one_of({-0.5, 0.01, 0.3, 0.9});
    const double cubic = roll.one_of({0, 1});
    known_model m;
    m.span = (roll.one_of({1, 3, 20}) + 0.25) * 2 * pi / omega;
    m.y0 = {0, 0};
    m.mass = {1, 0};
    m.f = [=](double t, const vec& y, vec& dydt) {
        const double wave = std::sin(omega * t);
        dydt = {0, y[1] - wave + cubic * (std::pow(y[1], 3) - std::pow(wave, 3))};
    };
    m.acting = [=](double, const vec& y) { return y[1] - level; };
    m.direction = 1;
    m.action = [](double, vec& y) { y[0] += 1; };
    m.zeros = every(2 * pi / omega, (std::asin(level) + (level < 0 ? 2 * pi : 0)) / omega, m.span);
    m.zero_slack = 0.1 / omega;
    m.exact = [=, zeros = m.zeros](double t) {
        const auto count = std::upper_bound(zeros.begin(), zeros.end(), t) - zeros.begin();
        return vec{static_cast<double>(count), std::sin(omega * t)};
    };
    m.description = words("omega", omega, "level", level, "cubic", cubic);
    return m;
}

} // namespace

const std::vector<generator>& generators() {
    static const std::vector<generator> all{{"forced filter", forced_filter},
                                            {"dose schedule", dose_schedule},
                                            {"grazing threshold", grazing_threshold},
                                            {"flyby", flyby},
                                            {"saturating rate", saturating_rate},
                                            {"clamped rate", clamped_rate},
                                            {"draining tank", draining_tank},
                                            {"switched circuit", switched_circuit},
                                            {"rectifier", rectifier},
                                            {"spiking neuron", spiking_neuron},
                                            {"algebraic threshold", algebraic_threshold}};
    return all;
}

} // namespace models
