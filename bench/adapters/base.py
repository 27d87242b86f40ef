"""What the benchmark asks of a tunnel."""

import shutil
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from network import Host, Network
from process import BenchError, Daemon


class NotInstalledError(BenchError):
    """A tunnel's program is not on this machine."""


class Tunnel(ABC):
    kind: ClassVar[str]  # Its name on the command line.
    settings: ClassVar[str]  # How it is set up, for the report.
    optional: ClassVar[bool] = False  # Whether a default run goes on without it.
    only: ClassVar[str | None] = None  # The one workload that it takes, if not all.

    def __init__(self, program: str | None = None) -> None:
        self.label = f"{self.kind}={program}" if program else self.kind
        self.program = find_program(program) if program else self.default_program()
        self.caveats: set[str] = set()  # Whatever makes its figures less than its best.

    @abstractmethod
    def default_program(self) -> Path: ...

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def start(self, network: Network) -> list[Daemon]:
        """Starts a node on each host, such that the hub relays between the spokes."""

    def relayed_address(self, spoke: Host) -> str:
        """Where the other spoke reaches this one through the hub."""
        return spoke.overlay


def find_program(name: str | Path) -> Path:
    found = shutil.which(name)
    if found is None:
        where = "is not an executable file" if "/" in str(name) else "is not on the PATH"
        raise NotInstalledError(f"{name} {where}")
    return Path(found).absolute()
