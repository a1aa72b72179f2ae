find_package(Threads REQUIRED)
runge_add_tests(hard_cases time.cpp error_control.cpp events.cpp reported.cpp properties.cpp faults.cpp concurrency.cpp)
target_sources(test_hard_cases PRIVATE families.cpp)
target_link_libraries(test_hard_cases PRIVATE Threads::Threads)
