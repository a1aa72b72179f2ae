runge_add_tests(explicit coefficients.cpp)
