runge_add_tests(explicit explicit.cpp)
runge_add_tests(implicit implicit.cpp stiff_references.cpp automatic.cpp imex.cpp)
runge_add_tests(optimised symplectic.cpp)
