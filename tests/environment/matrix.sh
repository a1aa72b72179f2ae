#!/usr/bin/env bash
# Builds the programs of this folder with more flags than CI has time for. It needs AVX2, and takes about 15 minutes.
# CXX names the compiler, and EIGEN the folder of Eigen's headers.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cxx=("${CXX:-c++}" -std=c++20 -I .. -I ../../include -isystem "${EIGEN:-/usr/include/eigen3}")

echo "== products of dual numbers"
"${cxx[@]}" -DPRODUCTS_FULL ../numbers/products.cpp ../support/main.cpp -o "$work/program"
"$work/program"

"${cxx[@]}" -c mixed.cpp -o "$work/main.o"
for level in -O0 -O2; do
    "${cxx[@]}" -DMIXED_FULL -DMIXED_UNIT=plain_unit $level -c mixed_unit.cpp -o "$work/plain$level.o"
done
for flags in "-O0 -march=native" "-O2 -mavx2 -mfma" "-O2 -DRUNGE_PORTABLE" "-O2 -ffast-math -fno-exceptions" "-O2 -fopenmp"; do
    echo "== one file with $flags"
    # shellcheck disable=SC2086
    "${cxx[@]}" -DMIXED_FULL -DMIXED_UNIT=tuned_unit $flags -c mixed_unit.cpp -o "$work/tuned.o"
    for plain in "$work"/plain-O?.o; do
        "${cxx[@]}" -fopenmp "$plain" "$work/tuned.o" "$work/main.o" -o "$work/program"
        "$work/program"
        "${cxx[@]}" -fopenmp "$work/tuned.o" "$plain" "$work/main.o" -o "$work/program"
        "$work/program"
    done
done

for macro in DEFAULT_TO_ROW_MAJOR STACK_ALLOCATION_LIMIT={0,8192} DEFAULT_DENSE_INDEX_TYPE=int DONT_VECTORIZE \
    MAX_ALIGN_BYTES={0,64} NO_AUTOMATIC_RESIZING INITIALIZE_MATRICES_BY_NAN; do
    echo "== EIGEN_$macro"
    "${cxx[@]}" -DMACROS_FULL "-DEIGEN_$macro" eigen_macros.cpp -o "$work/program"
    "$work/program"
done
