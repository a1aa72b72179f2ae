runge_add_tests(core methods.cpp states.cpp control.cpp interface.cpp output.cpp symplectic.cpp)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set_source_files_properties(symplectic.cpp PROPERTIES COMPILE_OPTIONS -O2) # takes 1e8 steps
endif()

# The user's flags are ours. These two files make one program, without Catch2, which needs exceptions.
add_executable(test_flags flags.cpp flags_second_unit.cpp)
target_link_libraries(test_flags PRIVATE runge::runge runge_warnings)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(test_flags PRIVATE -O2 -ffast-math -fno-exceptions -fno-rtti)
  target_link_options(test_flags PRIVATE -ffast-math)
endif()
add_test(NAME core.flags COMMAND test_flags)
