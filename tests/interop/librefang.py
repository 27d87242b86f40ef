"""The stock LibreFang daemon, set up so that it needs no model and contacts nobody."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from librefang_home import API_PORT, PORT, configure

from harness.wait import wait_until
from ofp.node import StatusRoutes
from ofp.peer import SECRET

LIBREFANG = Path(os.environ.get("LIBREFANG", "")).absolute()

ECHO = """\
import json, sys
print(json.dumps({"type": "response", "text": json.loads(sys.stdin.readline())["message"]}))
"""


class LibreFang(StatusRoutes):
    """Give it a `host` that has only loopback, and a short `home`: that holds a Unix socket."""

    http = ("127.0.0.1", API_PORT)
    address = f"127.0.0.1:{PORT}"

    def __init__(self, lab, host, home):
        self.lab, self.host, self.home = lab, host, home
        self.key_file = home / "data/peer_keypair.json"
        self.pin_file = home / "data/trusted_peers.json"
        for directory in ("bin", "data"):
            (home / directory).mkdir()

    def start(self, *peers, secret=SECRET):
        environment = configure(self.home, secret, [peer.address for peer in peers])
        argv = [*environment, LIBREFANG, "start", "--foreground"]
        self._daemon = self.lab.daemon(self.host, argv, self.lab.directory("librefang"))
        self.lab.callback(self._kill, self._daemon)
        wait_until(self._is_online, "the daemon to come online")
        status = self.status()
        assert status["listen_addr"] == self.address
        self.id, self.fingerprint = status["node_id"], status["identity_fingerprint"]
        return self

    def _is_online(self):
        with suppress(ConnectionError):
            return self.status()["online"]

    def stop(self):
        self._kill(self._daemon)

    @staticmethod
    def _kill(daemon):
        """SIGKILL does its home no harm, and SIGTERM takes five seconds."""
        if not daemon.reaped:
            daemon.stop(signal.SIGKILL)

    def add_echo_agent(self):
        """Only once it is ready: with Python on its PATH, it takes many seconds to start."""
        (self.home / "bin/python3").symlink_to(sys.executable)
        (self.home / "echo.py").write_text(ECHO)
        manifest = 'name = "echo"\nmodule = "python:echo.py"\n'
        self.api("agents", post={"manifest_toml": manifest}, expect=201)
