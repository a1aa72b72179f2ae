#!/usr/bin/env bash
# Each header compiles alone, with warnings as errors.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
mpi=$(mpicxx --showme:incdirs | sed 's/[^ ]*/-isystem &/g')
export compile="${CXX:-c++} -std=c++20 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror -Iinclude
    -isystem /usr/include/eigen3 $mpi -DOMPI_SKIP_MPICXX"

# Sets of costly system headers are precompiled, the largest first. A header gets a set only if it includes all of that
# set anyway, so no missing include hides.
export out=build/headers
rm -rf $out
mkdir -p $out
printf '#include <%s>\n' Eigen/{LU,SparseLU} >$out/1.hpp
printf '#include <%s>\n' charconv complex variant vector >$out/2.hpp
printf '#include <%s>\n' complex >$out/3.hpp
for set in "$out"/?.hpp; do
    $compile -x c++-header "$set" -o "$set.gch"
done

check() {
    local included set name first=()
    included=$(echo "#include <$1>" | $compile -M -x c++ -) || return
    for set in "$out"/?.hpp; do
        while IFS='<>' read -r _ name _; do
            [[ "${included//$'\n'/ } " == *"/$name "* ]] || continue 2
        done <"$set"
        first=(-include "$set")
        break
    done
    echo "#include <$1>" | $compile "${first[@]}" -fsyntax-only -x c++ -
}
export -f check
find include -name '*.hpp' -printf '%P\n' | xargs -P "$(cores)" -I{} bash -c 'check {}'
