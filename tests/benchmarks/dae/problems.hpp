#pragma once

// Systems M(y) y' = f(t, y) of index 1, with the members of those in stiff_problems.hpp. The call operator is f, and
// `mass` calls set(row, column, value) for each entry of M. The algebraic components of `start` are only guesses.
//
// The Akzo Nobel problem, the amplifier and their references are from Mazzia, Magherini and Iavernaro's Test Set for
// IVP Solvers. The last three problems are textbook models with parameters chosen here, and their references come from
// IDA at tolerances of 1e-13 and 1e-14. They are good to about 1e-10.

#include "support/stiff_problems.hpp"

#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <type_traits>

namespace dae {

/// The first `count` equations have the form y' = f.
void set_identity(std::size_t count, const auto& set) {
    for (std::size_t i = 0; i < count; ++i) {
        set(i, i, 1.0);
    }
}

struct robertson : problems::robertson_dae {
    static constexpr const char* name = "Robertson";
    static constexpr bool has_constant_mass = true;

    static void mass(const auto& /*y*/, const auto& set) { set_identity(2, set); }
};

/// Two species react while carbon dioxide is fed in. The last unknown is in equilibrium with two of the others.
struct akzo_nobel {
    static constexpr const char* name = "Akzo Nobel";
    static constexpr bool has_constant_mass = true;
    static constexpr double end = 180;
    static constexpr double scale = 1e-3;
    static constexpr std::array start{0.444, 0.00123, 0.0, 0.007, 0.0, 0.36};
    static constexpr std::array reference{0.1150794920661702,    0.1203831471567715e-2, 0.1611562887407974,
                                          0.3656156421249283e-3, 0.1708010885264404e-1, 0.4873531310307455e-2};

    void operator()(double /*t*/, const auto& y, auto& f) const {
        using std::sqrt;
        const auto root = sqrt(y[1]);
        const auto square = y[0] * y[0];
        const auto r1 = 18.7 * square * square * root;
        const auto r2 = 0.58 * y[2] * y[3];
        const auto r3 = 0.58 / 34.4 * y[0] * y[4];
        const auto r4 = 0.09 * y[0] * y[3] * y[3];
        const auto r5 = 0.42 * y[5] * y[5] * root;
        f[0] = -2 * r1 + r2 - r3 - r4;
        f[1] = -0.5 * r1 - r4 - 0.5 * r5 + 3.3 * (0.9 / 737 - y[1]);
        f[2] = r1 - r2 + r3;
        f[3] = -r2 + r3 - 2 * r4;
        f[4] = r2 - r3 + r5;
        f[5] = 115.83 * y[0] * y[3] - y[5];
    }

    static void mass(const auto& /*y*/, const auto& set) { set_identity(5, set); }
};

/// The node voltages of a two-stage transistor amplifier. Three capacitors lie between nodes, so M is not diagonal.
struct amplifier {
    static constexpr const char* name = "amplifier";
    static constexpr bool has_constant_mass = true;
    static constexpr double end = 0.2;
    static constexpr double scale = 1;
    static constexpr std::array start{0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0};
    static constexpr std::array reference{-0.005562145012262709, 3.006522471903042, 2.849958788608128,
                                          2.926422536206241,     2.704617865010554, 2.761837778393145,
                                          4.770927631616772,     1.236995868091548};

    void operator()(double t, const auto& y, auto& f) const {
        using std::exp;
        constexpr double supply = 6;
        constexpr double conductance = 1.0 / 9000;
        const auto first = 1e-6 * (exp((y[1] - y[2]) / 0.026) - 1);
        const auto second = 1e-6 * (exp((y[4] - y[5]) / 0.026) - 1);
        f[0] = (0.1 * std::sin(200 * std::numbers::pi * t) - y[0]) * 1e-3;
        f[1] = (supply - 2 * y[1]) * conductance - 0.01 * first;
        f[2] = first - y[2] * conductance;
        f[3] = (supply - y[3]) * conductance - 0.99 * first;
        f[4] = (supply - 2 * y[4]) * conductance - 0.01 * second;
        f[5] = second - y[5] * conductance;
        f[6] = (supply - y[6]) * conductance - 0.99 * second;
        f[7] = -y[7] * conductance;
    }

