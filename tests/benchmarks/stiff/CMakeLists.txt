find_path(RUNGE_KLU_DIR klu.h PATH_SUFFIXES suitesparse REQUIRED)
foreach(name cvode sunlinsolklu)
  find_library(RUNGE_SUNDIALS_${name} sundials_${name} REQUIRED)
endforeach()

foreach(name small large scaling automatic solvers)
  add_executable(bench_stiff_${name} ${name}.cpp)
  target_link_libraries(bench_stiff_${name} PRIVATE runge::runge runge_warnings)
endforeach()

foreach(name small large)
  target_include_directories(bench_stiff_${name} SYSTEM PRIVATE ${RUNGE_KLU_DIR})
  target_link_libraries(bench_stiff_${name} PRIVATE GSL::gsl ${RUNGE_SUNDIALS_cvode} ${RUNGE_SUNDIALS_sunlinsolklu})
endforeach()
