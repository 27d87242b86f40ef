"""A running daemon, seen through its control socket."""

import json
import os
import re
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness.paths import SEALWIRE
from harness.process import is_running, proc_status
from harness.wait import settle, wait_until

TUN = "snr0"
OFFLOADS_ON = {"SEALWIRE_OFFLOADS": "on"}
OFFLOADS_OFF = {"SEALWIRE_OFFLOADS": "off"}
UDP_OFFLOADS = [int(n) for n in re.findall(r"\d+", os.uname().release)[:2]] >= [6, 9]


def wait_for_orphans(pids):
    """They hold the device and the ports until they notice that their parent has gone."""
    wait_until(lambda: not any(map(is_running, pids)), "the children to follow their parent")


class Node:
    """`sealwire subnetra up` on `host`, with a directory of its own. Call `start` to run it."""

    program = SEALWIRE

    def __init__(self, lab, host, config, env=None, options=()):
        if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
            pytest.skip("this user cannot open /dev/net/tun")
        self.lab = lab
        self.host = host
        self.config = config
        self.address = config.get("local_tun_ip", "").partition("/")[0]
        self.directory = lab.directory(host.name)
        self.config_path = self.directory / "config.json"
        self.config_path.touch(0o600)
        self.env = {"SUBNETRA_SOCK": "control.sock"} | (env or {})
        self.socket_path = self.directory / self.env["SUBNETRA_SOCK"]
        self.state = self.directory / "state/subnetra"
        self.options = options
        self.daemon = None

    def launch(self, content=None):
        """Starts the daemon and does not wait for it."""
        self.write_config(content)
        self.daemon = self._spawn()
        return self.daemon

    def write_config(self, content=None):
        """Saves `config`, or else these bytes, as an editor does: by renaming a private file."""
        draft = self.config_path.with_suffix(".draft")
        draft.touch(0o600)
        draft.write_bytes(
            json.dumps(self.config, indent=2).encode() if content is None else content
        )
        draft.replace(self.config_path)

    def reload(self, **settings):
        self.config = self.config | settings
        self.write_config()
        self.cli("reload")

    def _spawn(self):
        argv = [
            self.program,
            "subnetra",
            "up",
            self.config_path,
            "--state-dir",
            self.state.parent,
            *self.options,
        ]
        return self.lab.daemon(self.host, argv, self.directory, env=self.env)

    def start(self):
        self.launch().wait_for_log("[ready]")
        return self

    def restart(self):
        self.daemon.stop()
        self.start()

    def children(self, name=None):
        """The pids of those that it has now."""
        pid = self.daemon.pid
        pids = map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
        return [child for child in pids if name in (None, proc_status(child).get("Name"))]

    def kill(self, waiting_for=None):
        """Returns once its children have gone too, or those with that name."""
        orphans = self.children(waiting_for)
        self.daemon.stop(signal.SIGKILL)
        wait_for_orphans(orphans)

    def cli(self, *arguments, client=None, **options):
        """Runs a control client against this daemon."""
        env = {"SUBNETRA_SOCK": self.env["SUBNETRA_SOCK"]}
        client = client or (self.program, "subnetra")
        return self.host.run(*client, *arguments, env=env, cwd=self.directory, **options)

    def connect(self, bound=True):
        """A socket to the daemon. Only a bound one can be answered."""
        sock = self.host.socket(socket.AF_UNIX)
        if bound:
            sock.bind("")
        sock.connect(str(self.socket_path))
        return sock

    def request(self, text):
        with self.connect() as sock:
            sock.send(text.encode())
            return sock.recv(1 << 18).decode()

    def add_rule(self, dst, target=None):
        """Forwards `dst` to `target`, or drops it if there is none."""
        action = "drop" if target is None else f"forward --target {target}"
        self.request(f"policy add --src 0.0.0.0/0 --dst {dst} --action {action}\npolicy show")

    def device(self):
        return json.loads(self.host.ip(f"-json address show dev {TUN}"))[0]

    def addresses(self):
        return [f"{a['local']}/{a['prefixlen']}" for a in self.device()["addr_info"]]

    def routes(self):
        return sorted(r["dst"] for r in json.loads(self.host.ip(f"-json route show dev {TUN}")))

    def poke(self, peer):
        """Speaks first. Returns the message as the scripted `peer` received it."""
        self.host.udp().sendto(b"poke", (peer.address, 9))
        return peer.receive_data()

    def status(self):
        return json.loads(self.request("status --json"))

    def counters(self):
        return self.status()["counters"]

    def peer(self, peer_id):
        return next(peer for peer in self.status()["peers"] if peer["id"] == peer_id)

    @contextmanager
    def counting(self, **expected):
        """The block must raise these counters by just so much, and no other drop counter at all."""
        before = self.counters()

        def risen():
            rises = {name: value - before[name] for name, value in self.counters().items()}
            return {k: v for k, v in rises.items() if k in expected or (v and k.startswith("drop"))}

        yield
        actual = settle(risen, expected.__eq__)
        assert actual == expected, f"{self.host.name} counted {actual}, not {expected}"
