runge_add_tests(families time.cpp error_control.cpp reported.cpp faults.cpp concurrency.cpp)
runge_add_tests(implicit random_problems.cpp)
