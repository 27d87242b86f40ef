"""One state directory of ours: its commands, and its gateway as seen from outside."""

import functools
import json
import os
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from harness.paths import ROOT, SEALWIRE
from harness.process import is_running, proc_status, run
from harness.wait import settle, wait_until
from harness.web import fetch_json, scrape

from . import wire
from .keys import Identity
from .peer import Client
from .wireguard import Interface

MOCK_ALLOWANCE = 1 << 30
PREFIX = "nym_gateway_"
UNIT = ROOT / "packaging/systemd/sealwire-lewes.service.in"


def toml(**tables):
    """A value of None leaves its key out."""
    lines = []
    for name, table in tables.items():
        lines.append(f"[{name.replace('_', '.')}]")
        lines += (
            f"{key} = {json.dumps(v, default=str)}" for key, v in table.items() if v is not None
        )
    return "\n".join(lines) + "\n"


def target(gateway):
    """GATEWAY KEY, for a command line."""
    return gateway.address, gateway.text


def as_exit(gateway):
    return f"{gateway.text}@{gateway.address}"


@contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


class Node:
    """Commands run in `directory`."""

    program = SEALWIRE

    def __init__(self, lab, host):
        self.lab, self.host = lab, host
        self.directory = lab.directory("node")
        self.state = self.directory / "state"
        self.config_file = self.directory / "gateway.toml"
        self.identity_file = self.state / "lewes/identity"
        self.env = {}
        self.daemon = None
        self.settings = {
            "bind_address": host.address or "127.0.0.1",
            "control_port": 0,
            "data_port": 0,
            "use_mock_ecash": True,
            "ticket_workers": 1,
        }

    # ---- Commands ----

    def argv(self, *arguments):
        return [self.program, "lewes", *arguments, "--state-dir", self.state]

    def cli(self, *arguments, **options):
        if "input" not in options:
            options["stdin"] = subprocess.DEVNULL
        argv = self.argv(*arguments)
        return self.host.run(*argv, env=self.env, cwd=self.directory, **options)

    def json(self, *arguments):
        return json.loads(self.cli(*arguments, "--json").stdout)

    def fails(self, *arguments, expect=1):
        """What a command says when it fails, as it must, with nothing on stdout."""
        result = self.cli(*arguments, expect=expect)
        assert not result.stdout
        return result.stderr

    def begin(self, *arguments, **options):
        """A future for `cli`, which leaves the host free meanwhile."""
        enter = "nsenter", f"--target={self.host.tid}", "--net"
        pool = self.lab.enter_context(ThreadPoolExecutor(1))
        return pool.submit(run, *enter, *self.argv(*arguments), env=self.env, **options)

    def run_daemon(self, *arguments, wrapper=()):
        """Starts a command that stays in the foreground, and waits until it is ready."""
        argv = [*wrapper, *self.argv(*arguments)]
        daemon = self.lab.daemon(self.host, argv, self.lab.directory("run"), env=self.env)
        daemon.wait_for_log("[ready]")
        return daemon

    def register(self, gateway, *options):
        return self.json("register", *target(gateway), *options)

    def peers(self):
        return self.json("peers")["peers"]

    def balances(self):
        return sorted(peer["balance"] for peer in self.peers())

    # ---- The gateway ----

    @functools.cached_property
    def identity(self):
        if not self.identity_file.exists():
            self.cli("id")
        return Identity(bytes.fromhex(self.identity_file.read_text().split()[-1]))

    def with_wireguard(self, name="wg0", net=1):
        """Makes an interface for the pools 10.NET.0.0/16 and fc0NET::/112."""
        self.interface = Interface(self.lab, self.host, name, net)
        self.settings |= {
            "wireguard_interface": name,
            "ipv4_pool": f"10.{net}.0.0/16",
            "ipv6_pool": f"fc0{net}::/112",
        }
        return self

    def serve(self, crypto=None, wrapper=(), **settings):
        """Starts the gateway. Settings and ports carry over to the next start."""
        self.settings |= settings
        self.config_file.write_text(toml(lp=self.settings, lp_crypto=crypto or {}))
        self.start(wrapper)
        self.settings |= {"control_port": self.endpoint[1], "data_port": self.data_endpoint[1]}
        return self

    def start(self, wrapper=()):
        """With `config_file` as it is."""
        arguments = "gateway", self.config_file, "--metrics", "127.0.0.1:0"
        self.daemon = self.run_daemon(*arguments, wrapper=wrapper)
        ready = re.search(r"gateway (\w+), control (\S+), data (\S+),", self.daemon.log)
        self.text, self.address = ready[1], ready[2]
        self.key = wire.from_base58(self.text)
        self.endpoint, self.data_endpoint = map(wire.split_address, ready.groups()[1:])
        self.metrics = wire.split_address(re.search(r"http://(\S+)/metrics", self.daemon.log)[1])
        # The meter's `wg` is a child too, and may have gone since it was listed.
        names = {pid: proc_status(pid).get("Name", "") for pid in self.daemon.children}
        self.processes = {pid: name for pid, name in names.items() if name.startswith("sealwire-")}
        return self

    def child(self, name):
        return next(pid for pid, found in self.processes.items() if found == f"sealwire-{name}")

    def wait_for_end(self):
        """The exit status, once every process has gone."""
        status = self.daemon.wait()
        wait_until(
            lambda: not any(map(is_running, self.processes)), "the gateway's children to end"
        )
        return status

    def stop(self, signum=signal.SIGTERM):
        os.kill(self.daemon.pid, signum)
        return self.wait_for_end()

    def published(self):
        """Its ports and its keys for wire 2."""
        return fetch_json(self.host, self.metrics, "/api/v1/lewes-protocol")

    @property
    def invitation(self):
        """One that names no authority."""
        pin = self.published()["data"]["kem_keys"]["mlkem768"]["blake3"]
        return f"lewes:{self.address}/{self.text}/{pin}/"

    def dial(self, *args, **options):
        """A client in Python that has sent nothing yet."""
        return Client(self.host, self, *args, **options)

    def connect(self, *args, **options):
        return self.dial(*args, **options).open()

    def counters(self):
        """By name, without the prefix. What follows `lp_` needs no `lp_` either."""
        samples = scrape(self.host, self.metrics).items()
        return {name.removeprefix(PREFIX).removeprefix("lp_"): value for name, value in samples}

    def wait_for(self, **expected):
        def seen():
            counters = self.counters()
            return {name: counters[name] for name in expected}

        wrong = {k: v for k, v in settle(seen, expected.__eq__).items() if v != expected[k]}
        assert not wrong, f"counted {wrong}, which differs from {expected}"

    @contextmanager
    def counting(self, **rises):
        """The block must raise these counters by just so much."""
        before = self.counters()
        yield
        self.wait_for(**{name: before[name] + rise for name, rise in rises.items()})

    def wait_for_interface_to_match_the_store(self):
        def both():
            active = (p for p in self.peers() if p["mode"] == "dvpn" and p["active"])
            stored = {p["public_key"]: {f"{p['ipv4']}/32", f"{p['ipv6']}/128"} for p in active}
            return stored, self.interface.peers()

        stored, present = settle(both, lambda pair: pair[0] == pair[1])
        assert stored == present, f"the store has {stored}, the interface {present}"
        return present
