#!/usr/bin/env bash
# Runs clang-tidy on the tests, examples and benchmarks, and through them on the headers. Arguments select files.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
sundials7=$(sundials7_prefix)
cmake -S . -B build/tidy -DCMAKE_CXX_COMPILER=clang++-19 -DRUNGE_BUILD_{TESTS,EXAMPLES,BENCHMARKS}=ON -DRUNGE_LINT=ON \
    -DRUNGE_BENCHMARK_FLAGS=-O0 -DRUNGE_SKIP_TESTS=manual -DRUNGE_WERROR=ON -DCMAKE_DISABLE_PRECOMPILE_HEADERS=ON \
    -DRUNGE_SUNDIALS7="$sundials7" >/dev/null

units=(build/tidy/joined/lint_*.cpp) # of lint.cmake
files=("$@")
if ((${#files[@]} == 0)); then
    files=("${units[@]}")
    # misuse.cpp holds only code that must not compile.
    for file in $(find tests examples -name '*.cpp' ! -name misuse.cpp); do
        grep -qxF "#line 1 \"$(realpath "$file")\"" "${units[@]}" || files+=("$file")
    done
    # The joined unit has the headers of SUNDIALS 6, so it leaves out the code that needs version 7.
    [[ -z $sundials7 ]] || files+=(tests/benchmarks/grids/peers.cpp tests/benchmarks/dae/ida.cpp)
    [[ -z $sundials7 ]] || files+=(tests/benchmarks/derivatives/cvodes_{forward,adjoint}.cpp)
fi

# clang-tidy ignores #line, so awk gives each finding in a joined unit the place that it has in its own file.
printf '%s\n' "${files[@]}" | xargs -P "$(cores)" -n 1 clang-tidy-19 -p build/tidy --quiet 2>&1 |
    awk -F : -v OFS=: '
        $1 ~ /joined\/lint_[a-z]*\.cpp$/ && $2 > 0 {
            for (n = 1; n < $2 && (getline text < $1) > 0; ++n)
                if (text ~ /^#line 1 /) { split(text, words, "\""); start = n }
            close($1); $1 = words[2]; $2 -= start
        }
        !/warnings? generated\.$/'
