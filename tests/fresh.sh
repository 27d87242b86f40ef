#!/bin/sh
# Usage: fresh.sh [COMMAND...]
# Makes a new Debian 12 root in build/fresh. Runs each command, by default the README's two, in a clone of HEAD
# there. Each gets an overlay of its own, so none can lean on what another installed. Needs root.
set -eu
cd "$(dirname "$0")/.."

fresh=$PWD/build/fresh
vectors=${SEALWIRE_VECTORS:-$PWD/../shared/vectors}

# From here on, in a mount namespace that takes its mounts with it.
enter() {
    root=$fresh/root
    mount -t overlay -o "lowerdir=$fresh/base,upperdir=$fresh/run/upper,workdir=$fresh/run/work" overlay "$root"
    git clone --quiet --no-hardlinks . "$root/root/sealwire"
    if [ -d "$vectors" ]; then
        mkdir -p "$root/root/shared/vectors"
        mount --bind -o ro "$vectors" "$root/root/shared/vectors"
    fi
    mount --rbind /dev "$root/dev"
    mount --rbind /sys "$root/sys"
    mount -t proc proc "$root/proc"
    mount -t tmpfs tmpfs "$root/run"
    # Not chroot, under which the kernel refuses user namespaces.
    cd "$root"
    pivot_root . mnt
    umount --lazy /mnt
    cd /root/sealwire
    env -i HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin ${CI:+CI="$CI"} sh -c "$1"
}

if [ "${1:-}" = --enter ]; then
    enter "$2"
    exit
fi

[ "$(id -u)" = 0 ] || { echo "debootstrap needs root." >&2 && exit 1; }
[ $# -gt 0 ] || set -- "make demo" "make test"
if [ ! -d "$fresh/base" ]; then
    rm -rf "$fresh/new"
    mkdir -p "$fresh/root"
    unshare --mount debootstrap --variant=minbase --include=make bookworm "$fresh/new" "$(packaging/mirror.sh)" \
        >"$fresh/debootstrap.log" || { tail "$fresh/debootstrap.log" >&2 && exit 1; }
    cp /etc/hosts /etc/resolv.conf "$fresh/new/etc"
    # The root shares this machine's network, so no package may start its service.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$fresh/new/usr/sbin/policy-rc.d"
    mv "$fresh/new" "$fresh/base"
fi

for command; do
    echo "==== $command"
    rm -rf "$fresh/run"
    mkdir -p "$fresh/run/upper" "$fresh/run/work"
    unshare --mount --pid --kill-child tests/fresh.sh --enter "$command"
done
rm -rf "$fresh/run"
