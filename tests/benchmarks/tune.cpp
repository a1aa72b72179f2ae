// Searches for the controller gains of each explicit pair. It counts calls of f rather than time, and none of its
// problems is in the race.

#include "fit.hpp"

#include <runge/explicit.hpp>

#include <cstdio>
#include <string>
#include <vector>

namespace {

using vec = std::vector<double>;
using std::cos;
using std::exp;
using std::sin;

struct problem {
    const char* name;
    void (*f)(double t, const vec& y, vec& d);
    vec start;
    double end;
    vec reference{};
};

/// Point masses in a plane: (x, y, vx, vy) of each in turn, with masses 1, 1 + spread, 1 + 2 spread, ...
void bodies(const vec& y, vec& d, double spread) {
    for (std::size_t i = 0; i < y.size(); i += 4) {
        d[i] = y[i + 2];
        d[i + 1] = y[i + 3];
        d[i + 2] = d[i + 3] = 0;
        for (std::size_t j = 0; j < y.size(); j += 4) {
            const double square = (y[j] - y[i]) * (y[j] - y[i]) + (y[j + 1] - y[i + 1]) * (y[j + 1] - y[i + 1]);
            const double pull = i == j ? 0 : (1 + spread * static_cast<double>(j) / 4) / (square * std::sqrt(square));
            d[i + 2] += pull * (y[j] - y[i]);
            d[i + 3] += pull * (y[j + 1] - y[i + 1]);
        }
    }
}

void set(vec& d, std::initializer_list<double> values) {
    std::copy(values.begin(), values.end(), d.begin());
}

// clang-format off
std::vector<problem> tuning_set() {
    return {
    {"van der Pol 1", [](double, const vec& y, vec& d) { set(d, {y[1], (1 - y[0] * y[0]) * y[1] - y[0]}); }, {2, 0}, 20},
    {"van der Pol 5", [](double, const vec& y, vec& d) { set(d, {y[1], 5 * (1 - y[0] * y[0]) * y[1] - y[0]}); }, {2, 0}, 27},
    {"Brusselator", [](double, const vec& y, vec& d) {
        set(d, {1 + y[0] * y[0] * y[1] - 4 * y[0], 3 * y[0] - y[0] * y[0] * y[1]}); }, {1.5, 3}, 20},
    {"pendulum", [](double, const vec& y, vec& d) { set(d, {y[1], -sin(y[0])}); }, {2.9, 0}, 40},
    {"Duffing", [](double t, const vec& y, vec& d) {
        set(d, {y[1], y[0] - y[0] * y[0] * y[0] - 0.25 * y[1] + 0.3 * cos(t)}); }, {0, 0}, 30},
    {"Henon-Heiles", [](double, const vec& y, vec& d) {
        set(d, {y[2], y[3], -y[0] - 2 * y[0] * y[1], y[1] * y[1] - y[0] * y[0] - y[1]}); }, {0, 0.1, 0.45, 0}, 50},
    {"Rossler", [](double, const vec& y, vec& d) {
        set(d, {-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - 5.7)}); }, {1, 6, 0}, 35},
    {"FitzHugh-Nagumo", [](double, const vec& y, vec& d) {
        set(d, {3 * (y[0] - y[0] * y[0] * y[0] / 3 + y[1]), (0.2 - y[0] - 0.2 * y[1]) / 3}); }, {-1, 1}, 20},
    {"epidemic", [](double t, const vec& y, vec& d) {
        const double cases = (2 + cos(t / 3)) * y[0] * y[2];
        set(d, {0.05 * (1 - y[0]) - cases, cases - y[1], y[1] - 0.6 * y[2]}); }, {0.99, 0, 0.01}, 60},
    {"Morse", [](double, const vec& y, vec& d) { set(d, {y[1], exp(-2 * y[0]) - exp(-y[0])}); }, {-0.65, 0}, 70},
    {"chirp", [](double t, const vec& y, vec& d) { set(d, {2 * t * y[1], -2 * t * y[0]}); }, {0, 1}, 7},
    {"Mathieu", [](double t, const vec& y, vec& d) { set(d, {y[1], (2 * cos(2 * t) - 3) * y[0]}); }, {1, 0}, 20},
    {"figure eight", [](double, const vec& y, vec& d) { bodies(y, d, 0); },
        {0.97, -0.243, 0.466, 0.432, -0.97, 0.243, 0.466, 0.432, 0, 0, -0.932, -0.864}, 12},
    {"triple star", [](double, const vec& y, vec& d) { bodies(y, d, 0.5); },
        {0.5, 0, 0, 0.1, -0.5, 0, 0, -0.9, 4, 0, 0, 0.6}, 6},
    {"re-entry", [](double, const vec& y, vec& d) {
        const double drag = 2 * exp(-y[1]) * std::hypot(y[2], y[3]);
        set(d, {y[2], y[3], -drag * y[2], -0.1 - drag * y[3]}); }, {0, 14, 3, -0.5}, 30},
    {"Toda chain", [](double, const vec& y, vec& d) {
        for (std::size_t i = 0; i < 6; ++i) {
            d[i] = y[6 + i];
            d[6 + i] = exp(y[(i + 5) % 6] - y[i]) - exp(y[i] - y[(i + 1) % 6]);
        } }, {0, 0, 0, 0, 0, 0, 4, 0, -1, 0, -3, 0}, 10},
    {"mild diffusion", [](double t, const vec& y, vec& d) {
        for (std::size_t i = 0; i < 8; ++i) {
            d[i] = 10 * ((i == 0 ? sin(t) : y[i - 1]) - 2 * y[i] + (i == 7 ? 0 : y[i + 1])) + y[i] * (1 - y[i] * y[i]);
        } }, vec(8, 0.5), 20},
    {"fast rotation", [](double t, const vec& y, vec& d) {
        set(d, {-20 * y[0] - 40 * y[1] + 40 * cos(t), 40 * y[0] - 20 * y[1], y[0] - y[2] * y[2] * y[2]}); }, {1, 0, 1}, 15},
    };
}
// clang-format on

