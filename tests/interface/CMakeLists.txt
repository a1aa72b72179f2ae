runge_add_tests(parallel released.cpp)
