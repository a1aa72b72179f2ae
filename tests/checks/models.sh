#!/usr/bin/env bash
# Every adaptive family on 1,650 generated models with closed forms. Prints each wrong run, and counts them by kind.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev catch2
cmake -S . -B build/soak -DRUNGE_BUILD_TESTS=ON -DCMAKE_CXX_FLAGS=-O1 >/dev/null
cmake --build build/soak --parallel "${JOBS:-$(cores)}" --target test_models_generated
RUNGE_TEST_SCALE=50 timeout 1200 build/soak/tests/models/test_models_generated 'the long run*'
