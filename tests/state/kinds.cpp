// Every kind of state gives the same answer.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <Eigen/Core>

#include <complex>
#include <deque>
#include <span>
#include <valarray>

namespace {

struct body {
    std::array<double, 2> x;
    float v;
    int label;
    static constexpr auto members = std::tuple{&body::x, &body::v};
};

/// Has no default constructor, no operators and no size() of its own.
struct opaque {
    explicit opaque(double value) : cells(3, value) {}
    std::deque<double> cells;
};

/// Can only be added and scaled.
struct arrow {
    double east, north;
    friend arrow operator+(const arrow& a, const arrow& b) { return {a.east + b.east, a.north + b.north}; }
    friend arrow operator*(double w, const arrow& a) { return {w * a.east, w * a.north}; }
};

/// A user's dual number, which offers no conversion to double.
struct tangent {
    double x = 0, dx = 0;
    tangent(double value = 0, double slope = 0) : x(value), dx(slope) {}
    friend tangent operator+(const tangent& a, const tangent& b) { return {a.x + b.x, a.dx + b.dx}; }
    friend tangent operator-(const tangent& a, const tangent& b) { return {a.x - b.x, a.dx - b.dx}; }
    friend tangent operator*(const tangent& a, const tangent& b) { return {a.x * b.x, a.x * b.dx + a.dx * b.x}; }
    friend tangent operator/(const tangent& a, const tangent& b) { return a * tangent(1 / b.x, -b.dx / b.x / b.x); }
    friend bool operator<(const tangent& a, const tangent& b) { return a.x < b.x; }
};

} // namespace

template <>
struct runge::state_traits<opaque> {
    static std::size_t size(const opaque& y) { return y.cells.size(); }
    static auto& at(auto& y, std::size_t i) { return y.cells[i]; }
};

static_assert(runge::state<body> && runge::state<opaque> && runge::state<arrow> && runge::state<tangent>);
static_assert(!runge::state<int> && !runge::state<std::vector<int>> && !runge::state<std::span<double>> &&
              !runge::state<std::string> && !runge::state<double*>);

namespace {

/// y' = −y² in every component, from y = 1 to 1/3.
template <class State>
void check_decay(const State& ones) {
    const double tolerance = 3e-6; // the local errors of a few steps
    const auto f = [](auto, const State& y, State& dydt) {
        runge::detail::for_each_component([](auto& slope, const auto& x) { slope = -x * x; }, dydt, y);
    };
    const auto sol = runge::solve(f, ones, 0.0, 2.0);
    const State halfway = sol(1.0);
    std::size_t count = 0;
    runge::detail::for_each_component(
        [&](const auto& end, const auto& middle) {
            CHECK_NEAR(static_cast<double>(std::real(end)), 1.0 / 3, tolerance);
            CHECK_NEAR(static_cast<double>(std::real(middle)), 0.5, 3 * tolerance);
            ++count;
        },
        sol.final_y, halfway);
    CHECK(count > 0);
    if constexpr (!std::same_as<typename runge::detail::layout<State>::narrowest, float>) { // whose rounding shows
        const auto scalar = runge::integrate([](double, double y) { return -y * y; }, 1.0, 0.0, 2.0);
        CHECK(sol.stats.accepted == scalar.stats.accepted);
    }
}

} // namespace

TEST_CASE("all kinds of state take the same steps to the same end") {
    using complex = std::complex<double>;
    check_decay(1.0F);
    check_decay(1.0L);
    check_decay(complex(1));
    check_decay(std::vector<double>(37, 1.0)); // SIMD packs and a remainder
    check_decay(std::valarray<float>(1.0F, 37));
    check_decay(std::pair{1.0, std::vector<std::array<complex, 2>>(2, {1.0, 1.0})});
    check_decay(std::tuple{1.0F, std::array{1.0, 1.0}, std::vector{std::vector{1.0}, std::vector{1.0, 1.0}}});
    check_decay(Eigen::Matrix4d::Ones().eval());
    check_decay(Eigen::ArrayXXd::Ones(3, 5).eval());
    check_decay(body{{1, 1}, 1, 0});
    check_decay(opaque(1));
}

TEST_CASE("members that are not listed are copied from y0") {
    const auto f = [](double, const body& y, body& dydt) { dydt = {{1, 0}, static_cast<float>(y.label), -1}; };
    const auto sol = runge::solve(f, body{{0, 0}, 0, 7}, 0.0, 1.0);
    CHECK(sol.final_y.label == 7);
    CHECK(sol(0.5).label == 7);
    CHECK_NEAR(sol.final_y.v, 7.0F, 1e-5F);
}

