# runge_precompile(<target> <file>) gives a small program a precompiled copy of the entry header that its file includes
# first, so no missing include hides. It does so only where all programs are built, which is with the tests.

set(CMAKE_PCH_PROLOGUE "") # would make system headers of runge's, and so silence their warnings

function(runge_precompile target file)
  file(STRINGS ${file} first REGEX "^#include <runge/" LIMIT_COUNT 1)
  if(NOT RUNGE_BUILD_TESTS OR NOT first MATCHES "<runge/(explicit|runge).hpp>")
    return()
  endif()
  set(shared runge_precompiled_${CMAKE_MATCH_1})
  if(NOT TARGET ${shared})
    file(CONFIGURE OUTPUT ${shared}.cpp CONTENT "")
    add_library(${shared} STATIC ${CMAKE_CURRENT_BINARY_DIR}/${shared}.cpp)
    target_link_libraries(${shared} PRIVATE runge::runge runge_warnings)
    target_precompile_headers(${shared} PRIVATE <runge/${CMAKE_MATCH_1}.hpp>)
  endif()
  target_precompile_headers(${target} REUSE_FROM ${shared})
endfunction()
