#!/usr/bin/env bash
# The generated tests at length: a million sets of options and 65,000 random systems, in 2 GiB and 20 minutes at most.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev catch2
cmake -S . -B build/soak -DRUNGE_BUILD_TESTS=ON -DCMAKE_CXX_FLAGS=-O1 >/dev/null
cmake --build build/soak --parallel "${JOBS:-$(cores)}" --target test_hard_cases_{faults,random_problems}
ulimit -v $((2 << 20))
cd build/soak/tests/hard_cases
RUNGE_TEST_SCALE=250 timeout 1200 sh -c './test_hard_cases_faults && ./test_hard_cases_random_problems'
