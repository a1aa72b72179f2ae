runge_add_tests(implicit solvers.cpp refusals.cpp)
