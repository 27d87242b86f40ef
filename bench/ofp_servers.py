"""The two OFP servers, each started afresh on a host that has only loopback."""

import json
import os
from abc import ABC, abstractmethod
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from typing import ClassVar

from adapters.base import find_program
from librefang_home import API_PORT, PORT, configure
from network import Host
from process import Daemon, run

SECRET = "example-secret"
WITH_SECRET = ("env", f"SEALWIRE_OFP_SECRET={SECRET}")


class Server(ABC):
    label: ClassVar[str]
    settings: ClassVar[str]  # How it is set up, for the report.
    default_program: ClassVar[str]

    def __init__(self) -> None:
        self.program = find_program(os.environ.get(self.label.upper(), self.default_program))

    def version(self) -> str:
        return run(self.program, "--version").partition("\n")[0]

    def start(self, host: Host) -> Daemon:
        daemon = self.spawn(host)
        daemon.wait_until(lambda: _is_online(host), f"{self.label} to come online")
        return daemon

    @abstractmethod
    def spawn(self, host: Host) -> Daemon: ...


class Sealwire(Server):
    label = "sealwire"
    settings = "`serve` with one agent and `--http`, which is three processes"
    default_program = "build/sealwire"

    def spawn(self, host: Host) -> Daemon:
        options = ("--listen", PORT, "--http", API_PORT, "--state-dir", host.file("state"))
        return host.spawn(*WITH_SECRET, self.program, "ofp", "serve", *options, "--agent=echo=cat")


class Librefang(Server):
    label = "librefang"
    settings = (
        "its one default agent, no model, and all that would contact the internet turned off; its "
        "log and files are in memory. It is a whole agent runtime, of which OFP is a small part"
    )
    default_program = "librefang"

    def spawn(self, host: Host) -> Daemon:
        environment = configure(host.file("home"), SECRET, [])
        return host.spawn(*environment, self.program, "start", "--foreground")


def _is_online(host: Host) -> bool:
    with host.entered(), closing(HTTPConnection("127.0.0.1", API_PORT, timeout=1)) as http:
        try:
            http.request("GET", "/api/network/status")
            return json.load(http.getresponse()).get("online") is True
        except (OSError, HTTPException, ValueError):
            return False
