#!/usr/bin/env bash
# Builds and runs benchmarks: those named, or all. Each prints its table, and the races redraw their diagrams in docs/.
# CXX picks the compiler, and FLAGS replaces "-O3 -march=native". Run nothing else meanwhile.
# Words after -- select a part of `grids`, as in `run.sh grids -- plume runge`.
# For `derivatives` they name its parts: forward, adjoint, adjoint_grid and many_parameters.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev libboost-dev libbenchmark-dev libgsl-dev libsundials-dev libsuitesparse-dev libxsimd-dev \
    libopenmpi-dev openmpi-bin gnuplot-nox

names=()
while (($#)) && [[ $1 != -- ]]; do
    names+=("$1")
    shift
done
selection=("${@:2}")
((${#names[@]})) ||
    names=(steps unoptimised nonstiff orbits stiff_{small,large,scaling,automatic,solvers,tight} dae dae_autodiff grids choices
        ensemble {stiff,event}_ensemble growth derivatives ranks large_state application reverse_mode compile_time)
[[ ! " ${names[*]} " =~ \ (grids|dae|dae_autodiff|derivatives)\  ]] || need_sundials7

build=$PWD/build/benchmarks-$(basename "${CXX:-c++}")
peers=$PWD/build/peers
if ! tests/benchmarks/peer_sources.sh "$peers"; then
    echo "Without their sources, CVODE and GSL race as they were installed, which may be unoptimised."
    peers=
fi
cmake -S . -B "$build" -DRUNGE_BUILD_BENCHMARKS=ON -DRUNGE_BENCHMARK_FLAGS="${FLAGS:--O3 -march=native}" \
    -DRUNGE_PEER_SOURCES="$peers" -DRUNGE_SUNDIALS7="$(sundials7_prefix)" >/dev/null

# run NAME [ARGUMENT...] builds bench_NAME and runs it in the build folder, behind $launcher.
run() {
    cmake --build "$build" --parallel "$(cores)" --target "bench_$1" >/dev/null
    (cd "$build" && ${launcher:-} "$(find . -type f -name "bench_$1")" "${@:2}")
}

run_derivatives() {
    (($#)) || set -- forward adjoint adjoint_grid many_parameters
    for part; do
        printf '### %s\n\n' "$part"
        if [[ $part != many_parameters && -z $(sundials7_prefix) ]]; then
            echo "This part needs SUNDIALS 7."
        else
            run "derivatives_$part"
        fi
        echo
    done
}

for name in "${names[@]}"; do
    printf '\n## %s\n\n' "$name"
    case $name in
    compile_time) tests/benchmarks/compile_time.sh ;;
    derivatives) run_derivatives "${selection[@]}" ;;
    grids) run grids "${selection[@]}" ;;
    growth) run ensemble growth ;;
    ranks) launcher="mpirun -n 2" run ranks ;;
    *) run "$name" ;;
    esac
    if [[ -z ${FLAGS:-}${CXX:-} && -f $build/${name}_race.svg ]]; then
        cp "$build/${name}_race.svg" docs/figures/
    fi
done
