"""sealwire, on the very configuration that stock Subnetra gets."""

import os
from pathlib import Path

from adapters.base import Tunnel, find_program
from adapters.subnetra import environment, start_node, write_configs
from network import Host, Network
from process import Daemon, Word, run


class Sealwire(Tunnel):
    kind = "sealwire"
    settings = "default settings, header mask on; the hub relays"

    def default_program(self) -> Path:
        return find_program(os.environ.get("SEALWIRE", "build/sealwire"))

    def version(self) -> str:
        return run(self.program, "--version").partition("\n")[0]

    def start(self, network: Network) -> list[Daemon]:
        write_configs(network)
        return [self.up(host) for host in network.hosts]

    def up(self, host: Host, *options: Word) -> Daemon:
        arguments = (host.file("json"), "--state-dir", host.file("state"), *options)
        return start_node(host, self.program, "subnetra", "up", *arguments)

    def ask(self, host: Host, *command: Word) -> str:
        """Runs a command against the node on this host."""
        return host.run(*environment(host), self.program, "subnetra", *command)
