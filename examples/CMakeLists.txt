# Every .cpp file with a main, here or in a sub-folder, is an example, and a test that passes if it exits with 0.
# Its first line says what it shows. A sub-folder with a CMakeLists.txt of its own calls runge_add_example itself.

# runge_add_example(<name> [SOURCES <file>...] [LIBRARIES <target>...] [LAUNCHER <command>...])
# builds <name>.cpp, and any further sources, as example_<name>.
function(runge_add_example source)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES;LAUNCHER")
  get_filename_component(name ${source} NAME_WE)
  set(root ${PROJECT_BINARY_DIR}/examples)
  add_executable(example_${name} ${source}.cpp ${arg_SOURCES})
  target_link_libraries(example_${name} PRIVATE runge::runge runge_warnings ${arg_LIBRARIES})
  target_include_directories(example_${name} PRIVATE ${PROJECT_SOURCE_DIR}/examples)
  if(NOT arg_LIBRARIES)
    runge_precompile(example_${name} ${source}.cpp)
  endif()
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${root}/bin)
  file(MAKE_DIRECTORY ${root}/output)
  add_test(NAME example.${name} COMMAND ${arg_LAUNCHER} $<TARGET_FILE:example_${name}> WORKING_DIRECTORY ${root}/output)
  set_tests_properties(example.${name} PROPERTIES LABELS example TIMEOUT 300)
endfunction()

file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.cpp */*.cpp)
list(FILTER sources EXCLUDE REGEX "^consumer/")
set(folders "")
foreach(source IN LISTS sources)
  get_filename_component(folder ${source} DIRECTORY)
  if(folder AND EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
    list(APPEND folders ${folder})
  else()
    string(REGEX REPLACE "\\.cpp$" "" stem ${source})
    runge_add_example(${stem})
  endif()
endforeach()
list(REMOVE_DUPLICATES folders)
foreach(folder IN LISTS folders)
  add_subdirectory(${folder})
endforeach()

# The consumer is a project of its own, built against an installed copy.
if(RUNGE_INSTALL)
  set(place ${CMAKE_CURRENT_BINARY_DIR}/consumer)
  add_test(NAME example.install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${place}/prefix)
  add_test(NAME example.consumer
           COMMAND ${CMAKE_CTEST_COMMAND} --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/consumer ${place}/build
                   --build-generator ${CMAKE_GENERATOR}
                   --build-options -DCMAKE_PREFIX_PATH=${place}/prefix -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
                   --test-command consumer)
  set_tests_properties(example.install PROPERTIES LABELS example FIXTURES_SETUP example_prefix)
  set_tests_properties(example.consumer PROPERTIES LABELS example FIXTURES_REQUIRED example_prefix)
endif()
