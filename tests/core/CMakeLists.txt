runge_add_tests(explicit options.cpp rhs.cpp)
