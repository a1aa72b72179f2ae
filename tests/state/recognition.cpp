// Asking whether a type is a state always compiles.

#include "support/test.hpp"

#include <runge/explicit.hpp>

#include <Eigen/Geometry>
#include <Eigen/SparseCore>
#include <unsupported/Eigen/CXX11/Tensor>

#ifdef RUNGE_TEST_BOOST
#include <boost/array.hpp>
#endif

#include <map>
#include <span>
#include <tuple>
#include <vector>

namespace {

struct incomplete;

struct tree {
    double value;
    std::vector<tree> children;
    static constexpr auto members = std::tuple{&tree::value, &tree::children};
};

struct nested_list : std::vector<nested_list> {};

struct lists_a_number {
    [[maybe_unused]] static constexpr auto members = std::tuple{1};
};

struct lists_a_function {
    [[nodiscard]] double value() const { return 0; }
    [[maybe_unused]] static constexpr auto members = std::tuple{&lists_a_function::value};
};

struct has_data_named_members {
    std::tuple<double> members;
};

struct without_std_get {};

/// An array of another library.
struct triple {
    std::array<double, 3> values{};
    [[nodiscard]] constexpr std::size_t size() const { return values.size(); }
    double& operator[](std::size_t i) { return values[i]; }
    const double& operator[](std::size_t i) const { return values[i]; }
};

#ifdef RUNGE_TEST_BOOST
using foreign_array = boost::array<double, 3>;
#else
using foreign_array = std::array<double, 3>;
#endif

struct without_constant_size : triple {
    [[nodiscard]] std::size_t size() const { return values.size(); }
};

struct view_of_three {
    double* values = nullptr;
    static constexpr std::size_t size() { return 3; }
    double& operator[](std::size_t i) { return values[i]; } // NOLINT(readability-make-member-function-const)
    const double& operator[](std::size_t i) const { return values[i]; }
};

} // namespace

template <>
struct std::tuple_size<without_std_get> : std::integral_constant<std::size_t, 2> {};

template <class... Types>
constexpr bool none_is_a_state = (!runge::state<Types> && ...);

static_assert(none_is_a_state<void, void(), double&, incomplete, tree, nested_list, std::vector<tree>>);
static_assert(none_is_a_state<lists_a_number, lists_a_function, has_data_named_members, without_std_get>);
static_assert(none_is_a_state<std::tuple<double&>, std::map<int, double>, std::vector<bool>>);
static_assert(none_is_a_state<Eigen::Map<Eigen::VectorXd>, Eigen::TensorMap<Eigen::Tensor<double, 2>>>);
static_assert(runge::state<Eigen::TensorFixedSize<double, Eigen::Sizes<2, 3>>>);
static_assert(
    none_is_a_state<view_of_three, without_constant_size, std::span<double, 1>, Eigen::Map<Eigen::Quaterniond>>);

TEMPLATE_TEST_CASE("an array of another library is a state", "", triple, foreign_array) {
    const auto f = [](double, const TestType& y, TestType& dydt) { dydt = {{y[1], -y[0], 1}}; };
    CHECK_NEAR(runge::integrate(f, TestType{{0, 1, 0}}, 0.0, 1.0).y[0], std::sin(1.0), 1e-5);
}

TEST_CASE("an Eigen::Quaternion is a state") {
    using Eigen::Quaterniond;
    const Eigen::Vector3d axis = Eigen::Vector3d(1, 2, 2) / 3;
    const auto spin = [&](double, const Quaterniond& q) { return q * Quaterniond(0, axis.x(), axis.y(), axis.z()); };
    const Quaterniond end = runge::integrate(spin, Quaterniond::Identity(), 0.0, 1.0).y;
    CHECK(end.angularDistance(Quaterniond(Eigen::AngleAxisd(2, axis))) < 1e-5);
}

TEST_CASE("an Eigen::Tensor is a state") {
    using tensor = Eigen::Tensor<double, 3>;
    tensor y0(2, 3, 4);
    y0.setConstant(1);
    y0(1, 2, 3) = 5;
    const auto run = [&y0](tensor (*f)(double, const tensor&)) {
        return runge::integrate(f, y0, 0.0, 1.0, runge::rk4, {.step = 0.01});
    };
    CHECK_NEAR(run([](double, const tensor& y) -> tensor { return -y; }).y(1, 2, 3), 5 * std::exp(-1.0), 1e-8);
    CHECK_REFUSED("shape", run([](double, const tensor&) -> tensor { return tensor(4, 3, 2).setZero(); }));
}

TEST_CASE("an Eigen::SparseMatrix is a vector space") {
    using matrix = Eigen::SparseMatrix<double>;
    matrix y0(3, 3);
    y0.insert(2, 1) = 5;
    const auto f = [](double, const matrix& y) -> matrix { return -y; };
    CHECK_NEAR(runge::integrate(f, y0, 0.0, 1.0, runge::rk4, {.step = 0.01}).y.coeff(2, 1), 5 * std::exp(-1.0), 1e-8);
}
