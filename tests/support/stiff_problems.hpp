#pragma once

// Classical stiff problems, each from t = 0 to `end`, where the solution is `reference`. `scale` is the size below
// which a component does not matter, and so the ratio of atol to rtol. Each `jacobian` calls set(row, column, value).
// The references come from closed forms, or from a six-stage Radau IIA method in 80-bit arithmetic. Those of
// van_der_pol, hires, oregonator, pollution and robertson at 1e11 agree with Mazzia and Magherini's Test Set for IVP
// Solvers. Those of the Brusselators come from SciPy, and agree with CVODE.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

namespace problems {

struct robertson {
    static constexpr const char* name = "robertson";
    static constexpr double end = 1e5;
    static constexpr double scale = 1e-6;
    static constexpr std::array start{1.0, 0.0, 0.0};
    static constexpr std::array reference{0.01786592114209946, 7.274751468436319e-08, 0.9821340061103858};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        dydt[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
        dydt[1] = 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] * y[1];
        dydt[2] = 3e7 * y[1] * y[1];
    }

    static void jacobian(double /*t*/, const auto& y, const auto& set) {
        set(0, 0, -0.04);
        set(0, 1, 1e4 * y[2]);
        set(0, 2, 1e4 * y[1]);
        set(1, 0, 0.04);
        set(1, 1, -1e4 * y[2] - 6e7 * y[1]);
        set(1, 2, -1e4 * y[1]);
        set(2, 1, 6e7 * y[1]);
    }
};

struct robertson_long : robertson {
    static constexpr const char* name = "robertson_1e11";
    static constexpr double end = 1e11;
    static constexpr double scale = 1e-14;
    static constexpr std::array reference{2.083340149701294e-08, 8.333360770334784e-14, 0.9999999791665152};
};

/// With the mass matrix diag(1, 1, 0).
struct robertson_dae : robertson {
    static constexpr const char* name = "robertson_dae";

    void operator()(double t, const auto& y, auto& dydt) const {
        robertson::operator()(t, y, dydt);
        dydt[2] = y[0] + y[1] + y[2] - 1;
    }
};

struct van_der_pol {
    static constexpr const char* name = "van_der_pol";
    static constexpr double end = 2;
    static constexpr double scale = 1;
    static constexpr std::array start{2.0, 0.0};
    static constexpr std::array reference{1.706167732170465, -0.8928097010248165};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        dydt[0] = y[1];
        dydt[1] = 1e6 * ((1 - y[0] * y[0]) * y[1] - y[0]);
    }

    static void jacobian(double /*t*/, const auto& y, const auto& set) {
        set(0, 1, 1.0);
        set(1, 0, 1e6 * (-2 * y[0] * y[1] - 1));
        set(1, 1, 1e6 * (1 - y[0] * y[0]));
    }
};

