runge_add_tests(analysis coefficients.cpp properties.cpp studies.cpp)
