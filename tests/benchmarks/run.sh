#!/usr/bin/env bash
# Builds and runs benchmarks: those named, or all. Each prints its table, and the races redraw their diagrams in docs/.
# CXX picks the compiler, and FLAGS replaces "-O3 -march=native". Run nothing else meanwhile.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev libboost-dev libbenchmark-dev libgsl-dev libsundials-dev libsuitesparse-dev libxsimd-dev \
    libopenmpi-dev openmpi-bin gnuplot-nox
build=$PWD/build/benchmarks-$(basename "${CXX:-c++}")
cmake -S . -B "$build" -DRUNGE_BUILD_BENCHMARKS=ON -DRUNGE_BENCHMARK_FLAGS="${FLAGS:--O3 -march=native}" >/dev/null

names=("$@")
((${#names[@]})) || names=(steps nonstiff stiff_small stiff_large stiff_scaling stiff_automatic ensemble compile_time)
for name in "${names[@]}"; do
    if [[ $name == compile_time ]]; then
        tests/benchmarks/compile_time.sh
        continue
    fi
    cmake --build "$build" --parallel "$(cores)" --target "bench_$name" >/dev/null
    (cd "$build" && "$(find . -type f -name "bench_$name")")
    if [[ -z ${FLAGS:-}${CXX:-} && -f $build/${name}_race.svg ]]; then
        cp "$build/${name}_race.svg" docs/figures/
    fi
done
