add_executable(bench_orbits orbits.cpp)
target_link_libraries(bench_orbits PRIVATE runge::explicit runge_warnings)
