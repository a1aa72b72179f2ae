// Reverse-mode numbers and their tape. Dual numbers and closed forms give the expected derivatives.

#include "support/test.hpp"

#include <runge/linear/flat.hpp>
#include <runge/numbers/reverse_eigen.hpp>
#include <runge/state/recast.hpp>

#include <array>
#include <complex>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

namespace {

using number = runge::detail::reverse<double>;
using tape = runge::detail::tape<double>;
using pair = std::array<double, 2>;

/// The tape of the one output g(x, y).
tape recorded(const auto& g, double x, double y) {
    tape result;
    result.record(2, [&] { result.add_output(g(tape::input(x, 0), tape::input(y, 1))); });
    return result;
}

pair pulled(const tape& from, const std::vector<double>& weights = {1}) {
    std::vector<double> work(3, 7.0);
    from.pull_back(weights.data(), work);
    return {work[0], work[1]};
}

std::vector<double> pushed(const tape& from, pair direction) {
    std::vector<double> work(3, 7.0);
    std::vector<double> result(from.outputs());
    from.push_forward(direction.data(), result.data(), work);
    return result;
}

void check_sweeps(const tape& from, pair expected) {
    CHECK(from.is_complete());
    const double tolerance = 1e-13 * (std::abs(expected[0]) + std::abs(expected[1]));
    CHECK_NEAR(pulled(from)[0], expected[0], tolerance);
    CHECK_NEAR(pulled(from)[1], expected[1], tolerance);
    CHECK_NEAR(pushed(from, {1, 0})[0], expected[0], tolerance);
    CHECK_NEAR(pushed(from, {0, 1})[0], expected[1], tolerance);
}

void check_against_duals(const auto& g) {
    using dual = runge::detail::dual<double, 2>;
    const dual expected = g(dual::variable(0.4, 0), dual::variable(0.7, 1));
    CHECK_NEAR(g(number(0.4), number(0.7)).value(), expected.value(), 1e-13 * std::abs(expected.value()));
    check_sweeps(recorded(g, 0.4, 0.7), {expected.derivative(0), expected.derivative(1)});
}

void check_lost(const tape& from) {
    CHECK(!from.is_complete());
    CHECK(std::isnan(pulled(from)[0]));
    CHECK(std::isnan(pushed(from, {1, 0})[0]));
}

number product(number x, number y) {
    return x * y;
}

} // namespace

TEST_CASE("reverse-mode numbers agree with dual numbers") {
    using std::abs, std::max;
    check_against_duals([](auto x, auto y) { return (2 - x) / (x * y + 1) - 3 / y + x / 4.0 - (-y) * (+x) + x / x; });
    check_against_duals([](auto x, auto y) {
        x += y;
        x *= x;
        y -= 2 * x;
        y /= x;
        return y < x && x != 1 && 0 <= x ? y : 0.0;
    });
    check_against_duals([](auto x, auto y) { return sqrt(x + y) * exp(x) + log(y) * sin(x * y) + tanh(x - y); });
    check_against_duals([](auto x, auto y) { return pow(x, 3) + pow(2.0, y) + pow(x, y) + pow(-x, decltype(x)(2)); });
    check_against_duals([](auto x, auto y) { return atan2(x, y) + hypot(x, y) + fmod(8 * x, y) + floor(x); });
    check_against_duals([](auto x, auto y) { return abs(-x) + max(x, 0.0) + max(x, y) + copysign(x, -y); });
    check_against_duals([](auto x, auto y) {
        const std::complex z(x, y);
        return abs(exp(z) * std::complex(1.0, 2.0) / z + 2.0 * z + x * std::complex(0.0, 1.0));
    });
}

TEST_CASE("reverse-mode numbers work in dense and sparse products") {
    check_against_duals([]<class X>(X x, X y) {
        const Eigen::MatrixXd a = Eigen::MatrixXd::NullaryExpr(
            9, 9, [](Eigen::Index i, Eigen::Index j) { return static_cast<double>((i + 2 * j) % 3); });
        const Eigen::SparseMatrix<double, Eigen::RowMajor> sparse = a.sparseView();
        const Eigen::MatrixX<X> m = a * x + a.transpose() * (x * y);
        const Eigen::VectorX<X> v = a * m.col(1) + sparse * m.col(2);
        const Eigen::MatrixX<X> square = m * m;
        return X(v.norm() + square(1, 2));
    });
}

