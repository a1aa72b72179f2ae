#pragma once

// More stiff problems, in the form of stiff_problems.hpp. The references come from a five-stage Radau IIA method in
// 80-bit arithmetic at an rtol of 1e-16, and agree with GSL's msbdf (e5, to 3e-11) and rk8pd (to 3e-13).

#include "support/stiff_problems.hpp"

namespace problems {

/// Pyrolysis, from the test set of Enright, Hull and Lindberg.
struct e5 {
    static constexpr const char* name = "e5";
    static constexpr double end = 1e7;
    static constexpr double scale = 1e-20;
    static constexpr std::array start{1.76e-3, 0.0, 0.0, 0.0};
    static constexpr std::array<double, 4> reference{4.715033363040178e-10, 1.818889586080711e-14, 1.81888123767867e-14,
                                                     8.348402029632183e-20};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        const auto first = 7.89e-10 * y[0];
        const auto second = 1.1e7 * y[0] * y[2];
        dydt[0] = -first - second;
        dydt[1] = first - 1.13e9 * y[1] * y[2];
        dydt[3] = second - 1.13e3 * y[3];
        dydt[2] = dydt[1] - dydt[3];
    }
};

/// Six coupled cells of a Brusselator, where fast diffusion links each with all others. Its Jacobian is half full.
struct coupled_cells {
    static constexpr const char* name = "coupled_cells";
    static constexpr double end = 10;
    static constexpr double scale = 1;
    static constexpr std::array start{1.0, 3.0, 1.5, 3.0, 2.0, 2.5, 0.5, 3.5, 1.2, 2.0, 0.8, 3.0};
    static constexpr std::array<double, 12> reference{0.3860895384163811, 2.647687666494238,  0.3860849746628271,
                                                      2.859504480138441,  0.3860804109458242, 3.071321513901416,
                                                      0.3860758472683607, 3.283138968148122,  0.3860712836244662,
                                                      3.494956442155851,  0.3860667200216048, 3.706774436617177};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        const auto mean = (y[0] + y[2] + y[4] + y[6] + y[8] + y[10]) * (1.0 / 6);
        for (std::size_t i = 0; i < 12; i += 2) {
            const auto reaction = y[i] * y[i] * y[i + 1] - (2.5 + 0.1 * static_cast<double>(i)) * y[i];
            dydt[i] = 1 - y[i] + reaction + 1e4 * (mean - y[i]);
            dydt[i + 1] = -reaction;
        }
    }
};

/// A tunnel diode in a circuit with a periodic source. Most of the time goes into f's exponentials and sine.
struct tunnel_diode {
    static constexpr const char* name = "tunnel_diode";
    static constexpr double end = 12;
    static constexpr double scale = 1;
    static constexpr std::array start{0.0, 0.0};
    static constexpr std::array<double, 2> reference{0.0889251189969297, 0.6235164120130184};

    void operator()(const auto& t, const auto& y, auto& dydt) const {
        using std::exp, std::sin;
        dydt[0] = 1e4 * (y[1] - 10 * y[0] * exp(-4 * y[0]) - 1e-3 * (exp(4 * y[0]) - 1));
        dydt[1] = 1 + 0.8 * sin(t) - y[0] - 0.3 * y[1];
    }
};

} // namespace problems
