runge_add_tests(parallel sensitivities.cpp)
