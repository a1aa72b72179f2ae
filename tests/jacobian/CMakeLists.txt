runge_add_tests(implicit sources.cpp structure.cpp fallback.cpp invariants.cpp)
