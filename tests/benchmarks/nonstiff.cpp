// The non-stiff race, against Boost.Odeint and GSL.

#include "race.hpp"
#include "support/nonstiff_problems.hpp"

#include <runge/explicit.hpp>

#include <boost/numeric/odeint.hpp>
#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>

#include <array>
#include <memory>
#include <vector>

namespace {

namespace odeint = boost::numeric::odeint;

template <class Problem>
using state_of = std::remove_const_t<decltype(Problem::start)>;

constexpr double peers_first_step = 1e-3;

/// With one method, or with none named.
template <class Problem, class... Method>
race::entrant ours(Method... method) {
    return {std::array{Method::name..., "no method named"}[0], true, [method...](double tolerance) -> race::trial {
                return [method..., tolerance] {
                    const auto end =
                        runge::integrate(Problem{}, Problem::start, 0.0, Problem::end, method...,
                                         {.rtol = tolerance, .atol = tolerance, .throw_on_failure = false});
                    return end.ok() ? problems::error_at_end<Problem>(end.y) : NAN;
                };
            }};
}

template <class Problem, class Stepper>
race::entrant controlled(const char* name) {
    return {name, false, [](double tolerance) -> race::trial {
                return [tolerance] {
                    auto y = Problem::start;
                    const auto f = [](const auto& x, auto& dxdt, double t) { Problem{}(t, x, dxdt); };
                    odeint::integrate_adaptive(odeint::make_controlled<Stepper>(tolerance, tolerance), f, y, 0.0,
                                               Problem::end, peers_first_step);
                    return problems::error_at_end<Problem>(y);
                };
            }};
}

template <class Problem>
race::entrant bulirsch_stoer() {
    return {"odeint bulirsch_stoer", false, [](double tolerance) -> race::trial {
                return [stepper = odeint::bulirsch_stoer<state_of<Problem>>(tolerance, tolerance)]() mutable {
                    auto y = Problem::start;
                    const auto f = [](const auto& x, auto& dxdt, double t) { Problem{}(t, x, dxdt); };
                    stepper.reset();
                    odeint::integrate_adaptive(boost::ref(stepper), f, y, 0.0, Problem::end, peers_first_step);
                    return problems::error_at_end<Problem>(y);
                };
            }};
}

template <class Problem>
race::entrant rk8pd() {
    static const gsl_odeiv2_system system{[](double t, const double* y, double* dydt, void* /*parameters*/) {
                                              Problem{}(t, y, dydt);
                                              return int{GSL_SUCCESS};
                                          },
                                          nullptr, Problem::start.size(), nullptr};
    return {
        "GSL rk8pd", false, [](double tolerance) -> race::trial {
            const std::shared_ptr<gsl_odeiv2_driver> driver(
                gsl_odeiv2_driver_alloc_y_new(&system, gsl_odeiv2_step_rk8pd, peers_first_step, tolerance, tolerance),
                gsl_odeiv2_driver_free);
            return [driver] {
                auto y = Problem::start;
                double t = 0;
                gsl_odeiv2_driver_reset_hstart(driver.get(), peers_first_step);
                const int status = gsl_odeiv2_driver_apply(driver.get(), &t, Problem::end, y.data());
                return status == GSL_SUCCESS ? problems::error_at_end<Problem>(y) : NAN;
            };
        }};
}

template <class Problem>
std::vector<race::entrant> with_peers(std::vector<race::entrant> field) {
    using state = state_of<Problem>;
    field.insert(field.end(), {controlled<Problem, odeint::runge_kutta_dopri5<state>>("odeint dopri5"),
                               controlled<Problem, odeint::runge_kutta_cash_karp54<state>>("odeint cash_karp54"),
                               controlled<Problem, odeint::runge_kutta_fehlberg78<state>>("odeint fehlberg78"),
                               bulirsch_stoer<Problem>(), rk8pd<Problem>()});
    return field;
}

} // namespace

int main() {
    gsl_set_error_handler_off();
    race::rules rules{.errors = {1e-4, 1e-7, 1e-10}, .loosest = 1e-3, .tightest = 4e-16, .per_decade = 4};
    race::table table("nonstiff_race", rules);
    problems::for_each_nonstiff([&]<class Problem>(Problem /*problem*/) {
        table.run(Problem::name, with_peers<Problem>({ours<Problem>(runge::tsitouras54), ours<Problem>(runge::verner76),
                                                      ours<Problem>(runge::dop853), ours<Problem>(runge::verner98)}));
    });
    table.summarise("non-stiff");
    table.draw();

    // What a user gets who only sets the tolerances. The peers still count with their best method.
    rules.errors = {1e-4, 1e-6, 1e-8, 1e-10};
    race::table unnamed("default_race", rules);
    problems::for_each_nonstiff([&]<class Problem>(Problem /*problem*/) {
        unnamed.run(Problem::name, with_peers<Problem>({ours<Problem>()}));
    });
    unnamed.summarise("no method named");
}