struct hires {
    static constexpr const char* name = "hires";
    static constexpr double end = 321.8122;
    static constexpr double scale = 1e-4;
    static constexpr std::array start{1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057};
    static constexpr std::array reference{0.0007371312573325542, 0.000144248572631616, 5.888729740967339e-05,
                                          0.001175651343283125,  0.002386356198830949, 0.006238968252741599,
                                          0.002849998395185501,  0.002850001604814499};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        const auto binding = 280 * y[5] * y[7];
        dydt[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007;
        dydt[1] = 1.71 * y[0] - 8.75 * y[1];
        dydt[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
        dydt[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
        dydt[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6];
        dydt[5] = -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
        dydt[6] = binding - 1.81 * y[6];
        dydt[7] = -binding + 1.81 * y[6];
    }

    static void jacobian(double /*t*/, const auto& y, const auto& set) {
        set(0, 0, -1.71), set(0, 1, 0.43), set(0, 2, 8.32);
        set(1, 0, 1.71), set(1, 1, -8.75);
        set(2, 2, -10.03), set(2, 3, 0.43), set(2, 4, 0.035);
        set(3, 1, 8.32), set(3, 2, 1.71), set(3, 3, -1.12);
        set(4, 4, -1.745), set(4, 5, 0.43), set(4, 6, 0.43);
        set(5, 3, 0.69), set(5, 4, 1.71), set(5, 5, -280 * y[7] - 0.43), set(5, 6, 0.69), set(5, 7, -280 * y[5]);
        set(6, 5, 280 * y[7]), set(6, 6, -1.81), set(6, 7, 280 * y[5]);
        set(7, 5, -280 * y[7]), set(7, 6, 1.81), set(7, 7, -280 * y[5]);
    }
};

struct oregonator {
    static constexpr const char* name = "oregonator";
    static constexpr double end = 360;
    static constexpr double scale = 1e-2;
    static constexpr std::array start{1.0, 2.0, 3.0};
    static constexpr std::array reference{1.000814870318523, 1228.178521549887, 132.0554942846505};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        dydt[0] = 77.27 * (y[1] + y[0] * (1 - 8.375e-6 * y[0] - y[1]));
        dydt[1] = (y[2] - (1 + y[0]) * y[1]) * (1 / 77.27);
        dydt[2] = 0.161 * (y[0] - y[2]);
    }

    static void jacobian(double /*t*/, const auto& y, const auto& set) {
        set(0, 0, 77.27 * (1 - 2 * 8.375e-6 * y[0] - y[1])), set(0, 1, 77.27 * (1 - y[0]));
        set(1, 0, -y[1] * (1 / 77.27)), set(1, 1, -(1 + y[0]) * (1 / 77.27)), set(1, 2, 1 / 77.27);
        set(2, 0, 0.161), set(2, 2, -0.161);
    }
};

/// Twenty species of air pollution in 25 reactions.
struct pollution {
    static constexpr const char* name = "pollution";
    static constexpr double end = 60;
    static constexpr double scale = 1e-6;
    static constexpr std::array<double, 20> start{0, 0.2, 0, 0.04, 0, 0, 0.1,   0.3, 0.01, 0,
                                                  0, 0,   0, 0,    0, 0, 0.007, 0,   0,    0};
    static constexpr std::array reference{
        0.05646255480022769,   0.1342484130422339,    4.139734331099427e-09, 0.005523140207484359,
        2.018977262302196e-07, 1.464541863493966e-07, 0.07784249118997964,   0.3245075353396018,
        0.007494013383880406,  1.62229315730156e-08,  1.135863833257075e-08, 0.00223050597572136,
        0.000208716288279863,  1.396921016840158e-05, 0.008964884856898295,  4.352846369330103e-18,
        0.006899219696263405,  0.0001007803037365946, 1.772146513969984e-06, 5.682943292316393e-05};

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        const auto r1 = 0.35 * y[0];
        const auto r2 = 26.6 * y[1] * y[3];
        const auto r3 = 1.23e4 * y[1] * y[4];
        const auto r4 = 8.6e-4 * y[6];
        const auto r5 = 8.2e-4 * y[6];
        const auto r6 = 1.5e4 * y[5] * y[6];
        const auto r7 = 1.3e-4 * y[8];
        const auto r8 = 2.4e4 * y[5] * y[8];
        const auto r9 = 1.65e4 * y[1] * y[10];
        const auto r10 = 9e3 * y[0] * y[10];
        const auto r11 = 0.022 * y[12];
        const auto r12 = 1.2e4 * y[1] * y[9];
        const auto r13 = 1.88 * y[13];
        const auto r14 = 1.63e4 * y[0] * y[5];
        const auto r15 = 4.8e6 * y[2];
        const auto r16 = 3.5e-4 * y[3];
        const auto r17 = 0.0175 * y[3];
        const auto r18 = 1e8 * y[15];
        const auto r19 = 4.44e11 * y[15];
        const auto r20 = 1240 * y[5] * y[16];
        const auto r21 = 2.1 * y[18];
        const auto r22 = 5.78 * y[18];
        const auto r23 = 0.0474 * y[0] * y[3];
        const auto r24 = 1780 * y[0] * y[18];
        const auto r25 = 3.12 * y[19];
        dydt[0] = r2 + r3 + r9 + r11 + r12 + r22 + r25 - r1 - r10 - r14 - r23 - r24;
        dydt[1] = r1 + r21 - r2 - r3 - r9 - r12;
        dydt[2] = r1 + r17 + r19 + r22 - r15;
        dydt[3] = r15 - r2 - r16 - r17 - r23;
        dydt[4] = 2 * r4 + r6 + r7 + r13 + r20 - r3;
        dydt[5] = r3 + 2 * r18 - r6 - r8 - r14 - r20;
        dydt[6] = r13 - r4 - r5 - r6;
        dydt[7] = r4 + r5 + r6 + r7;
        dydt[8] = -r7 - r8;
        dydt[9] = r7 + r9 - r12;
        dydt[10] = r8 + r11 - r9 - r10;
        dydt[11] = r9;
        dydt[12] = r10 - r11;
        dydt[13] = r12 - r13;
        dydt[14] = r14;
        dydt[15] = r16 - r18 - r19;
        dydt[16] = -r20;
        dydt[17] = r20;
        dydt[18] = r23 + r25 - r21 - r22 - r24;
        dydt[19] = r24 - r25;
    }

