# shellcheck shell=bash
# Sourced by the scripts that build things.

# Says which of these Debian packages are missing, and installs them if apt may be used without a password.
# Where it may not, the build goes on: CMake fetches Eigen and Catch2, and names whatever else it lacks.
need_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=() as_root=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Missing packages: ${missing[*]}"
    if ((EUID != 0)); then
        if ! sudo -n true 2>/dev/null; then
            echo "To install them: sudo apt-get install ${missing[*]}"
            return 0
        fi
        as_root=(sudo)
    fi
    echo "Installing them with apt."
    "${as_root[@]}" apt-get update -qq || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" \
        >/dev/null || echo "apt could not install them; going on without."
}

# A compiler, CMake and make, unless they came from elsewhere.
need_build_tools() {
    local tools=()
    command -v "${CXX:-c++}" >/dev/null || tools+=(g++)
    command -v cmake >/dev/null || tools+=(cmake)
    command -v make >/dev/null || tools+=(make)
    need_packages "${tools[@]}" "$@"
}

# Prints where the benchmarks `grids` and `dae` find SUNDIALS 7, or nothing. Debian 12 has only version 6.
sundials7_prefix() {
    if [[ -n ${RUNGE_SUNDIALS7:-} ]]; then
        realpath -m "$RUNGE_SUNDIALS7"
    elif [[ -f build/sundials7/include/arkode/arkode_lsrkstep.h ]]; then
        echo "$PWD/build/sundials7"
    fi
}

# Installs conda-forge's SUNDIALS 7 under build/, if there is none yet and micromamba is at hand.
need_sundials7() {
    [[ -z $(sundials7_prefix) ]] || return 0
    if command -v micromamba >/dev/null; then
        echo "Installing SUNDIALS 7 in build/sundials7 with micromamba."
        micromamba create -y -q -p "$PWD/build/sundials7" -c conda-forge 'sundials>=7.5,<8' >/dev/null && return 0
    fi
    echo "SUNDIALS 7 is missing, so the benchmarks grids and dae have no peers."
    echo "Install micromamba, or set RUNGE_SUNDIALS7 to the prefix of SUNDIALS 7.5 or later."
}

cores() {
    getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2
}
