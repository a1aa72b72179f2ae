#!/usr/bin/env bash
# Measures which lines of include/ the tests run, lists the error messages that none reaches, and fails below 95%.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev catch2 libboost-dev libxsimd-dev clang-19 libclang-rt-19-dev libomp-19-dev llvm-19
build=$PWD/build/coverage
cmake -S . -B "$build" -DCMAKE_CXX_COMPILER=clang++-19 -DRUNGE_BUILD_TESTS=ON -DRUNGE_SKIP_TESTS="manual;migration;package;misuse" \
    -DCMAKE_CXX_FLAGS="-fprofile-instr-generate -fcoverage-mapping" >/dev/null
cmake --build "$build" --parallel "${JOBS:-$(cores)}"
rm -f "$build"/*.profraw
LLVM_PROFILE_FILE=$build/%p.profraw ctest --test-dir "$build" --parallel "${JOBS:-$(cores)}" --output-on-failure
llvm-profdata-19 merge -sparse "$build"/*.profraw -o "$build/all.profdata"
# One program at a time: given several, llvm-cov may take an inline function's record from one that never calls it.
find "$build/tests" -type f -name 'test_*' -executable -print0 |
    xargs -0 -I{} llvm-cov-19 export -format=lcov -instr-profile "$build/all.profdata" {} -sources include \
        >"$build/lines.info" 2>/dev/null

awk -F '[:,]' -v missed="sort -t: -k1,1 -k2,2n >'$build/missed.txt'" '
    /^SF:/ { file = $2; count = 0; name = file; sub(/.*include\/runge\//, "", name)
             while ((getline text < file) > 0) source[name ":" ++count] = text; close(file) }
    /^DA:/ { runs[name ":" $2] += $3 }
    END { for (line in runs) { ++lines; if (runs[line] > 0) ++covered; else print line ": " source[line] | missed }
          close(missed)
          printf "%d of %d lines: %.1f%%\n", covered, lines, 100 * covered / lines; exit covered < 0.95 * lines }
' "$build/lines.info" || status=$?
echo "Lines never run are in $build/missed.txt. These among them are errors:"
grep -E 'bad_input\(|diagnose\(|throw[ _]' "$build/missed.txt" || echo none
exit "${status:-0}"
