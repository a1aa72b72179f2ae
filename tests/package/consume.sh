#!/usr/bin/env bash
# Builds and runs a user's project outside the checkout, which gets runge in the way named.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir runge
cp -r "$here"/../../{CMakeLists.txt,LICENSE,include,tests,examples} runge
cp -r "$here/consumer" .

install_and_move() {
    cmake -S runge -B runge/build -DCMAKE_DISABLE_FIND_PACKAGE_{Catch2,Boost,Eigen3}=ON -DFETCHCONTENT_FULLY_DISCONNECTED=ON
    cmake --install runge/build --prefix installed
    rm -r runge
    mv installed moved # the package is relocatable
}

# build_with_pkg_config <package> <source>
build_with_pkg_config() {
    local flags
    [[ $(pkg-config --modversion "$1") == 1.1.0 ]]
    flags=$(pkg-config --cflags --libs "$1")
    # shellcheck disable=SC2086 # the flags are separate words
    "${CXX:-c++}" -std=c++20 $flags "$2" -o program
    ./program
}

case $1 in
find_package)
    install_and_move
    ;;
pkg_config)
    install_and_move
    export PKG_CONFIG_PATH=$work/moved/share/pkgconfig
    PKG_CONFIG_LIBDIR=$work/nowhere build_with_pkg_config runge-explicit consumer/explicit.cpp # hides Eigen
    if pkg-config --exists eigen3; then
        build_with_pkg_config runge consumer/implicit.cpp
    fi
    exit
    ;;
fetch_content)
    git -C runge init --quiet
    git -C runge add .
    git -C runge -c user.name=test -c user.email=test@example.invalid commit --quiet -m runge
    git -C runge tag pinned
    ;;
plain_include)
    "${CXX:-c++}" -std=c++20 -I runge/include consumer/explicit.cpp -o program
    ./program
    bash "$here/../misuse/first_error.sh" "pass -std=c++20" "${CXX:-c++}" -std=c++17 -I runge/include -E -o /dev/null \
        consumer/explicit.cpp
    exit
    ;;
esac

unset CXXFLAGS
cmake -S consumer -B build -DWAY="$1" -DRUNGE_SOURCE="$work/runge" -DCMAKE_PREFIX_PATH="$work/moved"
cmake --build build
ctest --test-dir build --output-on-failure | tee log
# The consumer gets none of runge's tests or flags.
[[ $(grep -c 'Test *#' log) == $(grep -c '"file"' build/compile_commands.json) ]]
if grep -E -- ' -(W|O|f|march)' build/compile_commands.json; then
    exit 1
fi
