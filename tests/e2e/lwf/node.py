"""One user of the program: a state directory, commands, and at most one daemon at a time."""

import json
import re
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from harness.paths import SEALWIRE
from harness.process import is_running, proc_status
from harness.wait import settle, wait_until
from harness.web import scrape

from .peer import Peer, Stream
from .wire import Card, Identity

LOOPBACK = "127.0.0.1"
ANY_PORT = f"{LOOPBACK}:0"


def link(endpoint):
    return "{}:{}".format(*endpoint)


def json_lines(text):
    return [json.loads(line) for line in text.split("\n")[:-1]]


def files_under(directory):
    """Every file that has its final name, by its path from `directory`."""
    paths = (path.relative_to(directory) for path in directory.rglob("*") if path.is_file())
    return {
        str(path): (directory / path).read_bytes()
        for path in paths
        if not any(part.startswith(".") for part in path.parts)
    }


class Node:
    """Commands run in `directory`."""

    program = SEALWIRE

    def __init__(self, lab, host, name, keygen=True):
        self.lab, self.host, self.name = lab, host, name
        self.directory = lab.directory(name)
        self.state = self.directory / "state"
        self.home = self.state / "lwf"
        self.inbox = self.home / "inbox"
        self.env = {}
        self.daemon = self.endpoint = None
        self.card = Card.at(self.cli("keygen").stdout.strip()) if keygen else None

    def argv(self, *arguments):
        return [self.program, "lwf", *arguments, "--state-dir", self.state]

    def cli(self, *arguments, **options):
        """With bytes for `input`, the outputs are bytes too."""
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        options = {"env": self.env, "text": not isinstance(options.get("input"), bytes)} | options
        return self.host.run(*self.argv(*arguments), cwd=self.directory, **options)

    def json(self, *arguments, **options):
        return json.loads(self.cli(*arguments, "--json", **options).stdout)

    def json_lines(self, *arguments, **options):
        return json_lines(self.cli(*arguments, "--json", **options).stdout)

    def fails(self, *arguments, expect=1, **options):
        """The message of a command that must fail, and print no result."""
        result = self.cli(*arguments, expect=expect, **options)
        assert not result.stdout
        return result.stderr if isinstance(result.stderr, str) else result.stderr.decode()

    def begin(self, *arguments, **options):
        """A future for `cli`, while the test plays the other side."""
        return self.lab.enter_context(ThreadPoolExecutor(1)).submit(self.cli, *arguments, **options)

    def write(self, name, content):
        (self.directory / name).write_bytes(content)
        return name

    def add(self, name, card, *options):
        self.cli("contact", "add", name, card.address, *options)

    def moves(self, other, endpoint, *options):
        """Reaches a contact at another address from now on."""
        self.add(other.name, other.card, "--at", link(endpoint), "--replace", *options)

    def knows(self, other, *options):
        """Adds a node, at its daemon's address if it has one and `options` are silent."""
        at = ["--at", link(other.endpoint)] if other.endpoint and not options else []
        self.add(other.name, other.card, *at, *options)

    def spawn(self, *arguments):
        """Runs a command in the background, with its results in `output`."""
        argv = ["sh", "-c", 'exec "$@" >>output', "sh", *self.argv(*arguments)]
        self.daemon = self.lab.daemon(self.host, argv, self.directory, env=self.env)
        return self.daemon

    def start(self, *arguments, listen=ANY_PORT):
        self._arguments = arguments
        self.spawn(*arguments, "--listen", listen, "--metrics", ANY_PORT)
        self.daemon.wait_for_log("[ready]")
        self.endpoint = self._logged(r"listening on ([\d.]+):(\d+)")
        self._metrics = self._logged(r"http://([\d.]+):(\d+)/metrics")
        return self

    def _logged(self, pattern):
        found = re.search(pattern, self.daemon.log)
        return found[1], int(found[2])

    def restart(self, *arguments):
        """Kills the daemon unless it has ended, and starts it again at the same address."""
        if not self.daemon.reaped:
            self.daemon.stop(signal.SIGKILL)
        port = f":{self.endpoint[1]:04X} "
        tables = Path(f"/proc/{self.host.tid}/net")

        def is_free():
            listening = f"{port}00000000:0000 0A" in (tables / "tcp").read_text()
            return not listening and port not in (tables / "udp").read_text()

        wait_until(is_free, "the port to be free")
        self.start(*arguments or self._arguments, listen=link(self.endpoint))

    @property
    def is_running(self):
        return is_running(self.daemon.pid)

    def child(self, name):
        """The pid of the daemon's process "sealwire-NAME", once there is one."""
        listing = Path(f"/proc/{self.daemon.pid}/task/{self.daemon.pid}/children")

        def find():
            pids = filter(is_running, map(int, listing.read_text().split()))
            return [pid for pid in pids if proc_status(pid).get("Name") == f"sealwire-{name}"]

        return wait_until(find, f"sealwire-{name}")[0]

    @property
    def output(self):
        return (self.directory / "output").read_text()

    def wait_for_events(self, count):
        wait_until(lambda: self.output.count("\n") >= count, f"{count} events at {self.name}")
        return json_lines(self.output)

    @property
    def received(self):
        return files_under(self.inbox)

    @property
    def mail(self):
        """The bundles that a relay holds."""
        return [path.read_bytes() for path in self.home.glob("mail/" + "?" * 32 + "/*")]

    def counters(self):
        """`lwf_drops_total{reason="crc"}` is here "drops.crc", and `lwf_sessions` "sessions"."""
        return {
            re.sub(r'^lwf_|_total|"}', "", series).replace('{reason="', "."): value
            for series, value in scrape(self.host, self._metrics).items()
        }

    def wait_for_counter(self, name, value):
        assert settle(lambda: self.counters()[name], lambda got: got == value) == value, name

    @contextmanager
    def _counting(self, family, reasons):
        start = self.counters()

        def rises():
            return {
                name.removeprefix(family): value - start[name]
                for name, value in self.counters().items()
                if name.startswith(family) and value != start[name]
            }

        yield
        counted = settle(rises, lambda got: got == reasons)
        assert counted == reasons, f"{self.name} counted {counted}, not {reasons}"

    def dropping(self, **reasons):
        """The block must cause these drops and no others."""
        return self._counting("drops.", reasons)

    def refusing(self, **reasons):
        return self._counting("refusals.", reasons)

    def caller(self, identity, **options):
        """A Python peer that talks to our daemon."""
        return Peer(identity, self.card, self.host.udp(LOOPBACK), self.endpoint, **options)

    def connection(self):
        sock = self.host.socket(kind=socket.SOCK_STREAM)
        sock.connect(self.endpoint)
        return sock

    def tcp_caller(self, identity):
        return Peer(identity, self.card, Stream(self.connection()))

    def tcp_listener(self, port=0):
        sock = self.host.socket(kind=socket.SOCK_STREAM)
        sock.bind((LOOPBACK, port))
        sock.listen()
        return sock

    def tcp_callee(self, name):
        sock = self.tcp_listener()
        return Peer(self.friend(name, "--at", link(sock.getsockname())), self.card, Stream(sock))

    def friend(self, name, *options):
        """A new identity for the Python side, which is our contact."""
        identity = Identity()
        self.add(name, identity, *options)
        return identity

    def callee(self, name, *options, kdf="noise"):
        """A Python peer that waits for our call."""
        sock = self.host.udp(LOOPBACK)
        identity = self.friend(name, "--at", link(sock.getsockname()), "--kdf", kdf, *options)
        return Peer(identity, self.card, sock, kdf=kdf)
