runge_add_tests(core time.cpp)
