set(RUNGE_SUNDIALS7 "$ENV{RUNGE_SUNDIALS7}" CACHE PATH "The prefix of SUNDIALS 7.5 or later, for the benchmark grids")

add_executable(bench_choices choices.cpp)
target_link_libraries(bench_choices PRIVATE runge::runge runge_warnings)

add_executable(bench_grids grids.cpp ours.cpp peers.cpp problems.cpp)
target_link_libraries(bench_grids PRIVATE runge::runge runge_warnings)
if(NOT RUNGE_SUNDIALS7)
  message(STATUS "runge: RUNGE_SUNDIALS7 is not set, so the benchmark grids has no peers")
  return()
endif()

# Only this prefix is searched, because the system may hold the SUNDIALS 6 of the other benchmarks.
foreach(name arkode cvode sundomeigestpower core)
  unset(RUNGE_SUNDIALS7_${name} CACHE) # the prefix may have changed
  find_library(RUNGE_SUNDIALS7_${name} sundials_${name} PATHS ${RUNGE_SUNDIALS7} PATH_SUFFIXES lib lib64 NO_DEFAULT_PATH)
  if(NOT RUNGE_SUNDIALS7_${name})
    message(FATAL_ERROR "RUNGE_SUNDIALS7 must hold SUNDIALS 7.5 or later, but ${RUNGE_SUNDIALS7} has no sundials_${name}")
  endif()
  target_link_libraries(bench_grids PRIVATE ${RUNGE_SUNDIALS7_${name}})
endforeach()
target_include_directories(bench_grids SYSTEM BEFORE PRIVATE ${RUNGE_SUNDIALS7}/include)
target_compile_definitions(bench_grids PRIVATE RUNGE_HAS_SUNDIALS7)
