#!/usr/bin/env bash
# Each header compiles alone, with warnings as errors.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
mpi=$(mpicxx --showme:incdirs | sed 's/[^ ]*/-isystem &/g')
export command="${CXX:-c++} -std=c++20 -fsyntax-only -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror -Iinclude
    -isystem /usr/include/eigen3 $mpi -DOMPI_SKIP_MPICXX -x c++ -"
# shellcheck disable=SC2016
find include -name '*.hpp' -printf '%P\n' | xargs -P "$(cores)" -I{} bash -c 'echo "#include <{}>" | $command'
