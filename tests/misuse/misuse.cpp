// The likeliest mistakes. The comment on each has words that the compiler's first error must contain.

#ifdef mass_with_explicit_method
#include <runge/runge.hpp>
#else
#include <runge/explicit.hpp>
#endif

using vec = std::vector<double>;

int main() {
    [[maybe_unused]] const auto f = [](double, double y) { return -y; };
#if CASE == odeint_order // pass runge::from_odeint(f)
    runge::solve([](const vec& y, vec& dydt, double) { dydt = y; }, vec{1}, 0.0, 1.0);
#elif CASE == f_without_time            // f must be callable as f(t, y, dydt)
    runge::solve([](double y) { return -y; }, 1.0, 0.0, 1.0);
#elif CASE == f_changes_y               // with a const y
    runge::solve([](double, vec& y, vec& dydt) { dydt = y; }, vec{1}, 0.0, 1.0);
#elif CASE == f_returns_nothing         // must return dydt
    runge::solve([](double, double) {}, 1.0, 0.0, 1.0);
#elif CASE == complex_f_real_state      // a complex f needs a complex y0
    runge::solve([](double, double y) { return std::complex(0.0, y); }, 1.0, 0.0, 1.0);
#elif CASE == integer_state             // y0 is not a state
    runge::solve([](double, const auto& y, auto& dydt) { dydt = y; }, std::array{1, 0}, 0.0, 1.0);
#elif CASE == implicit_without_eigen    // include <runge/runge.hpp>
    runge::solve(f, 1.0, 0.0, 1.0, runge::backward_euler, {.step = 0.1});
#elif CASE == nowhere_to_save           // call solve, or add observe(fn)
    runge::integrate(f, 1.0, 0.0, 1.0, runge::save_at({0.5}));
#elif CASE == extra_twice               // an extra is given twice
    runge::solve(f, 1.0, 0.0, 1.0, runge::stop_at({0.5}), runge::stop_at({0.7}));
#elif CASE == boolean_event             // must return a number that changes sign
    runge::solve(f, 1.0, 0.0, 1.0, runge::event([](double, double y) { return y < 0.5; }));
#elif CASE == observer_without_time     // must take (t, y)
    runge::solve(f, 1.0, 0.0, 1.0, runge::observe([](double) {}));
#elif CASE == action_without_state      // must take (t, y)
    runge::solve([](double, const vec& y) { return y; }, vec{1}, 0.0, 1.0,
                 runge::event([](double t, const vec&) { return t - 0.5; }).then([](double) {}));
#elif CASE == wider_target              // wider than the integrator's
    runge::integrator(f, 1.0F, 0.0F).advance_to(1.0);
#elif CASE == symplectic_first_order    // needs runge::second_order
    runge::solve(f, 1.0, 0.0, 1.0, runge::verlet, {.step = 0.1});
#elif CASE == halving_two_steps         // need a one-step method
    runge::step_halving(runge::two_step_midpoint);
#elif CASE == inconsistent_weights      // not even first order
    static constexpr runge::tableau<2> wrong{.a = {{0}, {1}}, .b = {0.5, 0.6}};
    runge::solve(f, 1.0, 0.0, 1.0, runge::method<wrong>, {.step = 0.1});
#elif CASE == missing_row               // a_tableau_needs_one_row_per_stage
    static constexpr runge::tableau<2> wrong{.a = {{1}}, .b = {0.5, 0.5}};
#elif CASE == no_stability_function     // has a meaning for one Runge-Kutta
    runge::stability(runge::two_step_midpoint, 1.0);
#elif CASE == mass_with_explicit_method // cannot take a mass matrix
    runge::solve(f, 1.0, 0.0, 1.0, runge::mass(Eigen::MatrixXd::Ones(1, 1)));
#endif
}
