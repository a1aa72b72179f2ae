runge_add_tests(implicit solvers.cpp refusals.cpp quad_lu.cpp)
