runge_add_tests(implicit zeros.cpp)
runge_add_tests(families resolution.cpp)
