#!/usr/bin/env bash
# peer_sources.sh FOLDER unpacks Debian's sources of SUNDIALS and GSL there, so that they get the benchmarks' flags.
# Debian 12 builds SUNDIALS without any optimisation. apt's own lists are left as they are.
set -euo pipefail
mkdir -p "$1"/{lists/partial,parts}
cd "$1"
[[ -d sundials && -d gsl ]] && exit 0
for list in /etc/apt/sources.list /etc/apt/sources.list.d/debian.sources; do
    if [[ -f $list ]]; then
        sed -E 's/^Types: .*/Types: deb-src/; s/^deb /deb-src /' "$list" >"parts/$(basename "$list")"
    fi
done
apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$PWD/parts" -o "Dir::State::Lists=$PWD/lists"
    -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=)
"${apt[@]}" update
for name in sundials gsl; do
    "${apt[@]}" source --download-only $name
    mkdir -p $name
    tar -xf $name*.orig.tar.?z -C $name --strip-components=1
done