TEST_CASE("a tape weights its outputs, which may be constants or inputs") {
    const number x = tape::input(2, 0); // made before the recording
    const number y = tape::input(3, 1);
    tape outputs;
    for (int recording = 0; recording < 2; ++recording) {
        outputs.record(2, [&] {
            for (const number& output : {x * y, number(5), y, x * y * x}) {
                outputs.add_output(output);
            }
        });
        CHECK(outputs.outputs() == 4);
        CHECK(pulled(outputs, {1, 10, 100, 1000}) == pair{12'003, 4102});
        CHECK(pushed(outputs, {1, 10}) == std::vector<double>{23, 0, 10, 52});
    }
}

TEST_CASE("a zero derivative stays zero at an infinite or undefined factor") {
    check_sweeps(recorded([](auto x, auto y) { return y + 1 / (1 + exp(1000 * x)); }, 1, 1), {0, 1});
    check_sweeps(recorded([](auto x, auto y) { return y + y / (y + exp(1000 * x * y)); }, 1, 1), {0, 1});
    check_sweeps(recorded([](auto x, auto y) { return x * sqrt(x * x + y * y); }, 0, 0), {0, 0});
    check_sweeps(recorded([](auto x, auto y) { return pow(x, y); }, 0, 2), {0, 0});
    check_sweeps(recorded([](auto x, auto y) { return log(x - y) < 0 ? y : x; }, 1, 2), {1, 0});

    const tape root = recorded([](auto x, auto y) { return sqrt(x) + y; }, 0, 1);
    CHECK(pulled(root) == pair{std::numeric_limits<double>::infinity(), 1});
    CHECK(pulled(root, {0}) == pair{0, 0});
    CHECK(pushed(root, {0, 1})[0] == 1);
}

TEST_CASE("a tape grows, and a copy holds only what was recorded") {
    const auto long_sum = [](number x, number y) {
        number sum = 0;
        for (int i = 0; i < 1000; ++i) {
            sum += x * y;
        }
        return sum;
    };
    tape reused = recorded(long_sum, 2, 3);
    const tape copy = reused;
    reused.record(2, [&] { reused.add_output(tape::input(4, 0) * tape::input(5, 1)); });
    check_sweeps(copy, {3000, 2000});
    CHECK(reused.bytes() == recorded(product, 4, 5).bytes());
    const tape moved = std::move(reused);
    check_sweeps(moved, {5, 4});

    // Operations on one variable record nothing.
    CHECK(recorded([](auto x, auto) { return x * (1 - x) / exp(x); }, 2, 3).bytes() < moved.bytes());
}

TEST_CASE("a recording goes on after an inner one has ended or thrown") {
    tape inner;
    const auto g = [&](number x, number y) {
        const number before = x * y;
        check_sweeps(recorded(product, 4, 5), {5, 4});
        const auto failing = [&] {
            inner.add_output(tape::input(4, 0) * tape::input(5, 1));
            throw std::runtime_error("from f");
        };
        CHECK(testing::thrown_by([&] { inner.record(2, failing); }) == "from f");
        return before * x;
    };
    check_sweeps(recorded(g, 2, 3), {12, 4});
    CHECK(inner.outputs() == 0);
    CHECK(pulled(inner, {}) == pair{0, 0});
}

TEST_CASE("a number that the tape did not record gives NaN, unless it is a constant") {
    number kept;
    number constant;
    recorded(
        [&](number x, number y) {
            constant = number(2) * number(3) + sqrt(number(4));
            return kept = x * y * x * y * x;
        },
        2, 3);
    check_sweeps(recorded([&](number x, number y) { return constant * x + y; }, 2, 3), {8, 1});
    check_lost(recorded([&](number, number) { return kept; }, 2, 3));
    check_lost(recorded([&](number x, number y) { return kept * x + y; }, 2, 3));

    const auto on_another_thread = [](number x, number y) {
        number result;
        std::thread([&] { result = x * y; }).join();
        CHECK(result.value() == 6);
        return result + x;
    };
    check_lost(recorded(on_another_thread, 2, 3));
}

TEST_CASE("a tape that runs out of indices says so") {
    constexpr std::size_t indices = 0xffffffff;
    tape full;
    const auto multiply = [&] { full.add_output(tape::input(2, 0) * tape::input(3, 1) * tape::input(4, 2)); };
    full.record(indices - 2, multiply);
    CHECK(full.is_complete());
    full.record(indices - 1, multiply);
    CHECK(!full.is_complete());
    check_lost(recorded([](number x, number) { return x + tape::input(1, indices); }, 2, 3));
}

TEMPLATE_TEST_CASE("states hold reverse-mode numbers of any precision", "", float, long double) {
    using precise = runge::detail::tape<TestType>;
    using component = runge::detail::reverse<TestType>;
    STATIC_REQUIRE(std::same_as<runge::detail::real_of_t<component>, TestType>);
    STATIC_REQUIRE(std::numeric_limits<component>::epsilon() == std::numeric_limits<TestType>::epsilon());
    STATIC_REQUIRE(!std::convertible_to<component, TestType>);

    auto y = runge::detail::nan_like<component>(std::vector<std::complex<TestType>>(1));
    CHECK(isnan(y[0].real()));
    precise square;
    square.record(2, [&] {
        runge::detail::write_reals(y, [](std::size_t i) { return precise::input(TestType(i + 2), i); });
        y[0] *= y[0] / 2.0;
        runge::detail::read_reals(y, [&](std::size_t, const component& x) { square.add_output(x); });
    });
    const std::array<TestType, 2> weights{1, 0};
    std::vector<TestType> work;
    square.pull_back(weights.data(), work);
    CHECK_NEAR(work[0], TestType(2), TestType(1e-6));
    CHECK_NEAR(work[1], TestType(-3), TestType(1e-6));
}
