"""A mount namespace in which the system's directories can be changed, and the changes vanish."""

import os
from pathlib import Path

import pytest

# /run is new and empty, so nothing here can reach the machine's service manager or a real node.
SETUP = """
    mount -t tmpfs tmpfs layers
    for name in usr etc var; do
        mkdir layers/$name layers/$name.work
        mount -t overlay -o lowerdir=/$name,upperdir=layers/$name,workdir=layers/$name.work \\
            overlay /$name
    done
    mount -t tmpfs tmpfs /run
    rm -f /var/lib/man-db/auto-update # or each install indexes all of the manuals
    echo mounted >&2
    exec sleep infinity
"""


class Machine:
    def __init__(self, lab, name):
        if "4294967295" not in Path("/proc/self/uid_map").read_text() or os.geteuid() != 0:
            pytest.skip("changing the system's files, even in an overlay, needs real root")
        self._lab = lab
        self.host = lab.public_host(name)
        directory = lab.directory(name)
        (directory / "layers").mkdir()
        argv = ["unshare", "--mount", "--propagation", "private", "sh", "-ec", SETUP]
        holder = lab.daemon(self.host, argv, directory, stop_status=-15)
        holder.wait_for_log("mounted")
        self.root = Path(f"/proc/{holder.pid}/root")
        self.enter = ["nsenter", "--mount", "--target", holder.pid]
        self.enter += ["env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin"]

    def run(self, *argv, **options):
        return self.host.run(*self.enter, *argv, **options)

    def daemon(self, argv, **options):
        directory = self._lab.directory("daemon")
        return self._lab.daemon(self.host, [*self.enter, *argv], directory, **options)
