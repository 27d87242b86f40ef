"""One identity of ours: its files, its commands, and its `serve` seen over HTTP."""

import functools
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import quote

from harness.paths import SEALWIRE
from harness.wait import settle
from harness.web import fetch, fetch_json, scrape

from .peer import SECRET

ANY_PORT = "127.0.0.1:0"
FAULTS = ("ofp_links_closed_total", "ofp_messages_dropped_total")


def closed(reason):
    return f'ofp_links_closed_total{{reason="{reason}"}}'


def dropped(reason):
    return f'ofp_messages_dropped_total{{reason="{reason}"}}'


def runs(result):
    return f'ofp_agent_runs_total{{result="{result}"}}'


def agent_names(listing):
    """The names in a peer's entry of the registry, if there is one."""
    return sorted(agent["name"] for agent in listing.get("agents", []))


class StatusRoutes:
    """The daemon's routes, for anything with a `host` and an `http` endpoint."""

    def api(self, path, **options):
        return fetch_json(self.host, self.http, f"/api/{path}", **options)

    def status(self):
        return self.api("network/status")

    def pins(self):
        items = self.api("network/trusted-peers")["items"]
        return {pin["node_id"]: pin["public_key"] for pin in items}

    def listing(self, peer):
        """The registry's entry for `peer`, or {}."""
        response = fetch(self.host, self.http, f"/api/peers/{quote(peer.id, safe='')}")
        return {} if response.status == 404 else json.loads(response.body)

    def wait_for_listing(self, peer, agents=None, **fields):
        def accept(listing):
            return fields.items() <= listing.items() and agents in (None, agent_names(listing))

        listing = settle(lambda: self.listing(peer), accept)
        assert accept(listing), f"{listing} lacks {fields} or the agents {agents}"
        return listing


class Node(StatusRoutes):
    """Commands and agents run in `directory`."""

    program = SEALWIRE

    def __init__(self, lab, host):
        self.lab, self.host = lab, host
        self.directory = lab.directory("node")
        self.state = self.directory / "state"
        self.state.mkdir(0o700)
        self.key_file = self.state / "peer_keypair.json"
        self.pin_file = self.state / "trusted_peers.json"
        self.secret_file = self.directory / "secret"
        self.secret_file.write_text(SECRET)
        self.env = {}
        self.daemon = None

    def _argv(self, *arguments):
        secret = ("--secret-file", self.secret_file) if self.secret_file else ()
        return [self.program, "ofp", *arguments, "--state-dir", self.state, *secret]

    def cli(self, *arguments, **options):
        if "input" not in options:
            options["stdin"] = subprocess.DEVNULL
        return self.host.run(*self._argv(*arguments), env=self.env, cwd=self.directory, **options)

    def json(self, *arguments):
        return json.loads(self.cli(*arguments, "--json").stdout)

    def fails(self, *arguments, expect=1, **options):
        """What a command says when it fails, as it must, with nothing on stdout."""
        result = self.cli(*arguments, expect=expect, **options)
        assert not result.stdout
        assert SECRET not in str(result.stderr)
        return result.stderr

    def begin(self, *arguments, **options):
        """A future for `cli`, so that the test can play the other side."""
        return self.lab.enter_context(ThreadPoolExecutor(1)).submit(self.cli, *arguments, **options)

    @functools.cached_property
    def identity(self):
        return self.json("id")

    @functools.cached_property
    def id(self):
        return self.identity["node_id"]

    def pin(self, peer):
        self.cli("pins", "add", peer.id, peer.identity.public_key)

    def stored_pins(self):
        if not self.pin_file.exists():
            return {}
        entries = json.loads(self.pin_file.read_text())["peers"].values()
        return {entry["node_id"]: entry["public_key"] for entry in entries}

    def serve(self, *options, listen=ANY_PORT, wrapper=(), **agents):
        """Starts `serve` and waits for it. Each further keyword is an agent and its command."""
        offers = [f"--agent={name}={command}" for name, command in agents.items()]
        addresses = ["--http", ANY_PORT, "--metrics", ANY_PORT]
        addresses += ["--listen", listen] if listen else []
        argv = [*wrapper, *self._argv("serve", *addresses, *offers, *options)]
        self.daemon = self.lab.daemon(self.host, argv, self.directory, env=self.env)
        self.daemon.wait_for_log("[ready]")
        self.id = re.search(r"node (\S+) with", self.daemon.log)[1]
        self.endpoint = self._logged_endpoint(r"listening on (\S+):(\d+)")
        self.address = "{}:{}".format(*self.endpoint)
        self.http = self._logged_endpoint(r"http://(\S+):(\d+)/api/")
        self.metrics = self._logged_endpoint(r"http://(\S+):(\d+)/metrics")
        return self

    def _logged_endpoint(self, pattern):
        address, port = re.search(pattern, self.daemon.log).groups()
        return address, int(port)

    def counters(self):
        return scrape(self.host, self.metrics)

    def wait_for_counter(self, series, value):
        assert settle(lambda: self.counters()[series], value.__eq__) == value, series

    @contextmanager
    def counting(self, expected):
        """The block must raise these series by just so much, and no other that counts faults."""
        before = self.counters()

        def risen():
            rises = {name: value - before[name] for name, value in self.counters().items()}
            return {k: v for k, v in rises.items() if k in expected or (v and k.startswith(FAULTS))}

        yield
        actual = settle(risen, expected.__eq__)
        assert actual == expected, f"counted {actual}, not {expected}"
