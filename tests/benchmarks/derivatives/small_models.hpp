#pragma once

// Small models with parameters. Each has a generic f, and lists the entries of df/dy and df/dp by calling
// set(row, column, value). `scale` is the ratio of atol to rtol.

#include <array>

namespace derivatives {

struct robertson {
    static constexpr const char* name = "Robertson";
    static constexpr bool is_stiff = true;
    static constexpr double end = 1e5;
    static constexpr double scale = 1e-6;
    static constexpr std::array start{1.0, 0.0, 0.0};
    static constexpr std::array parameters{0.04, 1e4, 3e7};

    void operator()(double /*t*/, const auto& y, auto& dydt, const auto& p) const {
        const auto conversion = p[0] * y[0] - p[1] * y[1] * y[2];
        const auto pairing = p[2] * y[1] * y[1];
        dydt[0] = -conversion;
        dydt[1] = conversion - pairing;
        dydt[2] = pairing;
    }

    static void df_dy(const double* y, const double* p, const auto& set) {
        set(0, 0, -p[0]), set(0, 1, p[1] * y[2]), set(0, 2, p[1] * y[1]);
        set(1, 0, p[0]), set(1, 1, -p[1] * y[2] - 2 * p[2] * y[1]), set(1, 2, -p[1] * y[1]);
        set(2, 1, 2 * p[2] * y[1]);
    }

    static void df_dp(const double* y, const double* /*p*/, const auto& set) {
        set(0, 0, -y[0]), set(0, 1, y[1] * y[2]);
        set(1, 0, y[0]), set(1, 1, -y[1] * y[2]), set(1, 2, -y[1] * y[1]);
        set(2, 2, y[1] * y[1]);
    }
};

/// The response of a plant to light. The parameters are its nine rates and its source.
struct hires {
    static constexpr const char* name = "HIRES";
    static constexpr bool is_stiff = true;
    static constexpr double end = 321.8122;
    static constexpr double scale = 1e-4;
    static constexpr std::array start{1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057};
    static constexpr std::array parameters{1.71, 0.43, 8.32, 0.69, 0.035, 8.32, 280.0, 0.69, 0.69, 0.0007};

    void operator()(double /*t*/, const auto& y, auto& dydt, const auto& p) const {
        const auto binding = p[6] * y[5] * y[7];
        dydt[0] = p[1] * y[1] - p[0] * y[0] + p[5] * y[2] + p[9];
        dydt[1] = p[0] * y[0] - (p[1] + p[2]) * y[1];
        dydt[2] = p[1] * y[3] - (p[0] + p[5]) * y[2] + p[4] * y[4];
        dydt[3] = p[2] * y[1] + p[0] * y[2] - (p[1] + p[3]) * y[3];
        dydt[4] = p[1] * (y[5] + y[6]) - (p[0] + p[4]) * y[4];
        dydt[5] = p[3] * y[3] + p[0] * y[4] - p[1] * y[5] + p[7] * y[6] - binding;
        dydt[6] = binding - (p[1] + p[7] + p[8]) * y[6];
        dydt[7] = -dydt[6];
    }

    static void df_dy(const double* y, const double* p, const auto& set) {
        const double release = p[1] + p[7] + p[8];
        set(0, 0, -p[0]), set(0, 1, p[1]), set(0, 2, p[5]);
        set(1, 0, p[0]), set(1, 1, -p[1] - p[2]);
        set(2, 2, -p[0] - p[5]), set(2, 3, p[1]), set(2, 4, p[4]);
        set(3, 1, p[2]), set(3, 2, p[0]), set(3, 3, -p[1] - p[3]);
        set(4, 4, -p[0] - p[4]), set(4, 5, p[1]), set(4, 6, p[1]);
        set(5, 3, p[3]), set(5, 4, p[0]), set(5, 5, -p[1] - p[6] * y[7]), set(5, 6, p[7]), set(5, 7, -p[6] * y[5]);
        set(6, 5, p[6] * y[7]), set(6, 6, -release), set(6, 7, p[6] * y[5]);
        set(7, 5, -p[6] * y[7]), set(7, 6, release), set(7, 7, -p[6] * y[5]);
    }

