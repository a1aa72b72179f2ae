runge_add_tests(families generated.cpp)
