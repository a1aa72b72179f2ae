runge_add_tests(explicit controllers.cpp)
runge_add_tests(families steps.cpp)
runge_add_tests(optimised fixed_grid.cpp)
