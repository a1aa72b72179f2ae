runge_add_tests(explicit output.cpp promises.cpp)
runge_add_tests(implicit integrator.cpp implicit_memory.cpp)
