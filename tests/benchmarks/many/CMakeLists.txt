find_package(OpenMP REQUIRED COMPONENTS CXX)
find_path(RUNGE_XSIMD_DIR xsimd/xsimd.hpp REQUIRED)
include_directories(SYSTEM ${RUNGE_XSIMD_DIR})
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)

foreach(name ensemble large_state)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE runge::explicit runge_warnings OpenMP::OpenMP_CXX)
endforeach()
# g++ finds fault with odeint's own copies of its steppers.
target_compile_options(bench_ensemble PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized -Wno-maybe-uninitialized>)

if(MPI_CXX_FOUND)
  add_executable(bench_ranks ranks.cpp)
  target_link_libraries(bench_ranks PRIVATE runge::explicit runge_warnings MPI::MPI_CXX)
endif()
