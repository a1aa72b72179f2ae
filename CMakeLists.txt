cmake_minimum_required(VERSION 3.20...3.31)
project(runge VERSION 1.1.0 DESCRIPTION "Header-only solvers for ordinary differential equations" LANGUAGES CXX)

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" runge_is_top_level)
option(RUNGE_INSTALL "Generate the install rules" ${runge_is_top_level})
option(RUNGE_BUILD_TESTS "Build the tests" OFF)
option(RUNGE_BUILD_EXAMPLES "Build the examples" OFF)
option(RUNGE_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(RUNGE_FETCH_EIGEN "Download Eigen if it is not installed" OFF)

set(runge_is_developed OFF)
if(RUNGE_BUILD_TESTS OR RUNGE_BUILD_EXAMPLES OR RUNGE_BUILD_BENCHMARKS)
  set(runge_is_developed ON)
endif()

include(GNUInstallDirs)

add_library(runge_explicit INTERFACE)
add_library(runge::explicit ALIAS runge_explicit)
set_target_properties(runge_explicit PROPERTIES EXPORT_NAME explicit)
target_compile_features(runge_explicit INTERFACE cxx_std_20)
if(runge_is_top_level)
  target_include_directories(runge_explicit INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
else() # as a system header, so that a consumer's warnings are about its own code
  target_include_directories(runge_explicit SYSTEM INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
endif()

add_library(runge INTERFACE)
add_library(runge::runge ALIAS runge)
target_link_libraries(runge INTERFACE runge_explicit)

# This code runs here and in the installed package. It sets runge_eigen_target to what runge::runge must link.
# The version is not passed to find_package, since Eigen 5 would refuse a request for 3.4.
set(runge_find_eigen [=[
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 QUIET NO_MODULE)
endif()
set(runge_eigen_target "")
set(runge_eigen_problem "")
if(NOT TARGET Eigen3::Eigen)
  set(runge_eigen_problem "runge::runge needs Eigen 3.4 or later, and none was found")
elseif(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
  set(runge_eigen_problem "runge::runge needs Eigen 3.4 or later, but ${Eigen3_DIR} has ${Eigen3_VERSION}")
  # No target has this name, so CMake stops with it if a program links runge::runge. runge::explicit still works.
  set(runge_eigen_target runge::needs_Eigen_3.4_or_later_but_found_${Eigen3_VERSION})
else()
  set(runge_eigen_target Eigen3::Eigen)
endif()
]=])
cmake_language(EVAL CODE "${runge_find_eigen}")

# Eigen may be missing: runge::explicit and the install do without it.
if(runge_eigen_problem AND (RUNGE_FETCH_EIGEN OR runge_is_developed))
  include(FetchContent)
  FetchContent_Declare(runge_eigen GIT_REPOSITORY https://gitlab.com/libeigen/eigen.git GIT_TAG 3.4.0 GIT_SHALLOW ON
                       SOURCE_SUBDIR headers-only)
  FetchContent_MakeAvailable(runge_eigen)
  set(runge_eigen_target Eigen3::Eigen)
  if(TARGET Eigen3::Eigen) # the one that is too old
    set(runge_eigen_target runge::fetched_eigen)
  endif()
  add_library(${runge_eigen_target} INTERFACE IMPORTED GLOBAL)
  target_include_directories(${runge_eigen_target} INTERFACE ${runge_eigen_SOURCE_DIR})
elseif(runge_eigen_problem)
  message(STATUS "runge: ${runge_eigen_problem}; set Eigen3_DIR, or -DRUNGE_FETCH_EIGEN=ON")
endif()
target_link_libraries(runge INTERFACE $<BUILD_INTERFACE:${runge_eigen_target}>)

if(RUNGE_INSTALL)
  include(CMakePackageConfigHelpers)
  set(runge_package_dir ${CMAKE_INSTALL_DATADIR}/cmake/runge)
  file(WRITE ${PROJECT_BINARY_DIR}/runge-config.cmake "${runge_find_eigen}" [=[
# The components are the two targets.
set(runge_explicit_FOUND TRUE)
string(COMPARE EQUAL "${runge_eigen_problem}" "" runge_runge_FOUND)
foreach(runge_component IN LISTS runge_FIND_COMPONENTS)
  if(runge_FIND_REQUIRED_${runge_component} AND NOT runge_${runge_component}_FOUND)
    set(runge_FOUND FALSE)
    if(runge_component STREQUAL "runge")
      set(runge_NOT_FOUND_MESSAGE "${runge_eigen_problem}")
    else()
      set(runge_NOT_FOUND_MESSAGE "runge has no component '${runge_component}'; it has 'explicit' and 'runge'")
    endif()
    return()
  endif()
endforeach()

if(NOT TARGET runge::runge)
  include(${CMAKE_CURRENT_LIST_DIR}/runge-targets.cmake)
  set_property(TARGET runge::runge APPEND PROPERTY INTERFACE_LINK_LIBRARIES ${runge_eigen_target})
  if(runge_eigen_problem AND NOT runge_FIND_QUIETLY)
    message(STATUS "runge: ${runge_eigen_problem}; runge::explicit needs no Eigen")
  endif()
endif()
]=])
  write_basic_package_version_file(${PROJECT_BINARY_DIR}/runge-config-version.cmake COMPATIBILITY AnyNewerVersion
                                   ARCH_INDEPENDENT)
  install(TARGETS runge runge_explicit EXPORT runge-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT runge-targets NAMESPACE runge:: DESTINATION ${runge_package_dir})
  install(DIRECTORY include/runge DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(FILES ${PROJECT_BINARY_DIR}/runge-config.cmake ${PROJECT_BINARY_DIR}/runge-config-version.cmake
          DESTINATION ${runge_package_dir})

  # pkg-config gets one file for each target. The files find the headers from their own place, so the prefix may move.
  # They name no -std flag, which would override a user's newer one.
  set(runge_pkg_config_dir ${CMAKE_INSTALL_DATADIR}/pkgconfig)
  if(IS_ABSOLUTE "${CMAKE_INSTALL_INCLUDEDIR}" OR IS_ABSOLUTE "${CMAKE_INSTALL_DATADIR}")
    set(runge_include_dir ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  else()
    file(RELATIVE_PATH runge_include_dir /${runge_pkg_config_dir} /${CMAKE_INSTALL_INCLUDEDIR})
    set(runge_include_dir "\${pcfiledir}/${runge_include_dir}")
  endif()
  file(CONFIGURE OUTPUT runge-explicit.pc @ONLY CONTENT [=[
includedir=@runge_include_dir@

Name: runge-explicit
Description: The explicit methods of runge, which need only the standard library of C++20
Version: @PROJECT_VERSION@
Cflags: -I${includedir}
]=])
  file(CONFIGURE OUTPUT runge.pc @ONLY CONTENT [=[
includedir=@runge_include_dir@

Name: runge
Description: @PROJECT_DESCRIPTION@, in C++20
Version: @PROJECT_VERSION@
Requires: eigen3 >= 3.4
Cflags: -I${includedir}
]=])
  install(FILES ${PROJECT_BINARY_DIR}/runge.pc ${PROJECT_BINARY_DIR}/runge-explicit.pc
          DESTINATION ${runge_pkg_config_dir})
  install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/runge)
endif()

if(runge_is_developed)
  if(NOT DEFINED CMAKE_CXX_STANDARD)
    set(CMAKE_CXX_STANDARD 20)
  endif()
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  option(RUNGE_WERROR "Treat warnings in the project's own programs as errors" OFF)
  add_library(runge_warnings INTERFACE)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(runge_warnings INTERFACE -Wall -Wextra -Wpedantic -Wconversion -Wshadow
                                                    $<$<BOOL:${RUNGE_WERROR}>:-Werror>)
  endif()
  enable_testing()
  include(tests/support/precompile.cmake)
endif()
if(RUNGE_BUILD_TESTS)
  add_subdirectory(tests)
endif()
if(RUNGE_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(RUNGE_BUILD_BENCHMARKS)
  add_subdirectory(tests/benchmarks)
endif()
