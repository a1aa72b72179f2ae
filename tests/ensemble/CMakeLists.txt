runge_add_tests(parallel members.cpp)
if(RUNGE_XSIMD_DIR)
  runge_add_tests(parallel lanes.cpp lane_events.cpp stiff_lanes.cpp)
endif()

if(RUNGE_XSIMD_DIR AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  add_executable(test_lane_flags flags.cpp)
  target_link_libraries(test_lane_flags PRIVATE runge::explicit runge_warnings)
  target_include_directories(test_lane_flags SYSTEM PRIVATE ${RUNGE_XSIMD_DIR})
  target_compile_options(test_lane_flags PRIVATE -O2 -ffast-math -fno-exceptions -fno-rtti)
  add_test(NAME ensemble.flags COMMAND test_lane_flags)

  # The first error in each case of misuse.cpp must name the remedy.
  set(cases threads_without_openmp lanes_with_plain_time lanes_with_implicit_method lanes_with_observer lanes_with_branch)
  set(remedies -fopenmp "auto t" "leave simd out" "leave simd out" runge::where)
  foreach(case remedy IN ZIP_LISTS cases remedies)
    add_test(NAME misuse.${case}
             COMMAND bash ${PROJECT_SOURCE_DIR}/tests/misuse/first_error.sh ${remedy} ${CMAKE_CXX_COMPILER} -std=c++20
                     -fsyntax-only -I${PROJECT_SOURCE_DIR}/include -idirafter ${RUNGE_XSIMD_DIR} -D${case}
                     ${CMAKE_CURRENT_SOURCE_DIR}/misuse.cpp)
  endforeach()
endif()
