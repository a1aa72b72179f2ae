runge_add_tests(interface released.cpp)
target_link_libraries(test_interface PRIVATE $<TARGET_NAME_IF_EXISTS:runge_test_parallel>)
