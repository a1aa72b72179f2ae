find_package(Catch2 QUIET)
if(NOT Catch2_FOUND)
  include(FetchContent)
  FetchContent_Declare(Catch2 GIT_REPOSITORY https://github.com/catchorg/Catch2.git GIT_TAG v3.5.4 GIT_SHALLOW ON)
  FetchContent_MakeAvailable(Catch2)
endif()

# Boost.Multiprecision serves only the tests of wide scalars, which are left out where it is missing.
find_path(RUNGE_BOOST_DIR boost/multiprecision/cpp_bin_float.hpp)

add_library(runge_test_main STATIC support/main.cpp support/allocations.cpp)
target_link_libraries(runge_test_main PUBLIC Catch2::Catch2)
target_include_directories(runge_test_main PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
if(RUNGE_BOOST_DIR)
  target_include_directories(runge_test_main SYSTEM PUBLIC ${RUNGE_BOOST_DIR})
  target_compile_definitions(runge_test_main PUBLIC RUNGE_TEST_BOOST)
else()
  message(STATUS "runge: Boost was not found, so the tests in 50-digit arithmetic are left out")
endif()
if(CMAKE_CXX_FLAGS MATCHES "sanitize")
  target_compile_definitions(runge_test_main PUBLIC RUNGE_TEST_SANITIZED)
endif()

find_package(Threads REQUIRED)

# The optional libraries. runge_test_parallel exists if all three do. Debian's xsimd target does not link.
find_package(OpenMP QUIET COMPONENTS CXX)
find_path(RUNGE_XSIMD_DIR xsimd/xsimd.hpp)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)
if(OpenMP_CXX_FOUND AND RUNGE_XSIMD_DIR AND MPI_CXX_FOUND)
  add_library(runge_test_parallel INTERFACE)
  target_link_libraries(runge_test_parallel INTERFACE OpenMP::OpenMP_CXX MPI::MPI_CXX)
  target_include_directories(runge_test_parallel SYSTEM INTERFACE ${RUNGE_XSIMD_DIR})
  target_compile_definitions(runge_test_parallel INTERFACE RUNGE_TEST_PARALLEL)
endif()

include(support/join.cmake)

# Builds of the driver that take any f as a std::function, and any method as a variant. A test that goes through one of
# them costs almost nothing to compile, while each new type of f, state or extra is a build of its own. So does each
# new program, which instantiates Eigen's LUs again. To keep CI short, prefer these builds, and add files to a group.
set(run_files support/stiff_runs.cpp hard_cases/families.cpp models/solve_ode.cpp models/solve_dae.cpp
              models/generators.cpp)
add_library(runge_test_runs STATIC)
runge_join(runge_test_runs ${run_files})
target_link_libraries(runge_test_runs PRIVATE runge::runge runge_test_main runge_warnings)

# Each file of tests belongs to a group, whose files are joined into the program test_<group>:
#   explicit   needs none of the implicit steppers
#   implicit   includes <runge/runge.hpp>, or the linear solvers
#   families   goes through runge_test_runs alone
#   parallel   has OpenMP, xsimd and MPI, where they were found
#   optimised  takes millions of steps
set(groups explicit implicit families parallel optimised)
foreach(group IN LISTS groups)
  add_library(runge_group_${group} INTERFACE)
  target_link_libraries(runge_group_${group} INTERFACE runge::runge runge_test_main runge_warnings Threads::Threads)
  add_executable(test_${group})
  target_link_libraries(test_${group} PRIVATE runge_group_${group})
endforeach()
target_link_libraries(runge_group_implicit INTERFACE runge_test_runs)
target_link_libraries(runge_group_families INTERFACE runge_test_runs)
target_link_libraries(runge_group_parallel INTERFACE $<TARGET_NAME_IF_EXISTS:runge_test_parallel>
                                                     $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
target_compile_options(runge_group_optimised INTERFACE $<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-O2>)
if(RUNGE_XSIMD_DIR)
  target_include_directories(runge_group_parallel SYSTEM INTERFACE ${RUNGE_XSIMD_DIR})
else()
  message(STATUS "runge: xsimd was not found, so the tests of simd are left out")
endif()
if(NOT OpenMP_CXX_FOUND)
  message(STATUS "runge: OpenMP was not found, so the tests of threads are left out")
endif()

# Most of the tests' run time is spent in runge_test_runs, so it is optimised lightly, unless the user chose a level.
# Without __OPTIMIZE__ runge forces no inlining, which would cost more than it saves. With clang, only sanitizers make
# the tests slow enough to repay the longer build.
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CXX_FLAGS MATCHES "(^| )-O"
   AND (CMAKE_CXX_COMPILER_ID STREQUAL "GNU" OR CMAKE_CXX_FLAGS MATCHES "-fsanitize"))
  target_compile_options(runge_test_runs PRIVATE -Og -U__OPTIMIZE__)
  foreach(target test_implicit test_families) # the linker keeps the first copy of each template
    target_link_options(${target} PRIVATE $<TARGET_OBJECTS:runge_test_runs>)
  endforeach()
endif()

# runge_add_tests(<group> <file.cpp>...) makes each file the CTest test <folder>.<file>. On request, the target
# test_<folder>_<file> builds one file alone.
function(runge_add_tests group)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  foreach(file IN LISTS ARGN)
    get_filename_component(stem ${file} NAME_WE)
    set_property(TARGET test_${group} APPEND PROPERTY RUNGE_FILES ${CMAKE_CURRENT_SOURCE_DIR}/${file})
    add_test(NAME ${folder}.${stem} COMMAND test_${group} --filenames-as-tags "[#${stem}]")
    set_tests_properties(${folder}.${stem} PROPERTIES TIMEOUT 900 FAIL_REGULAR_EXPRESSION "No test(s ran| cases matched)"
                         ENVIRONMENT LSAN_OPTIONS=suppressions=${PROJECT_SOURCE_DIR}/tests/support/leaks.txt)
    add_executable(test_${folder}_${stem} EXCLUDE_FROM_ALL ${file})
    target_link_libraries(test_${folder}_${stem} PRIVATE runge_group_${group})
  endforeach()
endfunction()

file(GLOB folders RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS */CMakeLists.txt)
set(RUNGE_SKIP_TESTS "" CACHE STRING "Folders of tests to leave out")
foreach(file IN LISTS folders)
  get_filename_component(folder ${file} DIRECTORY)
  if(NOT folder STREQUAL "benchmarks" AND NOT folder IN_LIST RUNGE_SKIP_TESTS)
    add_subdirectory(${folder})
  endif()
endforeach()
foreach(group IN LISTS groups)
  get_target_property(files test_${group} RUNGE_FILES)
  runge_join(test_${group} ${files})
endforeach()

option(RUNGE_LINT "Add the units that tests/checks/tidy.sh lints" OFF)
if(RUNGE_LINT)
  include(checks/lint.cmake)
endif()
