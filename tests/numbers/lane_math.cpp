// The functions of SIMD lanes.

#include <runge/simd.hpp>

#include "support/same.hpp"
#include "support/test.hpp"

#include <cmath>
#include <limits>

namespace {

using testing::spread;

constexpr double poison = std::numeric_limits<double>::quiet_NaN();

} // namespace

TEMPLATE_TEST_CASE("functions of lanes agree with those of the standard library", "", double, float) {
    using lanes = runge::detail::lanes<TestType, 2>;
    const auto check = [](const auto& function, double from, double to) {
        for (const double x : spread(200, from, to)) {
            const lanes arguments = lanes::from([&](std::size_t i) { return x + 1e-3 * static_cast<double>(i); });
            const TestType exact = function(arguments.lane(1));
            const TestType allowed = 16 * std::numeric_limits<TestType>::epsilon() * (1 + std::abs(exact));
            REQUIRE(std::abs(function(arguments).lane(1) - exact) <= allowed);
        }
    };
    using std::atan2, std::cos, std::exp, std::log, std::max, std::pow, std::sin, std::tanh;
    for (const double reach : {7.0, 900.0, 9e5, 1e9}) {
        check([](auto x) { return sin(x); }, -reach, reach);
        check([](auto x) { return cos(x); }, -reach, reach);
    }
    check([](auto x) { return exp(x) + log(x) + tanh(x) + atan2(x, TestType(2)); }, 0.1, 5);
    check([](auto x) { return pow(x, TestType(3)) + pow(x * x + 1, TestType(-1.5)) + max(x, -x); }, -3, 3);
    CHECK(pow(lanes(0), lanes(0)).lane(0) == 1);
    CHECK(pow(lanes(0), 1.5).lane(0) == 0);
    CHECK(pow(lanes(-2), lanes(3)).lane(0) < 0);
    CHECK(std::isnan(sin(lanes(poison)).lane(0)));
}
