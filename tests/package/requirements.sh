#!/usr/bin/env bash
# Configures a user's project against stand-ins for several versions of Eigen, and with good and bad components.
set -euo pipefail
source_dir=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cmake -S "$source_dir" -B runge -DCMAKE_DISABLE_FIND_PACKAGE_Eigen3=ON >/dev/null
cmake --install runge --prefix installed >/dev/null
mkdir user
touch user/main.cpp

# expect <words of the error, or ok> <version of Eigen, or none> <how the project gets runge> <target>
expect() {
    local eigen=(-DCMAKE_DISABLE_FIND_PACKAGE_Eigen3=ON) outcome=ok
    if [[ $2 != none ]]; then
        mkdir -p "$2"
        echo 'add_library(Eigen3::Eigen INTERFACE IMPORTED)' >"$2/Eigen3Config.cmake"
        echo "set(PACKAGE_VERSION $2)" >"$2/Eigen3ConfigVersion.cmake"
        eigen=(-DCMAKE_DISABLE_FIND_PACKAGE_Eigen3=OFF "-DEigen3_DIR=$work/$2")
    fi
    printf '%s\n' 'cmake_minimum_required(VERSION 3.20)' 'project(user CXX)' "$3" 'add_executable(main main.cpp)' \
        "target_link_libraries(main PRIVATE runge::$4)" >user/CMakeLists.txt
    cmake -S user -B build -DCMAKE_PREFIX_PATH="$work/installed" "${eigen[@]}" >/dev/null 2>errors ||
        outcome="error: $(tr -s ' \n' ' ' <errors)"
    if [[ $1 == ok && $outcome != ok || $outcome != *"$1"* ]]; then
        echo "With Eigen $2, $3 and runge::$4 should give '$1', but gave: $outcome"
        exit 1
    fi
}

for way in "find_package(runge REQUIRED)" "add_subdirectory(\"$source_dir\" runge)"; do
    expect ok 3.4.0 "$way" runge
    expect ok 5.0.1 "$way" runge
    expect ok 3.3.9 "$way" explicit
    expect ok none "$way" explicit
    expect needs_Eigen_3.4_or_later_but_found_3.3.9 3.3.9 "$way" runge
done
expect ok 3.4.0 "find_package(runge REQUIRED COMPONENTS explicit runge OPTIONAL_COMPONENTS other)" runge
expect ok none "find_package(runge REQUIRED COMPONENTS explicit)" explicit
expect ok none "find_package(runge 1.0 REQUIRED)" explicit
expect ok none "find_package(runge 1.1.0 EXACT REQUIRED)" explicit
expect "version: 1.1.0" none "find_package(runge 1.2 REQUIRED)" explicit
expect "no component 'other'" 3.4.0 "find_package(runge REQUIRED COMPONENTS other)" runge
expect "none was found" none "find_package(runge REQUIRED COMPONENTS runge)" runge
expect "has 3.3.9" 3.3.9 "find_package(runge REQUIRED COMPONENTS runge)" runge
