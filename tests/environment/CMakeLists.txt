# What runge assumes about compilers and libraries. matrix.sh tries more flags than CI has time for.

include_directories(..)

# The user's flags are ours. These two files make one program, without Catch2, which needs exceptions.
add_executable(test_flags flags.cpp flags_second_unit.cpp)
target_link_libraries(test_flags PRIVATE runge::runge runge_warnings)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(test_flags PRIVATE -O2 -ffast-math -fno-exceptions -fno-rtti)
  target_link_options(test_flags PRIVATE -ffast-math)
endif()
add_test(NAME environment.flags COMMAND test_flags)

add_executable(test_eigen_macros eigen_macros.cpp)
target_link_libraries(test_eigen_macros PRIVATE runge::runge runge_warnings)
target_compile_definitions(test_eigen_macros PRIVATE EIGEN_DEFAULT_TO_ROW_MAJOR EIGEN_STACK_ALLOCATION_LIMIT=8192
                           EIGEN_DEFAULT_DENSE_INDEX_TYPE=int EIGEN_DONT_VECTORIZE EIGEN_NO_AUTOMATIC_RESIZING
                           EIGEN_INITIALIZE_MATRICES_BY_NAN)
add_test(NAME environment.eigen_macros COMMAND test_eigen_macros)

if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  include(CheckCXXSourceRuns)
  if(NOT CMAKE_CROSSCOMPILING)
    check_cxx_source_runs([[int main() { return !(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")); }]]
                          RUNGE_HAS_AVX2)
  endif()
  foreach(unit plain_unit tuned_unit)
    add_library(${unit} OBJECT mixed_unit.cpp)
    target_link_libraries(${unit} PRIVATE runge::runge runge_warnings)
    target_compile_definitions(${unit} PRIVATE MIXED_UNIT=${unit})
  endforeach()
  target_compile_options(tuned_unit PRIVATE -ffast-math -fno-exceptions
                         "$<IF:$<BOOL:${RUNGE_HAS_AVX2}>,-mavx2;-mfma,-DRUNGE_PORTABLE>")
  add_library(mixed_main OBJECT mixed.cpp)
  target_link_libraries(mixed_main PRIVATE runge::explicit runge_warnings)
  # The linker keeps the first copy of each symbol, so both orders are tried.
  set(plain_first plain_unit tuned_unit)
  set(tuned_first tuned_unit plain_unit)
  foreach(order plain_first tuned_first)
    add_executable(test_${order})
    target_link_libraries(test_${order} PRIVATE ${${order}} mixed_main)
    add_test(NAME environment.${order} COMMAND test_${order})
  endforeach()
endif()
