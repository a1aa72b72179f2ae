runge_add_tests(explicit properties.cpp)
