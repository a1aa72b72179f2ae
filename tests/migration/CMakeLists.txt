# Each row of docs/migrating.md is run on the other library and on runge. Each file is a program of its own, so
# that the other library's headers stay out of the remaining tests.
set(peers "")
if(RUNGE_BOOST_DIR)
  list(APPEND peers odeint)
endif()

find_path(RUNGE_SUNDIALS_DIR sundials/sundials_context.h) # new in version 6
foreach(part cvode ida core)
  find_library(RUNGE_SUNDIALS_${part} sundials_${part})
endforeach()
# Version 7 has the library `core`, and its headers may need MPI.
if(RUNGE_SUNDIALS_DIR AND RUNGE_SUNDIALS_cvode AND RUNGE_SUNDIALS_ida AND NOT RUNGE_SUNDIALS_core)
  list(APPEND peers sundials)
else()
  message(STATUS "runge: SUNDIALS 6 was not found, so the comparison with it is left out")
endif()

foreach(peer IN LISTS peers)
  add_executable(test_migration_${peer} ${peer}.cpp)
  target_link_libraries(test_migration_${peer} PRIVATE runge_group_explicit)
  add_test(NAME migration.${peer} COMMAND test_migration_${peer})
endforeach()
if(TARGET test_migration_sundials)
  target_include_directories(test_migration_sundials SYSTEM PRIVATE ${RUNGE_SUNDIALS_DIR})
  target_link_libraries(test_migration_sundials PRIVATE ${RUNGE_SUNDIALS_cvode} ${RUNGE_SUNDIALS_ida})
endif()
