#!/usr/bin/env bash
# follow.sh PAGE PROGRAM [FOLDER] does what a page of the manual tells its reader to do, and checks the output shown.
#
# PROGRAM is built from the page's joined C++ blocks. If the page has files for the reader to save, as the tutorial
# does, they are saved first, and its shell commands are run. That happens in an empty folder beside a link to the
# checkout, with a home of its own. Name a FOLDER to keep the results, such as the tutorial's figure.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
page=$(realpath "$1")
program=$(realpath "$2")
if (($# > 2)); then
    work=$(realpath "$3")
else
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
fi
cd "$work"

awk -f "$here/steps.awk" "$page" >steps.sh
if [[ -s steps.sh ]]; then
    if ! command -v g++ >/dev/null || ! command -v gnuplot >/dev/null || [[ ! -d /usr/include/eigen3 ]]; then
        echo "The page's commands need g++, gnuplot and Eigen in /usr/include/eigen3."
        exit 77
    fi
    ln -s "$here/../.." runge
    HOME=$work env -u CXXFLAGS bash -e steps.sh | tee printed
fi
"$program" | tee -a printed
awk -f "$here/compare.awk" printed "$page"
