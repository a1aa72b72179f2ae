runge_add_tests(implicit convergence.cpp estimate_error.cpp)