    static void df_dp(const double* y, const double* /*p*/, const auto& set) {
        const double pairs = y[5] * y[7];
        set(0, 0, -y[0]), set(0, 1, y[1]), set(0, 5, y[2]), set(0, 9, 1.0);
        set(1, 0, y[0]), set(1, 1, -y[1]), set(1, 2, -y[1]);
        set(2, 0, -y[2]), set(2, 1, y[3]), set(2, 4, y[4]), set(2, 5, -y[2]);
        set(3, 0, y[2]), set(3, 1, -y[3]), set(3, 2, y[1]), set(3, 3, -y[3]);
        set(4, 0, -y[4]), set(4, 1, y[5] + y[6]), set(4, 4, -y[4]);
        set(5, 0, y[4]), set(5, 1, -y[5]), set(5, 3, y[3]), set(5, 6, -pairs), set(5, 7, y[6]);
        set(6, 1, -y[6]), set(6, 6, pairs), set(6, 7, -y[6]), set(6, 8, -y[6]);
        set(7, 1, y[6]), set(7, 6, -pairs), set(7, 7, y[6]), set(7, 8, y[6]);
    }
};

/// A drug in plasma and in tissue, its receptor, and their complex. The binding is fast, which makes the model stiff.
struct drug_binding {
    static constexpr const char* name = "drug binding";
    static constexpr bool is_stiff = true;
    static constexpr double end = 100;
    static constexpr double scale = 1e-3;
    static constexpr std::array start{10.0, 0.0, 1.0, 0.0};
    /// Elimination, to tissue, from tissue, binding, release, synthesis, degradation, and uptake of the complex.
    static constexpr std::array parameters{0.02, 0.3, 0.2, 1e3, 10.0, 0.1, 0.1, 0.05};

    void operator()(double /*t*/, const auto& y, auto& dydt, const auto& p) const {
        const auto exchange = p[1] * y[0] - p[2] * y[1];
        const auto binding = p[3] * y[0] * y[2] - p[4] * y[3];
        dydt[0] = -p[0] * y[0] - exchange - binding;
        dydt[1] = exchange;
        dydt[2] = p[5] - p[6] * y[2] - binding;
        dydt[3] = binding - p[7] * y[3];
    }

    static void df_dy(const double* y, const double* p, const auto& set) {
        set(0, 0, -p[0] - p[1] - p[3] * y[2]), set(0, 1, p[2]), set(0, 2, -p[3] * y[0]), set(0, 3, p[4]);
        set(1, 0, p[1]), set(1, 1, -p[2]);
        set(2, 0, -p[3] * y[2]), set(2, 2, -p[6] - p[3] * y[0]), set(2, 3, p[4]);
        set(3, 0, p[3] * y[2]), set(3, 2, p[3] * y[0]), set(3, 3, -p[4] - p[7]);
    }

    static void df_dp(const double* y, const double* /*p*/, const auto& set) {
        const double pairs = y[0] * y[2];
        set(0, 0, -y[0]), set(0, 1, -y[0]), set(0, 2, y[1]), set(0, 3, -pairs), set(0, 4, y[3]);
        set(1, 1, y[0]), set(1, 2, -y[1]);
        set(2, 3, -pairs), set(2, 4, y[3]), set(2, 5, 1.0), set(2, 6, -y[2]);
        set(3, 3, pairs), set(3, 4, -y[3]), set(3, 7, -y[3]);
    }
};

struct lotka_volterra {
    static constexpr const char* name = "Lotka-Volterra";
    static constexpr bool is_stiff = false;
    static constexpr double end = 10;
    static constexpr double scale = 1e-1;
    static constexpr std::array start{1.0, 1.0};
    static constexpr std::array parameters{1.5, 1.0, 3.0, 1.0};

    void operator()(double /*t*/, const auto& y, auto& dydt, const auto& p) const {
        dydt[0] = y[0] * (p[0] - p[1] * y[1]);
        dydt[1] = y[1] * (p[3] * y[0] - p[2]);
    }

    static void df_dy(const double* y, const double* p, const auto& set) {
        set(0, 0, p[0] - p[1] * y[1]), set(0, 1, -p[1] * y[0]);
        set(1, 0, p[3] * y[1]), set(1, 1, p[3] * y[0] - p[2]);
    }

    static void df_dp(const double* y, const double* /*p*/, const auto& set) {
        set(0, 0, y[0]), set(0, 1, -y[0] * y[1]);
        set(1, 2, -y[1]), set(1, 3, y[0] * y[1]);
    }
};

} // namespace derivatives
