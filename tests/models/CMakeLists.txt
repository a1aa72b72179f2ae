runge_add_tests(models generated.cpp events.cpp steps.cpp integrator.cpp)
target_sources(test_models PRIVATE solve_ode.cpp solve_dae.cpp generators.cpp)