    static void jacobian(double /*t*/, const auto& y, const auto& set) {
        set(0, 0, -0.35 - 9e3 * y[10] - 1.63e4 * y[5] - 0.0474 * y[3] - 1780 * y[18]),
            set(0, 1, 26.6 * y[3] + 1.23e4 * y[4] + 1.65e4 * y[10] + 1.2e4 * y[9]),
            set(0, 3, 26.6 * y[1] - 0.0474 * y[0]), set(0, 4, 1.23e4 * y[1]), set(0, 5, -1.63e4 * y[0]),
            set(0, 9, 1.2e4 * y[1]), set(0, 10, 1.65e4 * y[1] - 9e3 * y[0]), set(0, 12, 0.022),
            set(0, 18, 5.78 - 1780 * y[0]), set(0, 19, 3.12);
        set(1, 0, 0.35), set(1, 1, -26.6 * y[3] - 1.23e4 * y[4] - 1.65e4 * y[10] - 1.2e4 * y[9]),
            set(1, 3, -26.6 * y[1]), set(1, 4, -1.23e4 * y[1]), set(1, 9, -1.2e4 * y[1]), set(1, 10, -1.65e4 * y[1]),
            set(1, 18, 2.1);
        set(2, 0, 0.35), set(2, 2, -4.8e6), set(2, 3, 0.0175), set(2, 15, 4.44e11), set(2, 18, 5.78);
        set(3, 0, -0.0474 * y[3]), set(3, 1, -26.6 * y[3]), set(3, 2, 4.8e6),
            set(3, 3, -26.6 * y[1] - 3.5e-4 - 0.0175 - 0.0474 * y[0]);
        set(4, 1, -1.23e4 * y[4]), set(4, 4, -1.23e4 * y[1]), set(4, 5, 1.5e4 * y[6] + 1240 * y[16]),
            set(4, 6, 2 * 8.6e-4 + 1.5e4 * y[5]), set(4, 8, 1.3e-4), set(4, 13, 1.88), set(4, 16, 1240 * y[5]);
        set(5, 0, -1.63e4 * y[5]), set(5, 1, 1.23e4 * y[4]), set(5, 4, 1.23e4 * y[1]),
            set(5, 5, -1.5e4 * y[6] - 2.4e4 * y[8] - 1.63e4 * y[0] - 1240 * y[16]), set(5, 6, -1.5e4 * y[5]),
            set(5, 8, -2.4e4 * y[5]), set(5, 15, 2 * 1e8), set(5, 16, -1240 * y[5]);
        set(6, 5, -1.5e4 * y[6]), set(6, 6, -8.6e-4 - 8.2e-4 - 1.5e4 * y[5]), set(6, 13, 1.88);
        set(7, 5, 1.5e4 * y[6]), set(7, 6, 8.6e-4 + 8.2e-4 + 1.5e4 * y[5]), set(7, 8, 1.3e-4);
        set(8, 5, -2.4e4 * y[8]), set(8, 8, -1.3e-4 - 2.4e4 * y[5]);
        set(9, 1, 1.65e4 * y[10] - 1.2e4 * y[9]), set(9, 8, 1.3e-4), set(9, 9, -1.2e4 * y[1]),
            set(9, 10, 1.65e4 * y[1]);
        set(10, 0, -9e3 * y[10]), set(10, 1, -1.65e4 * y[10]), set(10, 5, 2.4e4 * y[8]), set(10, 8, 2.4e4 * y[5]),
            set(10, 10, -1.65e4 * y[1] - 9e3 * y[0]), set(10, 12, 0.022);
        set(11, 1, 1.65e4 * y[10]), set(11, 10, 1.65e4 * y[1]);
        set(12, 0, 9e3 * y[10]), set(12, 10, 9e3 * y[0]), set(12, 12, -0.022);
        set(13, 1, 1.2e4 * y[9]), set(13, 9, 1.2e4 * y[1]), set(13, 13, -1.88);
        set(14, 0, 1.63e4 * y[5]), set(14, 5, 1.63e4 * y[0]);
        set(15, 3, 3.5e-4), set(15, 15, -1e8 - 4.44e11);
        set(16, 5, -1240 * y[16]), set(16, 16, -1240 * y[5]);
        set(17, 5, 1240 * y[16]), set(17, 16, 1240 * y[5]);
        set(18, 0, 0.0474 * y[3] - 1780 * y[18]), set(18, 3, 0.0474 * y[0]), set(18, 18, -2.1 - 5.78 - 1780 * y[0]),
            set(18, 19, 3.12);
        set(19, 0, 1780 * y[18]), set(19, 18, 1780 * y[0]), set(19, 19, -3.12);
    }
};