    static void mass(const auto& /*y*/, const auto& set) {
        const auto couple = [&set](std::size_t a, std::size_t b, double capacitance) {
            set(a, a, capacitance), set(a, b, -capacitance);
            set(b, a, -capacitance), set(b, b, capacitance);
        };
        couple(0, 1, 1e-6);
        set(2, 2, 2e-6);
        couple(3, 4, 3e-6);
        set(5, 5, 4e-6);
        couple(6, 7, 5e-6);
    }
};

/// Two generators swing after a fault. Each feeds a bus with a load of constant power, and lossless lines join those
/// buses to each other and to a stiff grid. The unknowns are pairs, in per unit: the rotors' angles, their slips in
/// rad/s, the regulated internal voltages, and then the buses' angles and voltages, which are algebraic.
struct power_grid {
    static constexpr const char* name = "power grid";
    static constexpr bool has_constant_mass = true;
    static constexpr double end = 5;
    static constexpr double scale = 1;
    static constexpr std::array start{0.9, 0.3, 3.0, -1.0, 1.1, 1.1, 0.1, 0.0, 1.0, 1.0};
    static constexpr std::array reference{0.2352705336,   0.0672934505,   0.3248353425,  0.3007917615,
                                          1.116817743958, 1.116167887833, -0.0132601764, -0.07699425623,
                                          1.010400570283, 1.008151369717};

    void operator()(double /*t*/, const auto& y, auto& f) const {
        using std::cos, std::sin;
        constexpr std::array turbine{1.0, 0.7};
        constexpr std::array load{0.6, 0.9};
        constexpr double stator = 3; // this and the next two are susceptances
        constexpr double tie = 4;
        constexpr double feeder = 2;
        const auto tie_active = tie * y[8] * y[9] * sin(y[6] - y[7]);
        const auto tie_reactive = tie * y[8] * y[9] * cos(y[6] - y[7]);
        for (std::size_t i = 0; i < 2; ++i) {
            const auto angle = y[6 + i];
            const auto voltage = y[8 + i];
            const auto active = stator * y[4 + i] * voltage * sin(y[i] - angle);
            const auto reactive = stator * y[4 + i] * voltage * cos(y[i] - angle);
            f[i] = y[2 + i];
            f[2 + i] = turbine[i] - active - 0.02 * y[2 + i];
            f[4 + i] = 1.1 - y[4 + i] + 10 * (1 - voltage);
            f[6 + i] = active - feeder * voltage * sin(angle) + (i == 0 ? -tie_active : tie_active) - load[i];
            f[8 + i] = reactive + feeder * voltage * cos(angle) + tie_reactive -
                       (stator + tie + feeder) * voltage * voltage - 0.3 * load[i];
        }
    }

    static void mass(const auto& /*y*/, const auto& set) {
        set_identity(2, set);
        set(2, 2, 0.04), set(3, 3, 0.025);
        set(4, 4, 5.0), set(5, 5, 6.0);
    }
};

/// A hydraulic cylinder moves a load against a spring. The unknowns are the piston's place in m and its speed, the two
/// chambers' pressures in MPa, and the flows through their orifices in l/s, which are algebraic. M holds the chambers'
/// volumes, which follow the piston.
struct hydraulic_cylinder {
    static constexpr const char* name = "hydraulic cylinder";
    static constexpr bool has_constant_mass = false;
    static constexpr double end = 2.2;
    static constexpr double scale = 0.1;
    static constexpr std::array start{0.15, 0.0, 10.0, 10.0, 0.0, 0.0};
    static constexpr std::array reference{0.2277156138,  0.53229895724, 10.1768702411,
                                          9.82449954186, 1.06621632277, -1.06637689618};
    static constexpr double area = 2; // in l/m, and so in kN/MPa