TEST_CASE("a type with + and * takes fixed steps") {
    const auto f = [](double, const arrow& y) { return arrow{-y.north, y.east}; };
    const auto sol = runge::solve(f, arrow{1, 0}, 0.0, 1.0, runge::rk4, {.step = 0.01});
    CHECK_NEAR(sol.final_y.north, std::sin(1.0), 1e-9);
    CHECK_NEAR(sol(0.505).east, std::cos(0.505), 1e-9);
    CHECK_REFUSED("state_traits", runge::integrate(f, arrow{1, 0}, 0.0, 1.0));
}

TEST_CASE("a dual number carries its derivative through adaptive steps") {
    const auto f = [](double, const tangent& y) { return 0.0 - y / (1.0 / y); };
    const auto end = runge::integrate(f, tangent(1, 1), 0.0, 2.0, {.rtol = 1e-9, .atol = 1e-9});
    // y' = −y² damps errors, and each of fewer than 100 steps adds at most atol + rtol.
    CHECK_NEAR(end.y.x, 1.0 / 3, 2e-7);
    CHECK_NEAR(end.y.dx, 1.0 / 9, 1e-5);
}

TEST_CASE("a complex state has a real norm") {
    const auto f = [](double, std::complex<double> y) { return std::complex<double>(0, 1) * y; };
    for (const double size : {1.0, 1e-200, 1e200}) {
        const auto end = runge::integrate(f, std::complex<double>(size), 0.0, 5.0, {.rtol = 1e-9, .atol = 0});
        CHECK_NEAR(end.y / size, std::polar(1.0, 5.0), 1e-8);
    }
}

TEST_CASE("Eigen expressions are evaluated, as y0 and as the result of f") {
    const Eigen::MatrixXd turn{{0, 1}, {-1, 0}};
    const auto f = [&turn](double, const Eigen::VectorXd& y) { return turn * y; };
    const auto end = runge::integrate(f, 2 * Eigen::VectorXd::Unit(2, 0), 0.0, 1.0);
    CHECK_NEAR(end.y[0], 2 * std::cos(1.0), 1e-6);
    const auto wrong = [](double, const Eigen::VectorXd& y) { return y.head(1); };
    CHECK_REFUSED("another size", runge::integrate(wrong, end.y, 0.0, 1.0));
}

TEST_CASE("time is the widest type given") {
    const auto f = [](auto, auto y) { return -y; };
    static_assert(std::same_as<decltype(runge::integrate(f, 1.0F, 0.0F, 1.0F).t), float>);
    static_assert(std::same_as<decltype(runge::integrate(f, 1.0F, 0.0F, 1).t), double>);
    static_assert(std::same_as<decltype(runge::integrate(f, 1.0L, 0.0, 1.0).t), long double>);
    static_assert(std::same_as<decltype(runge::integrate(f, 1, 0, 1).y), double>);
    CHECK_NEAR(runge::integrate(f, 1.0F, 0.0F, 1.0F).y, std::exp(-1.0F), 1e-6F);
    CHECK_REFUSED("rtol = 1e-12", runge::integrate(f, 1.0F, 0.0F, 1.0F, {.rtol = 1e-12}));

    const float big = 16777216;
    const runge::options half{.step = 0.5, .throw_on_failure = false};
    const auto stuck = runge::integrate(f, 1.0F, big, big + 4, half);
    CHECK(stuck.status == runge::status::step_too_small);
    CHECK_MENTIONS(stuck.message(), "resolution");
    CHECK_MENTIONS(runge::integrate(f, 1.0F, big, big + 4, {.max_step = 0.5, .throw_on_failure = false}).message(),
                   "max_step = 0.5");
    CHECK_NEAR(runge::integrate(f, 1.0F, double{big}, double{big} + 4, half).y, std::exp(-4.0F), 1e-5F);
    CHECK(runge::integrate(f, 1.0F, 0.0F, 1.0F, {.step = 0.1}).stats.accepted == 10);
}

TEST_CASE("components too large to add up are still finite") {
    const auto f = [](double, const std::array<double, 2>&) { return std::array{0.0, 0.0}; };
    CHECK(runge::integrate(f, std::array{1.7e308, 1.7e308}, 0.0, 1.0).y[1] == 1.7e308);
}
