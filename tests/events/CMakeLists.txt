runge_add_tests(explicit sets.cpp)
runge_add_tests(implicit at_times.cpp zeros.cpp)
runge_add_tests(families resolution.cpp)