/// Its solution is sin t. It shows order reduction, and a missing df/dt.
struct prothero_robinson {
    static constexpr const char* name = "prothero_robinson";
    static constexpr double end = 10;
    static constexpr double scale = 1;
    static constexpr std::array start{0.0};
    static constexpr std::array reference{-0.5440211108893698};

    void operator()(const auto& t, const auto& y, auto& dydt) const {
        using std::cos, std::sin;
        dydt[0] = -1e6 * (y[0] - sin(t)) + cos(t);
    }

    static void jacobian(double /*t*/, const auto& /*y*/, const auto& set) { set(0, 0, -1e6); }
    static double dfdt(double t) { return 1e6 * std::cos(t) - std::sin(t); }
};

/// The largest |y − reference| / (scale + |reference|).
template <class Problem>
double scaled_error(const auto& y) {
    double worst = 0;
    for (std::size_t i = 0; i < Problem::reference.size(); ++i) {
        const double error =
            std::abs(y[i] - Problem::reference[i]) / (Problem::scale + std::abs(Problem::reference[i]));
        worst = std::isnan(error) ? error : std::max(worst, error);
    }
    return worst;
}

void for_each_small_stiff(const auto& visit) {
    visit(robertson{});
    visit(van_der_pol{});
    visit(hires{});
    visit(oregonator{});
    visit(pollution{});
    visit(prothero_robinson{});
}

/// The values of u and v at one point of a grid.
struct sample {
    std::size_t point;
    double u;
    double v;
};

/// The largest |y − reference| / (1 + |reference|) among samples of a state that holds u and v in turn.
double sampled_error(const auto& y, const auto& samples) {
    double worst = 0;
    for (const auto& [point, u, v] : samples) {
        const double error = std::max(std::abs(y[2 * point] - u) / (1 + u), std::abs(y[2 * point + 1] - v) / (1 + v));
        worst = std::isnan(error) ? error : std::max(worst, error);
    }
    return worst;
}

/// Reaction and diffusion on a line, with two bands on each side. The samples are for 500 points.
struct brusselator_1d {
    static constexpr const char* name = "brusselator_1d";
    static constexpr double end = 10;
    static constexpr double scale = 1;
    static constexpr std::array samples{
        sample{0, 0.9949197002318, 3.0053489068150}, sample{99, 0.5945985839971, 3.4111564561837},
        sample{249, 0.4426841526680, 3.5266692395908}, sample{399, 0.5928316594750, 3.4259329496367},
        sample{499, 0.9949443665673, 3.0054979997476}};

    std::size_t points = 500;
    double diffusion = static_cast<double>((points + 1) * (points + 1)) / 50;

