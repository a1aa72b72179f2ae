#!/usr/bin/env bash
# The time to compile a first program, which solves Lorenz's system adaptively, with each library's entry header.
set -euo pipefail
cd "$(dirname "$0")/../.."
out=$(mktemp)
trap 'rm -f "$out"' EXIT

# The least of $tries times, in milliseconds.
least() {
    local best=999999 start spent
    for _ in $(seq "${tries:-5}"); do
        start=$(date +%s%N)
        "${CXX:-c++}" -std=c++20 -Iinclude -isystem /usr/include/eigen3 -c tests/benchmarks/first_program.cpp -o "$out" "$@"
        spent=$((($(date +%s%N) - start) / 1000000))
        ((spent >= best)) || best=$spent
    done
    echo "$best"
}

echo "| flags | odeint.hpp, ms | explicit.hpp | ratio | runge.hpp | ratio |"
echo "|---|---|---|---|---|---|"
for level in ${LEVELS:--O0 -O2}; do
    echo "$level $(least "$level" -DWITH_ODEINT) $(least "$level") $(least "$level" -DWITH_EIGEN)" |
        awk '{ printf "| %s | %d | %d | %.2f | %d | %.2f |\n", $1, $2, $3, $3 / $2, $4, $4 / $2 }'
done

printf '\n| stiff method | ms at -O2 |\n|---|---|\n'
for method in rodas5p bdf automatic; do
    echo "| $method | $(tries=1 least -O2 -DWITH_EIGEN -DMETHOD=$method) |"
done
