#!/usr/bin/env bash
# The builds that CI has no time for. Name some to run only those: libcxx cxx23 threads aarch64 windows.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/packages.sh
need_build_tools libeigen3-dev catch2 libboost-dev
out=build/platforms
mkdir -p $out/peers
# Cross compilers must see these libraries, but not the rest of the host's headers.
ln -sfn /usr/include/{eigen3/Eigen,eigen3/unsupported,catch2,boost} $out/peers/
flags=(-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror -Iinclude -Itests -isystem "$out/peers")
core=(tests/support/{main,allocations}.cpp tests/state/kinds.cpp tests/core/{options,rhs}.cpp tests/steppers/explicit.cpp
    tests/control/{controllers,fixed_grid}.cpp tests/events/zeros.cpp tests/drive/{output,promises}.cpp
    tests/hard_cases/{families,time,error_control}.cpp)

# build NAME COMPILER OPTIONS... compiles the files of $core side by side, and links them as $out/NAME/test.exe.
build() {
    local folder=$out/$1
    shift
    mkdir -p "$folder"
    for file in "${core[@]}"; do
        echo "$file" -o "$folder/$(basename "$file").o"
    done | xargs -P "${JOBS:-$(cores)}" -L 1 "$@" "${flags[@]}" -c
    "$@" "$folder"/*.o -o "$folder/test.exe"
}

platform_libcxx() {
    need_packages clang-19 libc++-19-dev libc++abi-19-dev
    build libcxx clang++-19 -std=c++23 -stdlib=libc++
    $out/libcxx/test.exe
}

platform_cxx23() { # also without compiler extensions
    build cxx23 g++ -std=c++23 -DRUNGE_PORTABLE
    $out/cxx23/test.exe
}

platform_threads() {
    need_packages clang-19 libclang-rt-19-dev
    local core=(tests/support/main.cpp tests/hard_cases/{families,concurrency}.cpp)
    build threads clang++-19 -std=c++20 -fsanitize=thread
    $out/threads/test.exe
}

platform_aarch64() {
    need_packages g++-aarch64-linux-gnu qemu-user
    build aarch64 aarch64-linux-gnu-g++ -std=c++20 -DRUNGE_TEST_BOOST -Wno-psabi -static
    qemu-aarch64 $out/aarch64/test.exe
}

platform_windows() { # built, but not run
    need_packages g++-mingw-w64-x86-64-posix
    # Unoptimised, the section names of a file that holds every method overflow the object format's string table.
    build windows x86_64-w64-mingw32-g++-posix -std=c++20 -O1 -Wa,-mbig-obj
}

platforms=("$@")
((${#platforms[@]})) || platforms=(libcxx cxx23 threads aarch64 windows)
for platform in "${platforms[@]}"; do
    "platform_$platform"
    echo "== $platform passed"
done
