#pragma once

// Three right-hand sides with many parameters. Each is a function call of its own, as it is for a solver.

#include <runge/state/compiler.hpp>

#include <cmath>
#include <cstddef>
#include <vector>

namespace reverse_mode {

/// Diffusion on a line with a coefficient for each cell, and a logistic reaction.
struct diffusion {
    std::size_t states;
    std::size_t parameters = states;

    template <class X>
    RUNGE_NOINLINE void operator()(const std::vector<X>& y, std::vector<X>& dydt, const std::vector<X>& p) const {
        const std::size_t last = states - 1;
        dydt[0] = p[0] * (y[1] - y[0]);
        for (std::size_t i = 1; i < last; ++i) {
            dydt[i] = p[i] * (y[i - 1] - 2.0 * y[i] + y[i + 1]) + y[i] * (1.0 - y[i]);
        }
        dydt[last] = p[last] * (y[last - 1] - y[last]);
    }
};

/// W₂ tanh(W₁ y), with 50 hidden units.
struct neural_layer {
    static constexpr std::size_t hidden = 50;
    std::size_t states = 10;
    std::size_t parameters = 2 * hidden * states;

    template <class X>
    RUNGE_NOINLINE void operator()(const std::vector<X>& y, std::vector<X>& dydt, const std::vector<X>& p) const {
        using std::tanh;
        for (X& x : dydt) {
            x = 0.0;
        }
        for (std::size_t j = 0; j < hidden; ++j) {
            X sum = 0.0;
            for (std::size_t i = 0; i < states; ++i) {
                sum += p[j * states + i] * y[i];
            }
            const X unit = tanh(sum);
            for (std::size_t i = 0; i < states; ++i) {
                dydt[i] += p[(hidden + j) * states + i] * unit;
            }
        }
    }
};

/// Reactions A + B → C among 100 species, each with a rate constant of its own.
struct kinetics {
    struct reaction {
        std::size_t a, b, c;
    };

    std::size_t states = 100;
    std::size_t parameters;
    std::vector<reaction> reactions;

    explicit kinetics(std::size_t count) : parameters(count) {
        for (std::size_t r = 0; r < count; ++r) {
            reactions.push_back({r * 7 % states, (r * r / 3 + 1) % states, (r * 31 + r / 11) % states});
        }
    }

    template <class X>
    RUNGE_NOINLINE void operator()(const std::vector<X>& y, std::vector<X>& dydt, const std::vector<X>& p) const {
        for (X& x : dydt) {
            x = 0.0;
        }
        for (std::size_t r = 0; r < parameters; ++r) {
            const auto& [a, b, c] = reactions[r];
            const X rate = p[r] * y[a] * y[b];
            dydt[a] -= rate;
            dydt[b] -= rate;
            dydt[c] += rate;
        }
    }
};

/// Where a function is differentiated, and the weights of its outputs.
struct point {
    std::vector<double> y, p, weights;

    point(std::size_t states, std::size_t parameters)
        : y(waves(states, 1)), p(waves(parameters, 2)), weights(waves(states, 3)) {}

    /// The states, and then the parameters.
    [[nodiscard]] std::vector<double> inputs() const {
        std::vector<double> all = y;
        all.insert(all.end(), p.begin(), p.end());
        return all;
    }

private:
    static std::vector<double> waves(std::size_t size, double frequency) {
        std::vector<double> x(size);
        for (std::size_t i = 0; i < size; ++i) {
            x[i] = 0.5 * std::sin(frequency * static_cast<double>(i + 1));
        }
        return x;
    }
};

} // namespace reverse_mode
