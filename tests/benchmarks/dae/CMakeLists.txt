add_library(runge_dae_peer STATIC ida.cpp model.cpp)
target_link_libraries(runge_dae_peer PUBLIC runge::runge runge_warnings)
runge_use_sundials7(runge_dae_peer ida core)

# Each solver of each problem takes seconds to compile, so autodiff has a program of its own.
foreach(name dae dae_autodiff)
  add_executable(bench_${name} chemistry.cpp engineering.cpp dae.cpp)
  target_link_libraries(bench_${name} PRIVATE runge_dae_peer)
endforeach()
target_compile_definitions(bench_dae_autodiff PRIVATE RUNGE_RACE_WITH_AUTODIFF)
