foreach(name small large scaling automatic solvers tight)
  add_executable(bench_stiff_${name} ${name}.cpp)
  target_link_libraries(bench_stiff_${name} PRIVATE runge::runge runge_warnings)
endforeach()
foreach(name small large)
  target_link_libraries(bench_stiff_${name} PRIVATE runge_gsl runge_cvode)
  target_compile_options(bench_stiff_${name} PRIVATE -Wno-deprecated-declarations) # of Boost.uBLAS
endforeach()
