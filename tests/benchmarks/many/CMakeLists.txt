find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(xsimd REQUIRED)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)

foreach(name ensemble large_state)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE runge::explicit runge_warnings OpenMP::OpenMP_CXX xsimd)
endforeach()

if(MPI_CXX_FOUND)
  add_executable(bench_ranks ranks.cpp)
  target_link_libraries(bench_ranks PRIVATE runge::explicit runge_warnings MPI::MPI_CXX xsimd)
endif()
