add_executable(bench_application application.cpp)
target_link_libraries(bench_application PRIVATE runge::runge runge_warnings)
target_sources(bench_application PRIVATE ${PROJECT_SOURCE_DIR}/tests/support/allocations.cpp)
