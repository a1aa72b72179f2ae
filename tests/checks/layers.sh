#!/usr/bin/env bash
# Includes run one way through the folders of include/runge, and explicit.hpp needs the standard library alone.
set -euo pipefail
cd "$(dirname "$0")/../../include/runge"
layers=(state numbers parallel core methods analysis linear jacobian newton steppers control events drive ensemble
    sensitivity accuracy)
failed=0
allowed=""
for layer in "${layers[@]}"; do
    allowed+="|$layer"
    if grep -rn '^#include <runge/' "$layer" | grep -vE "<runge/(${allowed#|})/"; then
        echo "$layer/ may include only: ${allowed//|/ }"
        failed=1
    fi
done
for folder in */; do
    [[ "$allowed|" == *"|${folder%/}|"* ]] || { echo "$folder has no place among the layers"; failed=1; }
done
if "${CXX:-c++}" -std=c++20 -I.. -M -x c++ explicit.hpp | grep -iE 'eigen|boost|xsimd|mpi\.h|omp\.h'; then
    failed=1
fi
# Each header names the build's namespace where it opens detail; state/build.hpp says why.
if grep -rlPz '\nnamespace runge::detail|(?<!RUNGE_BUILD \{)\nnamespace detail' .; then
    echo "These must open detail as 'namespace runge::inline RUNGE_BUILD::detail', or inside 'inline namespace RUNGE_BUILD'."
    failed=1
fi
# <windows.h> defines these names as macros.
if grep -rnP '^(?:[^"/]|/(?!/))*(\b(min|max)\(|\b(near|far|small)\b)' .; then
    failed=1
fi
exit $failed