    [[nodiscard]] std::vector<double> start() const {
        std::vector<double> y(2 * points, 3.0);
        for (std::size_t i = 0; i < points; ++i) {
            y[2 * i] =
                1 + 0.5 * std::sin(2 * std::numbers::pi * static_cast<double>(i + 1) / static_cast<double>(points + 1));
        }
        return y;
    }

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        const std::size_t last = 2 * points - 2;
        const auto at = [&, c = diffusion](std::size_t i, const auto& u_sides, const auto& v_sides) {
            const auto u = y[i];
            const auto v = y[i + 1];
            dydt[i] = 1 + u * u * v - 4 * u + c * (u_sides - 2 * u);
            dydt[i + 1] = 3 * u - u * u * v + c * (v_sides - 2 * v);
        };
        at(0, 1 + y[2], 3 + y[3]);
        for (std::size_t i = 2; i < last; i += 2) {
            at(i, y[i - 2] + y[i + 2], y[i - 1] + y[i + 3]);
        }
        at(last, y[last - 2] + 1, y[last - 1] + 3);
    }

    /// Column by column, with rising rows.
    void jacobian(double /*t*/, const auto& y, const auto& set) const {
        for (std::size_t j = 0; j < 2 * points; ++j) {
            const std::size_t i = j - j % 2;
            if (j >= 2) {
                set(j - 2, j, diffusion);
            }
            const double growth = j == i ? 2 * y[i] * y[i + 1] : y[i] * y[i];
            set(i, j, j == i ? growth - 4 - 2 * diffusion : growth);
            set(i + 1, j, j == i ? 3 - growth : -growth - 2 * diffusion);
            if (j + 2 < 2 * points) {
                set(j + 2, j, diffusion);
            }
        }
    }
};

/// Reaction and diffusion on a periodic grid of 32 by 32 points.
struct brusselator_2d {
    static constexpr const char* name = "brusselator_2d";
    static constexpr double end = 10;
    static constexpr double scale = 1;
    static constexpr std::size_t side = 32;
    static constexpr double diffusion = 0.1 * side * side;
    static constexpr std::array samples{sample{0, 0.5158580365513, 2.7918583353920},
                                        sample{528, 0.5158580365513, 2.7918583353920}};
    /// By the end the field is level, so only these show a mistake in the indices.
    static constexpr std::array samples_at_1{sample{0, 2.0317454923654, 1.4213390028760},
                                             sample{8 * side + 24, 2.0678202470281, 1.4024408999829},
                                             sample{16 * side + 16, 2.0958447883941, 1.3879182761816},
                                             sample{24 * side + 8, 2.0599530243606, 1.4064063380500},
                                             sample{31 * side + 5, 2.0403324023214, 1.4166980195021}};

    static std::vector<double> start() {
        const auto hump = [](std::size_t i) {
            const double x = static_cast<double>(i) / side;
            return x * std::pow(1 - x, 1.5);
        };
        std::vector<double> y;
        for (std::size_t point = 0; point < side * side; ++point) {
            y.push_back(22 * hump(point % side));
            y.push_back(27 * hump(point / side));
        }
        return y;
    }

    /// The indices of u at a point's neighbours.
    static std::array<std::size_t, 4> around(std::size_t point) {
        const auto index = [](std::size_t i, std::size_t j) { return 2 * (i % side * side + j % side); };
        const std::size_t i = point / side;
        const std::size_t j = point % side;
        return {index(i + side - 1, j), index(i + 1, j), index(i, j + side - 1), index(i, j + 1)};
    }

    void operator()(double /*t*/, const auto& y, auto& dydt) const {
        for (std::size_t point = 0; point < side * side; ++point) {
            const auto [a, b, c, d] = around(point);
            const auto u = y[2 * point];
            const auto v = y[2 * point + 1];
            dydt[2 * point] = 1 + u * u * v - 4.4 * u + diffusion * (y[a] + y[b] + y[c] + y[d] - 4 * u);
            dydt[2 * point + 1] = 3.4 * u - u * u * v + diffusion * (y[a + 1] + y[b + 1] + y[c + 1] + y[d + 1] - 4 * v);
        }
    }

    /// Column by column.
    static void jacobian(double /*t*/, const auto& y, const auto& set) {
        for (std::size_t j = 0; j < 2 * side * side; ++j) {
            const std::size_t i = j - j % 2;
            const double growth = j == i ? 2 * y[i] * y[i + 1] : y[i] * y[i];
            set(i, j, j == i ? growth - 4.4 - 4 * diffusion : growth);
            set(i + 1, j, j == i ? 3.4 - growth : -growth - 4 * diffusion);
            for (const std::size_t neighbour : around(j / 2)) {
                set(neighbour + j % 2, j, diffusion);
            }
        }
    }
};

} // namespace problems
