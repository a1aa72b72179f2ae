// The likeliest mistakes. The comment on each has words that the compiler's first error must contain.

#if defined(mass_with_explicit_method) || defined(std_sin_with_autodiff) || defined(distributed_without_krylov) ||     \
    defined(krylov_with_radau) || defined(incomplete_lu_alone) || defined(preconditioner_copies_z) ||                  \
    defined(setup_without_gamma) || defined(residual_with_rodas) || defined(residual_takes_f) ||                       \
    defined(index_without_mass) || defined(gradient_of_plain_f) || defined(plain_cost) ||                              \
    defined(plain_event_for_derivatives)
#include <runge/runge.hpp>
#else
#include <runge/explicit.hpp>
#endif

#include <chrono>

using vec = std::vector<double>;

struct labelled {
    double x;
    std::string label;
    static constexpr auto members = std::tuple{&labelled::x, &labelled::label};
};

struct shared {
    double x;
};

template <>
struct runge::state_traits<shared> {
    static constexpr auto parts(auto& y) { return std::tie(y.x); }
    static double sum(const shared& /*y*/, double own) { return own; }
};

struct by_value {
    static void solve(double /*r*/, double /*z*/) {}
};

struct short_setup {
    static void setup(double /*t*/, double /*y*/) {}
    static void solve(double r, double& z) { z = r; }
};

