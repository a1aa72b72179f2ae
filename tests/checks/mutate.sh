#!/usr/bin/env bash
# Checks the tests: each line of mutants.txt breaks one expression of a stepper, and some test must then fail.
# All mutants go into one build of a copy of the tree, and the variable MUTANT wakes one of them.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev catch2
copy=build/mutants
rm -rf $copy
mkdir -p $copy
cp -r CMakeLists.txt LICENSE include tests $copy
cat >>$copy/include/runge/state/compiler.hpp <<'END'
#include <cstdlib>
inline const int awake_mutant = std::atoi(std::getenv("MUTANT"));
constexpr bool mutant(int number) { return !std::is_constant_evaluated() && number == awake_mutant; }
END

mapfile -t mutants <tests/checks/mutants.txt
for i in "${!mutants[@]}"; do
    IFS='|' read -r file right wrong <<<"${mutants[i]// | /|}"
    text=$(<"$copy/include/runge/$file")
    [[ $text == *"$right"* ]] || { echo "$file no longer has: $right"; exit 1; }
    echo "${text/"$right"/"(::mutant($i) ? ($wrong) : ($right))"}" >"$copy/include/runge/$file"
done
cmake -S $copy -B $copy/build -DRUNGE_BUILD_TESTS=ON -DRUNGE_SKIP_TESTS="manual;migration;package;misuse" -DRUNGE_BOOST_DIR= >/dev/null
cmake --build $copy/build --parallel "${JOBS:-$(cores)}" --target test_{explicit,optimised,implicit}

# Returns the tests' status: 1 to 123 for a failure, and 124 if they take too long.
run() {
    for group in explicit optimised implicit; do
        MUTANT=$1 timeout 200 "$copy/build/tests/test_$group" --abort '~the energy*' '~the fixed grid*' >/dev/null 2>&1 || return
    done
}

run -1 || { echo "The tests fail without any mutant."; exit 1; }
survivors=0
for i in "${!mutants[@]}"; do
    if run "$i"; then
        echo "survived: ${mutants[i]}"
        survivors=$((survivors + 1))
    elif (($? == 124)); then
        echo "timed out: ${mutants[i]}"
    fi
done
echo "$survivors of ${#mutants[@]} mutants survived"
((survivors == 0))
