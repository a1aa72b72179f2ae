#pragma once

// One build of the driver, in stiff_runs.cpp, serves every implicit method and every problem on a vector.

#include "support/stiff_problems.hpp"
#include "support/test.hpp"

#include <runge/runge.hpp>

#include <functional>
#include <variant>
#include <vector>

namespace stiff {

using runge::ratio;
using vec = std::vector<double>;
using rhs = std::function<void(double, const vec&, vec&)>;
using solution = runge::solution<double, vec>;

/// Fully implicit with a singular matrix, and with an embedded row.
constexpr runge::tableau<3> lobatto_iiia{
    .a = {{0}, {ratio(5, 24), ratio(1, 3), ratio(-1, 24)}, {ratio(1, 6), ratio(2, 3), ratio(1, 6)}},
    .b = {ratio(1, 6), ratio(2, 3), ratio(1, 6)},
    .b_embedded = {ratio(1, 2), 0, ratio(1, 2)}};

/// Diagonally implicit with two distinct diagonal entries, and with an embedded row.
constexpr runge::tableau<2> two_diagonals{
    .a = {{ratio(1, 4)}, {ratio(2, 3), ratio(1, 3)}}, .b = {ratio(2, 3), ratio(1, 3)}, .b_embedded = {1, 0}};

template <auto... Methods>
using one_of = std::variant<std::remove_const_t<decltype(Methods)>...>;

using any_method =
    one_of<runge::tr_bdf2, runge::sdirk4, runge::kencarp4, runge::rodas3, runge::rodas4, runge::rodas5p,
           runge::radau_iia5, runge::radau_iia9, runge::radau, runge::bdf, runge::automatic, runge::backward_euler,
           runge::trapezoidal, runge::implicit_midpoint, runge::theta(0.5), runge::dirk2, runge::gauss4, runge::gauss6,
           runge::step_halving(runge::dirk2), runge::richardson(runge::backward_euler),
           runge::step_halving(runge::gauss4), runge::method<lobatto_iiia>, runge::method<two_diagonals>>;

inline const char* name_of(const auto& method) {
    return std::visit([](const auto& chosen) { return chosen.name; }, method);
}

inline std::vector<any_method> stiff_methods() {
    return {runge::tr_bdf2,    runge::sdirk4,     runge::kencarp4, runge::rodas3, runge::rodas4,   runge::rodas5p,
            runge::radau_iia5, runge::radau_iia9, runge::radau,    runge::bdf,    runge::automatic};
}

inline std::vector<any_method> adaptive_methods() {
    std::vector<any_method> all = stiff_methods();
    all.insert(all.end(), {runge::step_halving(runge::dirk2), runge::richardson(runge::backward_euler),
                           runge::step_halving(runge::gauss4), runge::method<lobatto_iiia>});
    return all;
}

inline std::vector<any_method> all_methods() {
    std::vector<any_method> all = adaptive_methods();
    all.insert(all.end(), {runge::backward_euler, runge::trapezoidal, runge::implicit_midpoint, runge::theta(0.7),
                           runge::dirk2, runge::gauss4, runge::gauss6, runge::method<two_diagonals>});
    return all;
}

struct surroundings {
    vec stops{};
    std::function<double(double, const vec&)> event = [](double, const vec&) { return 1.0; };
    std::function<void(double, vec&)> action = [](double, vec&) {};
};

/// runge::solve, which here returns a failure as a status.
solution run(const any_method& method, const rhs& f, const vec& y0, double t0, double t1, runge::options options,
             const surroundings& extras = {});

template <class Problem>
solution run(const any_method& method, double rtol) {
    return run(method, Problem{}, vec(Problem::start.begin(), Problem::start.end()), 0, Problem::end,
               {.rtol = rtol, .atol = rtol * Problem::scale});
}

} // namespace stiff