    void operator()(double t, const auto& y, auto& f) const {
        using std::sqrt;
        const double drive = 5 * std::sin(2 * std::numbers::pi * t);
        const auto displaced = area * y[1] + 0.002 * (y[2] - y[3]);
        f[0] = y[1];
        f[1] = area * (y[2] - y[3]) - 2 * y[1] - 20 * (y[0] - 0.25);
        f[2] = y[4] - displaced;
        f[3] = y[5] + displaced;
        // The loss in an orifice is linear in a small flow, and quadratic in a large one.
        f[4] = 10 + drive - y[2] - y[4] * sqrt(0.25 + 16 * y[4] * y[4]);
        f[5] = 10 - drive - y[3] - y[5] * sqrt(0.25 + 16 * y[5] * y[5]);
    }

    static void mass(const auto& y, const auto& set) {
        constexpr double compressibility = 1.0 / 1400;
        set(0, 0, 1.0);
        set(1, 1, 0.2);
        set(2, 2, compressibility * (0.1 + area * y[0]));
        set(3, 3, compressibility * (0.1 + area * (0.5 - y[0])));
    }
};

/// Batch distillation of benzene and toluene at 760 mmHg, over two hours. The unknowns are the moles in the still, the
/// fractions of benzene in the still, on five trays and in the reflux drum, and then the boiling points in K of the
/// still and the trays, which are algebraic. The still's balance is for the product of two unknowns, so M holds both.
struct distillation {
    static constexpr const char* name = "distillation";
    static constexpr bool has_constant_mass = false;
    static constexpr double end = 2;
    static constexpr double scale = 0.1;
    static constexpr std::array start{100.0, 0.5,   0.5,   0.5,   0.5,   0.5,   0.5,
                                      0.5,   365.0, 365.0, 365.0, 365.0, 365.0, 365.0};
    static constexpr std::array reference{
        50.0,           0.100518297267, 0.107729488486, 0.123858480268, 0.160462521276, 0.240322191598, 0.395460520334,
        0.634259123486, 379.2648302056, 378.9598086204, 378.2859880977, 376.7985098469, 373.7404839363, 368.4372254719};
    static constexpr std::size_t drum = 7;

    void operator()(double /*t*/, const auto& y, auto& f) const {
        using std::exp;
        constexpr double vapour = 100; // in mol/h
        constexpr double reflux = 75;
        f[0] = reflux - vapour;
        f[1] = 0;
        for (std::size_t i = 1; i < drum; ++i) {
            // Raoult's law, with Antoine's vapour pressures, gives the fractions in the vapour. Their sum must be 1.
            const auto temperature = y[drum + i];
            const auto benzene = y[i] * exp(15.9008 - 2788.51 / (temperature - 52.36)) / 760;
            const auto toluene = (1 - y[i]) * exp(16.0137 - 3096.52 / (temperature - 53.67)) / 760;
            const auto rising = vapour * benzene - reflux * y[i + 1];
            f[i] -= rising;
            f[i + 1] = rising;
            f[drum + i] = benzene + toluene - 1;
        }
        f[drum] -= (vapour - reflux) * y[drum];
    }

    static void mass(const auto& y, const auto& set) {
        set(0, 0, 1.0);
        set(1, 0, y[1]), set(1, 1, y[0]);
        for (std::size_t i = 2; i < drum; ++i) {
            set(i, i, 0.5);
        }
        set(drum, drum, 2.0);
    }
};

/// The form F(t, y, y') = f - M y' = 0, which IDA and `runge::residual` share. It skips the zeros of M.
template <class Problem>
struct implicit_form {
    void operator()(double t, const auto& y, const auto& dydt, auto& r) const {
        // M y' is summed apart from f. If its terms are subtracted from r one by one, g++ 12 gets signs wrong on the
        // amplifier when it vectorises for AVX-512.
        std::array<std::remove_cvref_t<decltype(r[0])>, Problem::start.size()> product{};
        Problem::mass(y, [&](std::size_t i, std::size_t j, const auto& value) { product[i] += value * dydt[j]; });
        Problem{}(t, y, r);
        for (std::size_t i = 0; i < product.size(); ++i) {
            r[i] -= product[i];
        }
    }
};

} // namespace dae
