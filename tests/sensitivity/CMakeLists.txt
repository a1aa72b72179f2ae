runge_add_tests(parallel sensitivities.cpp jumps.cpp gradient.cpp checkpoints.cpp agreement.cpp algebraic.cpp)
