# shellcheck shell=bash
# Shared by the scripts: where things are, and how to get the packages and the build.

source_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export XRRL_BUILD=${XRRL_BUILD:-$source_dir/build}
export XRRL_CACHE=${XRRL_CACHE:-/var/cache/xrrl}
export PYTHONPATH=$source_dir
export PATH=$PATH:/usr/sbin:/sbin

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

step() {
    echo "=== $* (at $((SECONDS / 60)) min)"
    "$@"
}

project_version() {
    sed -n "s/^ *version: '\(.*\)'.*/\1/p" "$source_dir/meson.build"
}

need_packages() {
    local package missing=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing: ${missing[*]}"
    as_root apt-get update -qq || echo "Some package lists could not be updated; going on."
    # The DNS servers are wanted as programs only: keep their packages from starting services.
    # shellcheck disable=SC2016 # The inner shell expands it.
    as_root env DEBIAN_FRONTEND=noninteractive bash -ec '
        guard=/usr/sbin/policy-rc.d
        if [ ! -e $guard ]; then
            trap "rm -f $guard" EXIT
            printf "#!/bin/sh\nexit 101\n" >$guard
            chmod +x $guard
        fi
        apt-get install -y -qq --no-install-recommends "$@" >/dev/null' - "${missing[@]}"
}

need_module_packages() {
    need_packages g++ meson ninja-build pkgconf knot libknot-dev liburcu-dev python3 "$@"
}

need_all_build_packages() {
    need_module_packages libcmocka-dev libbenchmark-dev libcli11-dev libarchive-dev zlib1g-dev \
        nlohmann-json3-dev libhiredis-dev libgnutls28-dev "$@"
}

# Usage: configure FOLDER [MESON OPTION]...
# Again each time, so that it finds packages that were installed since. Warnings are fatal, since
# that is how meson tells of a feature that its oldest supported version lacks.
configure() {
    local again=() output
    [ ! -e "$1/build.ninja" ] || again=(--reconfigure)
    output=$(meson setup --fatal-meson-warnings "${again[@]}" "${@:2}" "$1" "$source_dir" 2>&1) || {
        echo "$output" >&2
        return 1
    }
}

# Arguments are further packages to install.
configure_everything() {
    need_all_build_packages relacy-dev "$@"
    configure "$XRRL_BUILD" -Dmodule=enabled -Dtool=enabled -Dtests=enabled -Dbenchmarks=enabled \
        -Dfleet=enabled -Dwerror=true
}

# Arguments go to pytest.
end_to_end_tests() {
    cd "$source_dir" || return
    if [ $# -gt 0 ]; then
        /usr/bin/python3 -m pytest "$@"
    else
        /usr/bin/python3 -m pytest -n 3 -m 'not paced' && /usr/bin/python3 -m pytest -m paced
    fi
}

# Usage: debian_root SUITE FOLDER [PACKAGE,PACKAGE...]
# A minimal Debian in a folder, kept from one run to the next.
debian_root() {
    local wanted="$1 ${3:-}"
    [ "$(cat "$2/.xrrl-ready" 2>/dev/null)" != "$wanted" ] || return 0
    need_packages debootstrap
    echo "Installing Debian $1 into $2"
    as_root rm -rf --one-file-system "$2"
    as_root mkdir -p "$2"
    # An older debootstrap has no script for a newer suite, but all of them use that of sid.
    as_root debootstrap --variant=minbase ${3:+"--include=$3"} "$1" "$2" "" sid >/dev/null || return
    echo "$wanted" | as_root tee "$2/.xrrl-ready" >/dev/null
}
