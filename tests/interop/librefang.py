"""The stock LibreFang daemon, set up so that it needs no model and contacts nobody."""

import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from harness.wait import wait_until
from ofp.node import StatusRoutes
from ofp.peer import SECRET

LIBREFANG = Path(os.environ.get("LIBREFANG", "")).absolute()

CONFIG = """\
config_version = 2
api_listen = "127.0.0.1:14545"
network_enabled = true
[network]
shared_secret = {secret}
listen_addresses = ["127.0.0.1:19090"]
bootstrap_peers = {peers}
[default_model]
provider = "none"
[memory]
fts_only = true
[registry]
auto_sync = false
[telemetry]
enabled = false
"""

ECHO = """\
import json, sys
print(json.dumps({"type": "response", "text": json.loads(sys.stdin.readline())["message"]}))
"""


class LibreFang(StatusRoutes):
    """Give it a `host` that has only loopback, and a short `home`: that holds a Unix socket."""

    http = ("127.0.0.1", 14545)
    address = "127.0.0.1:19090"

    def __init__(self, lab, host, home):
        self.lab, self.host, self.home = lab, host, home
        self.key_file = home / "data/peer_keypair.json"
        self.pin_file = home / "data/trusted_peers.json"
        for directory in ("bin", "data"):
            (home / directory).mkdir()

    def start(self, *peers, secret=SECRET):
        addresses = [peer.address for peer in peers]
        config = CONFIG.format(secret=json.dumps(secret), peers=json.dumps(addresses))
        (self.home / "config.toml").write_text(config)
        environment = [
            f"PATH={self.home}/bin",
            f"HOME={self.home}",
            f"LIBREFANG_HOME={self.home}",
            "LIBREFANG_REGISTRY_OFFLINE=1",
            "LIBREFANG_DASHBOARD_EMBEDDED_ONLY=1",
            "LIBREFANG_VAULT_NO_KEYRING=1",
            "EVERYAPI_CLI_PATH=/nonexistent",
        ]
        argv = ["env", "-i", *environment, LIBREFANG, "start", "--foreground"]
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
