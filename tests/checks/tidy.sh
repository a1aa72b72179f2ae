#!/usr/bin/env bash
# Runs clang-tidy on the tests, examples and benchmarks, and through them on the headers. Arguments select files.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
cmake -S . -B build/tidy -DCMAKE_CXX_COMPILER=clang++-19 -DRUNGE_BUILD_TESTS=ON -DRUNGE_BUILD_EXAMPLES=ON \
    -DRUNGE_BUILD_BENCHMARKS=ON -DRUNGE_BENCHMARK_FLAGS=-O0 -DRUNGE_SKIP_TESTS=manual -DRUNGE_WERROR=ON >/dev/null
files=("$@")
# misuse.cpp holds only code that must not compile.
((${#files[@]})) || mapfile -t files < <(find tests examples -name '*.cpp' ! -name misuse.cpp -printf '%s %p\n' | sort -rn | cut -d' ' -f2)
printf '%s\n' "${files[@]}" | xargs -P "$(cores)" -n 1 clang-tidy-19 -p build/tidy --quiet 2>&1 |
    sed '/warnings\? generated\.$/d'
