runge_add_tests(implicit mass.cpp constraints.cpp)
