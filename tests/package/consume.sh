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

case $1 in
find_package)
    cmake -S runge -B runge/build -DCMAKE_DISABLE_FIND_PACKAGE_{Catch2,Boost,Eigen3}=ON -DFETCHCONTENT_FULLY_DISCONNECTED=ON
    cmake --install runge/build --prefix installed
    rm -r runge
    mv installed moved # the package is relocatable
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
