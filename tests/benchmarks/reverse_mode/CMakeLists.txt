add_executable(bench_reverse_mode reverse_mode.cpp)
target_link_libraries(bench_reverse_mode PRIVATE runge::runge runge_warnings)

# A peer takes part if it is installed. Debian has libadolc-dev and libtrilinos-sacado-dev, which also needs
# libtrilinos-kokkos-dev. conda-forge has adept and cppad. Name their prefix in the environment's CMAKE_PREFIX_PATH.
function(runge_reverse_peer name header library)
  find_path(RUNGE_${name}_DIR ${header} PATH_SUFFIXES trilinos)
  find_library(RUNGE_${name}_LIBRARY ${library})
  if(RUNGE_${name}_DIR AND RUNGE_${name}_LIBRARY)
    target_include_directories(bench_reverse_mode SYSTEM PRIVATE ${RUNGE_${name}_DIR})
    target_link_libraries(bench_reverse_mode PRIVATE ${RUNGE_${name}_LIBRARY})
    target_compile_definitions(bench_reverse_mode PRIVATE RUNGE_HAS_${name})
  else()
    message(STATUS "runge: the benchmark reverse_mode runs without ${name}")
  endif()
endfunction()

runge_reverse_peer(ADEPT adept.h adept)
find_path(RUNGE_KOKKOS_DIR Kokkos_Macros.hpp PATH_SUFFIXES trilinos)
if(RUNGE_KOKKOS_DIR)
  runge_reverse_peer(SACADO Sacado_trad.hpp trilinos_sacado)
endif()
runge_reverse_peer(CPPAD cppad/cppad.hpp cppad_lib)
runge_reverse_peer(ADOLC adolc/adolc.h adolc)
