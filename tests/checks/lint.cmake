# The two units that tidy.sh lints. clang-tidy spends its time on the instantiations in each unit, those of Eigen and
# the standard library too, so all files that need no flags of their own are joined: those without OpenMP, and the rest.

set(serial ${run_files} support/allocations.cpp)
foreach(group explicit implicit families optimised)
  get_target_property(files test_${group} RUNGE_FILES)
  list(APPEND serial ${files})
endforeach()
add_library(lint_serial OBJECT EXCLUDE_FROM_ALL)
runge_join(lint_serial ${serial})
target_link_libraries(lint_serial PRIVATE runge_group_implicit)

get_target_property(parallel test_parallel RUNGE_FILES)
file(GLOB_RECURSE programs ../examples/*.cpp benchmarks/*.cpp package/*.cpp)
add_library(lint_parallel OBJECT EXCLUDE_FROM_ALL)
runge_join(lint_parallel ${parallel} parallel/ranks.cpp parallel/krylov_ranks.cpp ${programs})
target_compile_options(lint_parallel PRIVATE -DNDEBUG -include ${CMAKE_CURRENT_SOURCE_DIR}/benchmarks/stiff/ublas.hpp)
target_link_libraries(lint_parallel PRIVATE runge_group_parallel runge_cvode)
target_include_directories(lint_parallel PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/examples)
