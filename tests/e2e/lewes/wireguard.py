"""Debian's wireguard-go and its tools. A host needs `Mounts`, or its sockets are the machine's."""

import base64
import os
import shutil
import signal
import socket

from harness.noise import x25519
from harness.wait import wait_until


def text(key):
    return base64.b64encode(key).decode()


def read_config(path):
    """The keys of a wg-quick file, from all of its sections."""
    lines = (line.partition(" = ") for line in path.read_text().splitlines())
    return {key: value for key, found, value in lines if found and not key.startswith("#")}


class Interface:
    """A gateway's, made as its operator would."""

    def __init__(self, lab, host, name, net):
        self.lab, self.host, self.name = lab, host, name
        self.ipv4, self.ipv6, self.port = f"10.{net}.0.1", f"fc0{net}::1", 51820 + net
        self._secret = os.urandom(32)
        self.key = x25519(self._secret)
        self.start()

    def start(self):
        host, name = self.host, self.name
        self.daemon = self.lab.daemon(host, ["wireguard-go", "-f", name], self.lab.directory(name))
        # Not by `wg`, which deletes a socket that is bound and not yet listening.
        with host.socket(socket.AF_UNIX, socket.SOCK_STREAM) as probe:
            path = f"/run/wireguard/{name}.sock"
            wait_until(lambda: host.call(probe.connect_ex, path) == 0, f"{name} to listen")
        self.set("listen-port", self.port, "private-key", "/dev/stdin", input=text(self._secret))

    def bring_up(self):
        self.host.sysctl(f"ipv6/conf/{self.name}/disable_ipv6", 0)
        self.host.ip(f"address add {self.ipv4}/16 dev {self.name}")
        self.host.ip(f"address add {self.ipv6}/112 dev {self.name}")
        self.host.ip(f"link set {self.name} up")

    def set(self, *words, **options):
        self.host.run("wg", "set", self.name, *words, **options)

    def show(self, what):
        """By each peer's key, the words of its line."""
        lines = self.host.run("wg", "show", self.name, what).stdout.splitlines()
        return {key: words for key, *words in map(str.split, lines)}

    def peers(self):
        return {key: set(words) for key, words in self.show("allowed-ips").items()}

    def transferred(self, key):
        return sum(map(int, self.show("transfer")[key]))


def quick_up(lab, host, config):
    """Runs wg-quick among processes of its own, so that the daemon it leaves ends with the lab."""
    script = 'wg-quick up "$0" && echo "[ready]" >&2 && exec sleep infinity'
    argv = ["unshare", "--pid", "--kill-child", "sh", "-c", script, config]
    daemon = lab.daemon(host, argv, lab.directory("wg-quick"))
    lab.callback(daemon.stop, signal.SIGKILL)
    daemon.wait_for_log("[ready]")


class Wrapper:
    """Puts a script in front of the `wg` that a gateway runs. $WG in it is the real one."""

    def __init__(self, gateway):
        self._script = gateway.lab.directory("bin") / "wg"
        self.mend()
        gateway.env["PATH"] = f"{self._script.parent}:{os.environ['PATH']}"

    def on(self, command, script):
        """`script` runs before `wg COMMAND`, or in its place if it exits."""
        lines = ["#!/bin/sh", f"WG={shutil.which('wg')}", f"case $1 in {command}) {script} ;; esac"]
        draft = self._script.with_suffix(".new")
        draft.write_text("\n".join([*lines, 'exec "$WG" "$@"\n']))
        draft.chmod(0o755)
        draft.replace(self._script)

    def mend(self):
        self.on("none", ":")
