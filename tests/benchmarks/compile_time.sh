#!/usr/bin/env bash
# The time to compile a first program, which solves Lorenz's system adaptively, with each library's entry header.
set -euo pipefail
cd "$(dirname "$0")/../.."
out=$(mktemp)
trap 'rm -f "$out"' EXIT

# Call it only in a plain assignment: elsewhere, its failure would not stop the script.
milliseconds() {
    local start
    start=$(date +%s%N)
    "${CXX:-c++}" -std=c++20 -Iinclude -isystem /usr/include/eigen3 -c "tests/benchmarks/$program.cpp" -o "$out" "$@" ||
        exit
    echo $((($(date +%s%N) - start) / 1000000))
}

program=first_program
echo "| flags | odeint.hpp, ms | explicit.hpp | ratio | runge.hpp | ratio |"
echo "|---|---|---|---|---|---|"
for level in ${LEVELS:--O0 -O2}; do
    # The three take turns, so that a busy spell of the machine hits them alike. Each keeps its least time.
    rounds=()
    for _ in 1 2 3 4 5; do
        odeint=$(milliseconds "$level" -DWITH_ODEINT)
        explicit=$(milliseconds "$level")
        whole=$(milliseconds "$level" -DWITH_EIGEN)
        rounds+=("$odeint $explicit $whole")
    done
    printf '%s\n' "${rounds[@]}" | awk -v level="$level" '
        { for (i = 1; i <= 3; ++i) if (NR == 1 || $i < t[i]) t[i] = $i }
        END { printf "| %s | %d | %d | %.2f | %d | %.2f |\n", level, t[1], t[2], t[2] / t[1], t[3], t[3] / t[1] }'
done

printf '\n| stiff method | ms at -O2 |\n|---|---|\n'
for method in rodas5p bdf automatic; do
    taken=$(milliseconds -O2 -DWITH_EIGEN -DMETHOD=$method)
    echo "| $method | $taken |"
done

program=application/erased_program
printf '\n| any_integrator, at -O2 | uses one, ms | builds one | ratio |\n|---|---|---|---|\n'
for flags in -DMETHOD=tsitouras54 "-DMETHOD=rodas5p -DWITH_EIGEN"; do
    uses=999999 builds=999999
    for _ in 1 2 3; do
        taken=$(milliseconds -O2)
        uses=$((taken < uses ? taken : uses))
        # shellcheck disable=SC2086 # these may be two flags
        taken=$(milliseconds -O2 $flags)
        builds=$((taken < builds ? taken : builds))
    done
    awk "BEGIN { printf \"| %s | %d | %d | %.2f |\\n\", \"$flags\", $uses, $builds, $uses / $builds }"
done
