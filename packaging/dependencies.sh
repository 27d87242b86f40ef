#!/bin/sh
# Installs the Debian packages that the named jobs need, if any are missing. Elsewhere it does nothing, and
# CMake names what it lacks. After --list, it only prints their names.
set -eu

packages_for() {
    case $1 in
    libraries)
        echo libc6-dev libsodium-dev libjansson-dev liblz4-dev libseccomp-dev libevent-dev libsqlite3-dev libpq-dev \
            libvterm-dev libbearssl-dev libqrencode-dev
        ;;
    unit) echo libcmocka-dev ;;
    build)
        echo gcc make cmake pkg-config
        packages_for libraries
        if [ "$(dpkg --print-architecture)" = amd64 ]; then echo libipsec-mb-dev; fi
        ;;
    demo) echo iproute2 nftables iputils-ping iperf3 util-linux ;;
    bench) echo iproute2 iputils-ping iperf3 util-linux python3 wireguard-tools ca-certificates age time nftables rsync ;;
    cargo) echo cargo-web rustc-web ca-certificates ;; # plain cargo is too old on Debian 12
    deb) echo dpkg-dev file ;;
    test)
        packages_for unit
        echo python3-pytest python3-pytest-xdist python3-cryptography tmux iproute2 iputils-ping iperf3 util-linux \
            nftables ethtool git dpkg-dev file mandoc systemd mount strace valgrind zsh fish \
            wireguard-go wireguard-tools postgresql openssl python3-pyzbar
        ;;
    interop) echo python3-pytest python3-cryptography python3-venv ca-certificates iproute2 util-linux libdbus-1-3 ;;
    sanitize) echo clang libclang-rt-dev lld llvm ;;
    lint) echo clang-format clang-tidy shellcheck python3-venv git valgrind ;; # for its headers
    constant-time) echo clang valgrind ;;
    cross-aarch64) echo gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user ;;
    cross-s390x) echo gcc-s390x-linux-gnu libc6-dev-s390x-cross qemu-user ;;
    proofs) echo gcc libc6-dev python3-pytest ;;
    compat) echo git ;;
    fresh) echo debootstrap git mount util-linux ;;
    *) echo "$0: unknown job $1" >&2 && return 2 ;;
    esac
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Debian 12 has promtool only in the package of the Prometheus server, which would start listening. So this
# takes the one file out of it.
unpack_promtool() (
    echo "Unpacking promtool into $tools" >&2
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch"
    apt-get download -qq -o APT::Sandbox::User="$(id -un)" prometheus
    dpkg-deb --extract prometheus_*.deb .
    install -D usr/bin/promtool "$tools/promtool"
)

if [ "${1:-}" = --list ]; then
    shift
    for job; do packages_for "$job"; done
    exit
fi
command -v dpkg-query >/dev/null || exit 0

tools=$(cd "$(dirname "$0")/.." && pwd)/build/tools
PATH=$PATH:$tools
missing=
lacks_promtool=
for job; do
    packages=$(packages_for "$job")
    for package in $packages; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
    if [ "$job" = test ] && ! command -v promtool >/dev/null; then lacks_promtool=yes; fi
done
[ -n "$missing$lacks_promtool" ] || exit 0

as_root apt-get update -qq
if [ -n "$missing" ]; then
    echo "Installing$missing" >&2
    # shellcheck disable=SC2086 # one argument for each package
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 $missing
fi
[ -z "$lacks_promtool" ] || unpack_promtool
