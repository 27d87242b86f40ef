#!/bin/sh
# Adds the user of sysusers.conf, unless it is there.
set -e
PATH=$PATH:/usr/sbin:/sbin
if grep -q '^sealwire:' /etc/passwd; then
    exit 0
elif command -v systemd-sysusers >/dev/null; then
    systemd-sysusers - <"$(dirname "$0")/sysusers.conf"
elif command -v useradd >/dev/null; then
    useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin sealwire
else
    echo "warning: add a system user called sealwire, or the daemons' children will run as nobody" >&2
fi
