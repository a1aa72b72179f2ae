add_executable(bench_choices choices.cpp)
target_link_libraries(bench_choices PRIVATE runge::runge runge_warnings)

add_executable(bench_grids grids.cpp ours.cpp peers.cpp problems.cpp)
target_link_libraries(bench_grids PRIVATE runge::runge runge_warnings)
runge_use_sundials7(bench_grids arkode cvode sundomeigestpower core)
