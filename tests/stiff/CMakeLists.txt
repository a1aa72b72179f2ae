runge_add_tests(stiff references.cpp hard_cases.cpp states.cpp jacobians.cpp structure.cpp mass.cpp solvers.cpp
                constraints.cpp dual_states.cpp fallback.cpp invariants.cpp)
