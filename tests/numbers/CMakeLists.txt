runge_add_tests(implicit dual.cpp products.cpp)
if(RUNGE_XSIMD_DIR)
  runge_add_tests(parallel lane_math.cpp)
endif()