runge::detail::gains trial_gains;

template <class Method>
struct adjustable : Method {
    static inline const runge::detail::gains& tuning = trial_gains;
};

/// The mean logarithm of the calls of f that reach errors from `loose` down to `tight`.
template <class Method>
double score(const std::vector<problem>& set, int loose, int tight) {
    double sum = 0;
    for (const problem& one : set) {
        std::vector<race::point> sweep;
        for (int i = 5 * (loose - 1); i <= 5 * std::min(tight + 4, 15); ++i) {
            const double tolerance = std::pow(10.0, -i / 5.0);
            const auto end = runge::integrate(one.f, one.start, 0.0, one.end, adjustable<Method>{},
                                              {.rtol = tolerance, .atol = tolerance, .throw_on_failure = false});
            double error = 1e-16;
            for (std::size_t j = 0; j < end.y.size(); ++j) {
                error = std::max(error, std::abs(end.y[j] - one.reference[j]) / (1 + std::abs(one.reference[j])));
            }
            sweep.push_back({tolerance, error, static_cast<double>(end.stats.rhs_calls)});
            if (error < std::pow(10.0, -tight - 2.5)) {
                break;
            }
        }
        for (int digits = loose; digits <= tight; ++digits) {
            sum += std::log(std::min(race::cost_at(sweep, std::pow(10.0, -digits)), 1e6));
        }
    }
    return sum / static_cast<double>(set.size()) / (tight - loose + 1);
}

/// Varies one gain at a time, and prints each trial's calls relative to those of the present gains.
template <class Method>
void tune(Method /*method*/, const std::vector<problem>& set, int loose, int tight) {
    using runge::detail::gains;
    struct knob {
        const char* name;
        double gains::* value;
        std::vector<double> trials;
    };
    trial_gains = Method::tuning;
    const double present = score<Method>(set, loose, tight);
    std::printf("%s: %.0f calls in the geometric mean\n", Method::name, exp(present));
    for (const knob& one : {knob{"target", &gains::target, {0.05, 0.1, 0.2, 0.3, 0.45, 0.6}},
                            knob{"current", &gains::current, {0.4, 0.55, 0.7, 0.85, 1, 1.2}},
                            knob{"previous", &gains::previous, {-0.2, 0, 0.1, 0.2, 0.35}},
                            knob{"foresight", &gains::foresight, {0, 0.3, 0.6, 0.8, 1}},
                            knob{"first_step", &gains::first_step, {0.5, 1, 2, 3, 4}},
                            knob{"max_growth", &gains::max_growth, {1.5, 2, 4, 10}}}) {
        std::printf("  %-10s at %-4g:", one.name, Method::tuning.*one.value);
        for (const double value : one.trials) {
            trial_gains = Method::tuning;
            trial_gains.*one.value = value;
            std::printf("  %g %.3f", value, exp(score<Method>(set, loose, tight) - present));
        }
        std::printf("\n");
    }
}

} // namespace

int main() {
    std::vector<problem> set = tuning_set();
    for (problem& one : set) {
        one.reference = runge::integrate(one.f, one.start, 0.0, one.end, runge::verner98,
                                         {.rtol = 1e-15, .atol = 1e-15, .max_step = one.end / 2000})
                            .y;
    }
    tune(runge::bogacki_shampine32, set, 2, 4);
    tune(runge::dormand_prince54, set, 3, 7);
    tune(runge::tsitouras54, set, 3, 7);
    tune(runge::verner76, set, 4, 10);
    tune(runge::dop853, set, 4, 10);
    tune(runge::verner98, set, 6, 10);
}
