# runge_join(<target> <file.cpp>...) adds the files to the target as one translation unit, so that the templates of the
# standard library, Eigen and runge are instantiated once for all of them. The text is copied rather than included,
# because some warnings and some checks of clang-tidy look at the main file only.
#
# A file with tests or a main gets a namespace of its own, from the blank line after its last include. Other files, and
# those that specialise a template of a library, share the global namespace, and come last.
function(runge_join target)
  set(enclosed "")
  set(global "")
  foreach(file IN LISTS ARGN)
    file(REAL_PATH ${file} file)
    file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${file})
    string(MAKE_C_IDENTIFIER ${name} name)
    file(READ ${file} text)
    # clang-tidy starts a new search for duplicate includes at each definition of a macro.
    set(start "#define RUNGE_NEXT_FILE\n#line 1 \"${file}\"\n")
    if(text MATCHES "TEST_CASE\\(|\nint main\\(" AND NOT text MATCHES "\nstruct (runge|std)::")
      string(REGEX REPLACE "^(.*\n#include [^\n]*\n(#[^\n]*\n)*)\n" "\\1namespace ${name} {\n" text "${text}")
      # Only the real main may leave out its return.
      string(REPLACE "\nint main(" "\n_Pragma(\"GCC diagnostic ignored \\\"-Wreturn-type\\\"\") int main(" text "${text}")
      string(APPEND enclosed "#pragma GCC diagnostic push\n${start}${text}}\n#pragma GCC diagnostic pop\n")
    else()
      string(APPEND global "${start}${text}")
    endif()
    get_filename_component(folder ${file} DIRECTORY)
    target_include_directories(${target} PRIVATE ${folder})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  endforeach()
  set(unit ${PROJECT_BINARY_DIR}/joined/${target}.cpp)
  file(WRITE ${unit}.new "${enclosed}${global}")
  configure_file(${unit}.new ${unit} COPYONLY) # keeps the date of a unit that has not changed
  target_sources(${target} PRIVATE ${unit})
endfunction()
