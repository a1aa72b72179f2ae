#!/usr/bin/env bash
# Builds and runs an example.
#
#   examples/run.sh             the Arenstorf orbit by several methods
#   examples/run.sh NAME        another example
#   examples/run.sh --list      what each one shows
#   examples/run.sh --gallery   redraws the figures of docs/gallery.md
#
# Builds go to build/examples, or to $RUNGE_BUILD_DIR.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$(realpath -m "${RUNGE_BUILD_DIR:-$root/build/examples}")
output=$build/examples/output
mapfile -t sources < <(grep -l '^int main(' "$root"/examples/*.cpp "$root"/examples/*/*.cpp)
# shellcheck source=tests/packages.sh
source "$root/tests/packages.sh"

list() {
    local file folder shown=""
    for file in "${sources[@]}"; do
        folder=$(dirname "${file#"$root"/}")
        [[ $folder == "$shown" ]] || echo "$folder/"
        shown=$folder
        printf '  %-22s %s\n' "$(basename "$file" .cpp)" "$(sed -n '1s|^// *||p' "$file")"
    done
}

exists() {
    local file
    for file in "${sources[@]}"; do
        [[ $(basename "$file" .cpp) != "$1" ]] || return 0
    done
    return 1
}

# Shows a command's output only if it fails.
quietly() {
    "$@" > "$build/log" 2>&1 || { cat "$build/log" >&2; return 1; }
}

configure() {
    local plotter=()
    command -v gnuplot >/dev/null || plotter=(gnuplot-nox)
    need_build_tools libeigen3-dev "${plotter[@]}"
    mkdir -p "$build"
    quietly cmake -S "$root" -B "$build" -DCMAKE_BUILD_TYPE=Release -DRUNGE_BUILD_EXAMPLES=ON -DRUNGE_BUILD_TESTS=OFF
}

run() {
    local name=$1
    shift
    echo "Building $name ..." >&2
    if [[ $name == consumer ]]; then
        ctest --test-dir "$build" --verbose --tests-regex '^example\.consumer$' | sed -n '/Running test command/,$s/^[0-9]*: //p'
    else
        quietly cmake --build "$build" --target "example_$name"
        (cd "$output" && "$build/examples/bin/$name" "$@")
    fi
}

gallery() {
    local figure printed
    configure
    for figure in $(grep -o '(figures/[a-z0-9_]*\.[a-z]*)' "$root/docs/gallery.md" | tr -d '()' | cut -d/ -f2); do
        rm -f "$output/$figure"
        printed=$(run "${figure%.*}") || { echo "$printed" >&2; exit 1; }
        cp "$output/$figure" "$root/docs/figures/"
    done
    echo "Redrew the figures of $root/docs/gallery.md"
}

case ${1:-} in
--list) list ;;
--gallery) gallery ;;
-h | --help) sed -n '2,9s/^# \?//p' "${BASH_SOURCE[0]}" ;;
*)
    name=${1:-arenstorf}
    if ! exists "$name"; then
        echo "There is no example named '$name'. These exist:" >&2
        list >&2
        exit 2
    fi
    configure
    run "$name" "${@:2}"
    ;;
esac
