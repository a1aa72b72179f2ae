# Each case of misuse.cpp must fail to compile, and the first error must have the words of its comment.
if(UNIX AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  get_target_property(eigen Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  set(compile ${CMAKE_CXX_COMPILER} -std=c++20 -I${PROJECT_SOURCE_DIR}/include -isystem ${eigen})

  # Every case includes this header, so it is compiled once.
  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/first.hpp "#include <runge/explicit.hpp>\n")
  add_test(NAME misuse.precompile COMMAND ${compile} -x c++-header first.hpp -o first.hpp.gch)
  set_tests_properties(misuse.precompile PROPERTIES FIXTURES_SETUP misuse_header)

  file(STRINGS misuse.cpp cases REGEX "^#(el)?if CASE ")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS misuse.cpp)
  foreach(line IN LISTS cases)
    if(NOT line MATCHES "== ([a-z_]+) +// (.*)")
      message(FATAL_ERROR "runge: this case has no name or no words: ${line}")
    endif()
    add_test(NAME misuse.${CMAKE_MATCH_1}
             COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/first_error.sh "${CMAKE_MATCH_2}" ${compile} -include first.hpp
                     -fsyntax-only -DCASE=1 -D${CMAKE_MATCH_1}=1 ${CMAKE_CURRENT_SOURCE_DIR}/misuse.cpp)
    set_tests_properties(misuse.${CMAKE_MATCH_1} PROPERTIES FIXTURES_REQUIRED misuse_header)
  endforeach()
endif()
