runge_add_tests(explicit explicit.cpp stabilised.cpp nystrom.cpp)
runge_add_tests(implicit implicit.cpp stiff_references.cpp automatic.cpp automatic_large.cpp imex.cpp)
runge_add_tests(optimised symplectic.cpp)
