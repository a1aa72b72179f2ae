runge_add_tests(explicit default_method.cpp endless.cpp large_states.cpp output.cpp ownership.cpp promises.cpp)
runge_add_tests(implicit integrator.cpp implicit_memory.cpp projection.cpp ticks.cpp)