int main() {
    [[maybe_unused]] const auto f = [](double, double y) { return -y; };
#if CASE == odeint_order // pass runge::from_odeint(f)
    runge::solve([](const vec& y, vec& dydt, double) { dydt = y; }, vec{1}, 0.0, 1.0);
#elif CASE == f_without_time                 // f must be callable as f(t, y, dydt)
    runge::solve([](double y) { return -y; }, 1.0, 0.0, 1.0);
#elif CASE == f_changes_y                    // with a const y
    runge::solve([](double, vec& y, vec& dydt) { dydt = y; }, vec{1}, 0.0, 1.0);
#elif CASE == f_returns_nothing              // must return dydt
    runge::solve([](double, double) {}, 1.0, 0.0, 1.0);
#elif CASE == complex_f_real_state           // a complex f needs a complex y0
    runge::solve([](double, double y) { return std::complex(0.0, y); }, 1.0, 0.0, 1.0);
#elif CASE == integer_state                  // y0 is not a state
    runge::solve([](double, const auto& y, auto& dydt) { dydt = y; }, std::array{1, 0}, 0.0, 1.0);
#elif CASE == implicit_without_eigen         // include <runge/runge.hpp>
    runge::solve(f, 1.0, 0.0, 1.0, runge::backward_euler, {.step = 0.1});
#elif CASE == nowhere_to_save                // call solve, or add observe(fn)
    runge::integrate(f, 1.0, 0.0, 1.0, runge::save_at({0.5}));
#elif CASE == extra_twice                    // an extra is given twice
    runge::solve(f, 1.0, 0.0, 1.0, runge::stop_at({0.5}), runge::stop_at({0.7}));
#elif CASE == boolean_event                  // must return a number that changes sign
    runge::solve(f, 1.0, 0.0, 1.0, runge::event([](double, double y) { return y < 0.5; }));
#elif CASE == observer_without_time          // must take (t, y)
    runge::solve(f, 1.0, 0.0, 1.0, runge::observe([](double) {}));
#elif CASE == action_without_state           // must take (t, y)
    runge::solve([](double, const vec& y) { return y; }, vec{1}, 0.0, 1.0,
                 runge::event([](double t, const vec&) { return t - 0.5; }).then([](double) {}));
#elif CASE == wider_target                   // wider than the integrator's
    runge::integrator(f, 1.0F, 0.0F).advance_to(1.0);
#elif CASE == symplectic_first_order         // needs runge::second_order
    runge::solve(f, 1.0, 0.0, 1.0, runge::verlet, {.step = 0.1});
#elif CASE == nystrom_first_order            // need runge::second_order
    runge::solve(f, 1.0, 0.0, 1.0, runge::rkn86);
#elif CASE == nystrom_with_velocity          // takes the velocity
    runge::solve(runge::second_order([](double, double q, double v) { return -q - v; }), std::pair{1.0, 0.0}, 0.0, 1.0,
                 runge::rkn86);
#elif CASE == halving_two_steps              // need a one-step method
    runge::step_halving(runge::two_step_midpoint);
#elif CASE == inconsistent_weights           // not even first order
    static constexpr runge::tableau<2> wrong{.a = {{0}, {1}}, .b = {0.5, 0.6}};
    runge::solve(f, 1.0, 0.0, 1.0, runge::method<wrong>, {.step = 0.1});
#elif CASE == missing_row                    // a_tableau_needs_one_row_per_stage
    static constexpr runge::tableau<2> wrong{.a = {{1}}, .b = {0.5, 0.5}};
#elif CASE == no_stability_function          // has a meaning for one Runge-Kutta
    runge::stability(runge::two_step_midpoint, 1.0);
#elif CASE == mass_with_explicit_method      // cannot take a mass matrix
    runge::solve(f, 1.0, 0.0, 1.0, runge::mass(Eigen::MatrixXd::Ones(1, 1)));
#elif CASE == stiff_without_eigen            // include <runge/runge.hpp>
    runge::solve(f, 1.0, 0.0, 1.0, runge::rodas5p, runge::autodiff);
#elif CASE == stiff_integrator_without_eigen // include <runge/runge.hpp>
    runge::integrator(f, 1.0, 0.0, runge::bdf).advance_to(1.0);
#elif CASE == options_before_method          // in the wrong order
    runge::solve(f, 1.0, 0.0, 1.0, {.rtol = 1e-8}, runge::dop853);
#elif CASE == options_after_extra            // in the wrong order
    runge::integrate(f, 1.0, 0.0, 1.0, runge::dop853, runge::event(f), {.rtol = 1e-8});
#elif CASE == span_before_state              // in the wrong order
    runge::solve([](double, const vec& y) { return y; }, 0.0, 1.0, vec{1});
#elif CASE == method_first                   // in the wrong order
    runge::integrate(runge::rk4, f, 1.0, 0.0, 1.0, 0.1);
#elif CASE == state_before_f                 // in the wrong order
    runge::solve(vec{1}, f, 0.0, 1.0);
#elif CASE == integrator_order               // in the wrong order
    runge::integrator it(f, 1.0, 0.0, {.rtol = 1e-8}, runge::dop853);
#elif CASE == any_integrator_order           // in the wrong order
    runge::any_integrator<double> it(f, 1.0, 0.0, 1.0);
#elif CASE == chrono_span                    // a time must be a plain number
    runge::solve(f, 1.0, 0.0, std::chrono::seconds(1), {.rtol = 1e-8});
#elif CASE == chrono_target                  // a time must be a plain number
    runge::integrator(f, 1.0, 0.0).advance_to(std::chrono::milliseconds(1));
#elif CASE == chrono_times                   // a time must be a plain number
    runge::at_times({std::chrono::seconds(1)});
#elif CASE == member_is_no_state             // a member has the type shown here
    runge::solve([](double, const labelled& y) { return y; }, labelled{}, 0.0, 1.0);
#elif CASE == project_by_value               // must take y by a reference
    runge::solve(f, 1.0, 0.0, 1.0, runge::project([](double, double) {}));
#elif CASE == batch_without_span             // std::span<double> out
    runge::solve(f, 1.0, 0.0, 1.0, runge::events(2, f));
#elif CASE == c_with_pair                    // one array
    runge::solve(runge::from_c([](double, const double*, double*, void*) { return 0; }), std::pair{1.0, 1.0}, 0.0, 1.0);
#elif CASE == krylov_with_radau              // use bdf, a diagonally implicit method
    runge::solve(f, 1.0, 0.0, 1.0, runge::radau_iia5, runge::krylov());
#elif CASE == incomplete_lu_alone            // add sparse
    runge::solve(f, 1.0, 0.0, 1.0, runge::bdf, runge::krylov(runge::incomplete_lu));
#elif CASE == preconditioner_copies_z        // needs solve(r, z)
    runge::solve(f, 1.0, 0.0, 1.0, runge::bdf, runge::krylov(by_value{}));
#elif CASE == setup_without_gamma            // must take (t, y, gamma)
    runge::solve(f, 1.0, 0.0, 1.0, runge::bdf, runge::krylov(short_setup{}));
#elif CASE == distributed_without_krylov     // with krylov()
    runge::solve([](double, const shared& y) { return y; }, shared{}, 0.0, 1.0, runge::bdf);
#elif CASE == radius_without_t               // spectral_radius must take (t, y)
    runge::solve(f, 1.0, 0.0, 1.0, runge::rkc, runge::spectral_radius([](double) { return 1.0; }));
#elif CASE == residual_with_rodas            // need one of the methods radau_iia5
    runge::solve(runge::residual([](double, double y, double s) { return s + y; }), 1.0, 0.0, 1.0, runge::rodas5p);
#elif CASE == residual_takes_f               // must be callable as F(t, y, dydt, r)
    runge::solve(runge::residual(f), 1.0, 0.0, 1.0, runge::bdf);
#elif CASE == index_without_mass             // add mass, or use residual
    runge::solve(f, 1.0, 0.0, 1.0, runge::radau_iia5, runge::dae_index({1}));
#elif CASE == gradient_of_plain_f            // or else pullback(fn)
    runge::gradient([](double, double y, const vec&) { return y; }, 1.0, {1.0}, 0.0, 1.0,
                    [](double, auto y, auto) { return y; });
#elif CASE == plain_cost                     // cost of gradient must be generic
    runge::gradient([](double, auto y, auto) { return y; }, 1.0, {1.0}, 0.0, 1.0,
                    [](double, double y, const vec&) { return y; });
#elif CASE == plain_event_for_derivatives    // must be generic in y and p
    runge::sensitivities([](double, auto y, auto) { return y; }, 1.0, {1.0}, 0.0, 1.0, runge::event(f));
#elif CASE == std_sin_with_autodiff          // deleted function
    runge::solve([](auto, const auto& y) { return std::sin(y); }, 1.0, 0.0, 1.0, runge::rodas5p, runge::autodiff);
#endif
}
