# Each part is a program of its own, because each solver of each model takes seconds to compile.
add_executable(bench_derivatives_many_parameters many_parameters.cpp)
target_link_libraries(bench_derivatives_many_parameters PRIVATE runge::runge runge_warnings)

# The races take their references from CVODES, so they cannot run without it.
if(RUNGE_SUNDIALS7)
  add_library(runge_derivatives_peer STATIC cvodes_adjoint.cpp cvodes_forward.cpp tasks.cpp)
  target_link_libraries(runge_derivatives_peer PUBLIC runge::runge runge_warnings)
  runge_use_sundials7(runge_derivatives_peer cvodes core)
  foreach(name forward adjoint adjoint_grid)
    add_executable(bench_derivatives_${name} ${name}.cpp)
    target_link_libraries(bench_derivatives_${name} PRIVATE runge_derivatives_peer)
  endforeach()
endif()
