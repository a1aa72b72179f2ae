runge_add_tests(explicit kinds.cpp recognition.cpp)
runge_add_tests(implicit implicit_kinds.cpp derivatives.cpp)
