"""Hosts, technicians and relays on loopback, each with a home of its own."""

import fcntl
import itertools
import os
import socket
import tempfile
import termios
from contextlib import contextmanager
from pathlib import Path

from harness.loopback import Loopback
from harness.paths import SEALWIRE
from harness.process import run
from harness.terminal import Terminal

ESCAPE, CTRL_C = "\x1d", "\x03"
PROMPT = r"Allow\? \[y/N\] "
TIOCGPTPEER = 0x5441
_numbers = itertools.count(1000)


def xenia(*argv, **options):
    return run(SEALWIRE, "xenia", *argv, **options)


class Home:
    def __init__(self, root, name):
        self.path = Path(tempfile.mkdtemp(prefix=f"{name}.", dir=root))
        self.files = self.path / name
        self.files.mkdir()
        self.env = {
            "HOME": self.path,
            "XDG_STATE_HOME": self.path / "state",
            "STATE_DIRECTORY": "",
            "SHELL": "/bin/sh",
            "ENV": "",
            "TERM": "xterm",
            "PS1": "ready> ",
        }
        self.state = self.path / "state"

    @property
    def key(self):
        return xenia("id", "--state-dir", self.state).stdout.strip()

    @property
    def receipt(self):
        (path,) = self.state.glob("xenia/*.receipt")
        return path


class Side(Terminal):
    def __init__(self, home, command, options, env=None, **more):
        self.home, self.files = home, home.files
        argv = [SEALWIRE, "xenia", command, "--state-dir", home.state, *options]
        super().__init__(argv, home.files, home.env | (env or {}), **more)

    def resize(self, columns, rows):
        self.size = columns, rows
        super().resize(columns, rows)

    def read_invitation(self):
        _, self.address, self.code = self.expect(r"sealwire xenia connect (\S+) (\S+)\r")

    def answer(self, answer):
        self.expect(PROMPT)
        self.type(answer + "\r")

    def menu(self, line):
        self.type(f"{ESCAPE}{line}\r")

    @contextmanager
    def output_stopped(self):
        """The program blocks in its next write to the terminal, until the block ends."""
        terminal = fcntl.ioctl(self._master, TIOCGPTPEER, os.O_RDWR | os.O_NOCTTY)
        try:
            termios.tcflow(terminal, termios.TCOOFF)
            yield
        finally:
            termios.tcflow(terminal, termios.TCOON)
            os.close(terminal)

    def prove_shell(self, *watchers):
        """What is typed here runs, and so has all that was typed before it."""
        number = next(_numbers)
        self.type(f"echo =$(({number}))=\r")
        for terminal in (self, *watchers):
            terminal.expect(f"={number}=")


class Testbed(Loopback):
    """Owns what it starts, and stops it in reverse order."""

    __test__ = False

    def __init__(self, root):
        super().__init__()
        self.root = root

    def home(self, name):
        return Home(self.root, name)

    def start(self, command, *options, home=None, **more):
        side = Side(home or self.home(command), command, options, **more)
        self.callback(side.close)
        return side

    def relay(self, *options, listen="127.0.0.1:0"):
        relay = self.start("relay", "--listen", listen, *options)
        relay.address = relay.expect(r"(127\.0\.0\.1:\d+) \[ready\]")[1]
        return relay

    def host(self, *options, relay=None, **more):
        way = ("--relay", relay.address) if relay else ("--listen", "127.0.0.1:0")
        host = self.start("host", *way, *options, **more)
        host.read_invitation()
        return host

    def connect(self, host, *options, **more):
        return self.start("connect", host.address, host.code, *options, **more)

    def admit(self, host, scope, *options, **more):
        technician = self.connect(host, "--scope", scope, *options, **more)
        host.answer("y")
        technician.expect(f"approved: {scope}")
        return technician

    def session(self, scope, *host_options, **more):
        host = self.host(*host_options, **more)
        technician = self.admit(host, scope)
        if "--" not in host_options:
            technician.expect("ready> ")
        return host, technician

    def reserve_port(self):
        """A socket that refuses connections until it listens, and its address."""
        sock = self.socket(socket.SOCK_STREAM)
        sock.bind(("127.0.0.1", 0))
        return sock, f"127.0.0.1:{sock.getsockname()[1]}"

    def connect_socket(self, address):
        sock = self.socket(socket.SOCK_STREAM)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.connect(("127.0.0.1", int(address.rpartition(":")[2])))
        return sock
