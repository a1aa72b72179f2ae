runge_add_tests(implicit dual.cpp products.cpp reverse.cpp)
if(RUNGE_XSIMD_DIR)
  runge_add_tests(parallel lane_math.cpp)
endif()
