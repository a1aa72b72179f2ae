# Peers and runge get the same flags. RUNGE_BENCHMARK_FLAGS=-O2 shows what a RelWithDebInfo user gets.
set(RUNGE_BENCHMARK_FLAGS "-O3 -march=native" CACHE STRING "Optimisation flags of the benchmarks")
separate_arguments(flags NATIVE_COMMAND "${RUNGE_BENCHMARK_FLAGS}")
add_compile_options(${flags})
add_compile_definitions(NDEBUG)
# g++ finds fault with odeint's own copies of its steppers.
set(odeint_warnings $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized -Wno-maybe-uninitialized>)
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/tests)

find_package(benchmark REQUIRED)
include(peers.cmake)
find_path(RUNGE_ODEINT_DIR boost/numeric/odeint.hpp REQUIRED)
include_directories(SYSTEM ${RUNGE_ODEINT_DIR})

foreach(name steps nonstiff tune unoptimised)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE runge::explicit runge_warnings)
endforeach()
target_link_libraries(bench_steps PRIVATE benchmark::benchmark)
target_link_libraries(bench_nonstiff PRIVATE runge_gsl)
target_compile_options(bench_nonstiff PRIVATE ${odeint_warnings})
target_compile_options(bench_unoptimised PRIVATE -O0)

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(file IN LISTS folders)
  get_filename_component(folder ${file} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
