#!/usr/bin/env bash
# Builds and runs the tests and the examples. Arguments go to CMake. BUILD names another build folder.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/packages.sh
need_build_tools git libeigen3-dev catch2 libboost-dev libxsimd-dev

build=${BUILD:-build/tests}
cmake -S . -B "$build" -DRUNGE_BUILD_TESTS=ON -DRUNGE_BUILD_EXAMPLES=ON "$@"
cmake --build "$build" --parallel "$(cores)"
ctest --test-dir "$build" --parallel "$(cores)" --output-on-failure
