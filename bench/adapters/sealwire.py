"""sealwire, on the very configuration that stock Subnetra gets."""

import os
from pathlib import Path
from typing import ClassVar

from adapters.base import Tunnel, find_program
from adapters.subnetra import environment, start_node, write_configs
from network import Host, Network
from process import Daemon, Word, run


class Sealwire(Tunnel):
    kind = "sealwire"
    settings = "default settings, header mask on; the hub relays"
    variables: ClassVar[tuple[str, ...]] = ()

    def default_program(self) -> Path:
        return find_program(os.environ.get("SEALWIRE", "build/sealwire"))

    def version(self) -> str:
        return run("env", *self.variables, self.program, "--version").partition("\n")[0]

    def start(self, network: Network) -> list[Daemon]:
        write_configs(network)
        return [self.up(host) for host in network.hosts]

    def up(self, host: Host, *options: Word) -> Daemon:
        arguments = (host.file("json"), "--state-dir", host.file("state"), *options)
        return start_node(host, *self.variables, self.program, "subnetra", "up", *arguments)

    def ask(self, host: Host, *command: Word) -> str:
        """Runs a command against the node on this host."""
        return host.run(*environment(host), self.program, "subnetra", *command)


class Avx2Only(Sealwire):
    kind = "avx2-only"
    settings = "sealwire built without AVX-512 and without intel-ipsec-mb"
    optional = True
    only = "stream"

    def default_program(self) -> Path:
        return find_program("build/avx2-only/sealwire")


class Unencrypted(Sealwire):
    kind = "unencrypted"
    settings = "sealwire with no cipher and no hash for the mask, built for this benchmark alone"
    optional = True
    only = "stream"
    variables = ("SEALWIRE_UNENCRYPTED_BENCHMARK=1",)

    def default_program(self) -> Path:
        return find_program("build/bench/unencrypted")
