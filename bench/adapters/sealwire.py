"""sealwire, on the very configuration that stock Subnetra gets."""

import os
from pathlib import Path

from adapters.base import Tunnel, find_program
from adapters.subnetra import start_node, write_configs
from network import Host, Network
from process import Daemon, run


class Sealwire(Tunnel):
    kind = "sealwire"
    settings = "default settings, header mask on; the hub relays"

    def default_program(self) -> Path:
        return find_program(os.environ.get("SEALWIRE", "build/sealwire"))

    def version(self) -> str:
        return run(self.program, "--version").partition("\n")[0]

    def start(self, network: Network) -> list[Daemon]:
        write_configs(network)
        return [self._up(host) for host in network.hosts]

    def _up(self, host: Host) -> Daemon:
        config, state = host.file("json"), host.file("state")
        return start_node(host, self.program, "subnetra", "up", config, "--state-dir", state)
