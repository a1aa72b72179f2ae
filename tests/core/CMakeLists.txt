runge_add_tests(explicit options.cpp refusals.cpp rhs.cpp)
