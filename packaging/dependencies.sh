#!/bin/sh
# Installs the Debian packages that the named jobs need, if any are missing. Elsewhere it does nothing, and
# CMake names what it lacks.
set -eu

packages_for() {
    case $1 in
    build)
        echo gcc libc6-dev make cmake pkg-config libsodium-dev libjansson-dev libseccomp-dev libevent-dev
        if [ "$(dpkg --print-architecture)" = amd64 ]; then echo libipsec-mb-dev; fi
        ;;
    demo) echo iproute2 iputils-ping iperf3 util-linux ;;
    bench) echo iproute2 iputils-ping iperf3 util-linux python3 wireguard-tools ca-certificates ;;
    deb) echo dpkg-dev file ;;
    test)
        echo libcmocka-dev python3-pytest python3-cryptography iproute2 iputils-ping iperf3 util-linux \
            nftables ethtool prometheus git dpkg-dev file mandoc systemd
        ;;
    sanitize) echo clang libclang-rt-dev llvm ;;
    lint) echo clang-format clang-tidy shellcheck python3-venv git ;;
    *) echo "$0: unknown job $1" >&2 && return 2 ;;
    esac
}

command -v dpkg-query >/dev/null || exit 0

missing=
for job; do
    packages=$(packages_for "$job")
    for package in $packages; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
done
[ -n "$missing" ] || exit 0

echo "Installing$missing" >&2
as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}
as_root apt-get update -qq
# shellcheck disable=SC2086 # one argument for each package
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
