runge_add_tests(explicit coefficients.cpp nystrom_conditions.cpp)
