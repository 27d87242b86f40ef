"""Every command, flag, route, JSON key and metric of release 0.1 is still there.

No list is kept here: both releases are put through the same steps, and 0.1 says what there is.
"""

import functools
import json
import re

import pytest

from enrol.node import METRICS, WITH_METRICS
from harness.lab import Lab
from harness.loopback import Loopback
from harness.web import fetch
from install.tools import all_help, section
from lewes.keys import Identity
from lewes.node import as_exit, target
from lewes.tickets import draw_ticket
from lwf.node import json_lines, link

from . import nodes
from .releases import NEW, OLD
from .subset import shape


@functools.cache
def flags_by_command(program):
    """Such as {"lwf send": {"-m", "--message VALUE", ...}, ...}."""
    found = {}
    for words, page in all_help(program).items():
        flags = found[" ".join(words)] = set()
        for line in section(page, "Options"):
            if match := re.match(r"  (?:(-\w), )?(--[\w-]+)( \S)?", line):
                short, long, value = match.groups()
                flags |= {short or long, f"{long} VALUE" if value else long}
    return found


def test_commands_and_flags():
    def listed(program):
        commands = flags_by_command(program).items()
        return {f"{command} {flag}" for command, flags in commands for flag in flags}

    assert "lwf send --message VALUE" in listed(OLD)
    assert listed(OLD) - listed(NEW) == set()


class Survey:
    """What one release was seen to offer."""

    def __init__(self):
        self.seen, self.commands = set(), set()

    def json(self, command, *documents):
        assert documents, f"{command} printed nothing"
        self.commands.add(command)
        for document in documents:
            self.seen |= shape(document, command)

    def run(self, node, command, *arguments, **options):
        printed = node.cli(*command.split(), *arguments, "--json", **options).stdout
        self.json(command, *json_lines(printed))

    def route(self, host, endpoint, path, name=None):
        response = fetch(host, endpoint, path)
        self.seen |= shape(json.loads(response.body), f"{name or path} {response.status}")

    def metrics(self, daemon, host, endpoint):
        """Each series with its labels, and each family's type."""
        lines = fetch(host, endpoint, "/metrics").body.splitlines()
        types = [line for line in lines if line.startswith("# TYPE")]
        series = [line.rpartition(" ")[0] for line in lines if not line.startswith("#")]
        assert series, f"{daemon} has no metrics"
        self.commands.add(daemon)
        self.seen |= {re.sub('version=".*?"', "version", f"{daemon} {s}") for s in types + series}


def subnetra(lab, program, survey):
    hub = nodes.hub(lab, program, options=WITH_METRICS, fixed={2: "192.0.2.2"})
    member = nodes.member(lab, program, "office", options=WITH_METRICS)
    nodes.join(member, hub, "--route", "192.168.7.0/24")
    hub.invite("pending")
    for daemon, node in ("up", hub), ("join", member):
        survey.json("status", {daemon: json.loads(node.cli("status", "--json").stdout)})
        survey.json("control socket", {daemon: node.status()})
        survey.run(node, "policy show")
        survey.metrics(daemon, node.host, METRICS)
    survey.run(member, "doctor", expect=None)


def stored_ticket(ticket):
    """A ticket from the wire, in the form that `ticket verify` reads."""
    payment, pay_info = ticket[:1190], ticket[1191:1263]
    julian_day = int.from_bytes(pay_info[32:40]) // 86400 + 2440588
    return len(payment).to_bytes(4) + payment + pay_info + julian_day.to_bytes(4) + bytes(8)


def lewes(lab, program, survey):
    entry, user = nodes.gateway(lab, program), nodes.lewes_node(lab, program, "user")
    settings = nodes.found_authority(entry)
    exit_ = nodes.gateway(lab, program, "exit", 2).serve(**settings)
    entry.serve({"static_kem_key": True}, forward_exits=[as_exit(exit_)], **settings)
    for kind in "wireguard-entry", "wireguard-exit", "mixnet-entry":
        nodes.buy_book(user, entry, kind)
    survey.run(entry, "authority init")
    survey.run(entry, "authority issue", input=nodes.request_book(user, entry, "mixnet-exit"))
    survey.run(entry, "id", "--pins")
    survey.run(user, "probe", *target(entry))
    survey.run(user, "register", *target(entry), "--mixnet")
    survey.run(user, "register", *target(exit_), "--via", *target(entry))
    survey.run(user, "wallet list")
    survey.run(entry, "peers")
    ticket = stored_ticket(draw_ticket(user, Identity())).hex()
    survey.run(entry, "ticket verify", "-", input=ticket)
    survey.run(entry, "ticket verify", "-", input=ticket[:-2], expect=1)
    survey.route(entry.host, entry.metrics, "/api/v1/lewes-protocol")
    survey.metrics("gateway", entry.host, entry.metrics)


def logged_metrics(log):
    return "127.0.0.1", int(re.search(r":(\d+)/metrics", log)[1])


def lwf(lab, program, survey):
    alice, bob, post = nodes.lwf_nodes(lab, alice=program, bob=program, post=program)
    nodes.start_relay(post, alice, bob)
    alice.knows(bob, "--relay", "post")
    bob.knows(alice, "--relay", "post")
    survey.json("keygen", json.loads(keygen_elsewhere(lab, alice)))
    survey.run(alice, "id")
    survey.run(alice, "contact list")
    survey.run(alice, "send", "bob", "--queue", alice.write("f", b"1"), "-m", "hello")
    survey.run(bob, "recv", "--once")
    survey.run(alice, "recv", "--once")
    bundle = bob.write("bundle", alice.cli("seal", "bob", "--name", "f", input=b"1").stdout)
    survey.run(bob, "inspect", bundle)
    with (bob.directory / bundle).open("rb") as file:
        survey.run(bob, "open", "-o", "opened", stdin=file)
    bob.start("recv")
    alice.start("switch", "--route", f"default={link(bob.endpoint)}")
    for daemon, node in ("relay", post), ("recv", bob), ("switch", alice):
        survey.metrics(daemon, node.host, logged_metrics(node.daemon.log))


def keygen_elsewhere(lab, node):
    state = lab.directory("state")
    return node.host.run(node.program, "lwf", "keygen", "--state-dir", state, "--json").stdout


def ofp(lab, program, survey):
    server, client = nodes.ofp_nodes(lab, program, program)
    server.serve(echo="cat")
    survey.run(client, "id")
    survey.run(client, "ping", server.address, "--count", 1)
    survey.run(client, "discover", server.address)
    survey.run(client, "send", server.address, "echo", "hello")
    survey.run(client, "pins list")
    client.serve("--peer", server.address, echo="cat")
    server.wait_for_listing(client, agents=["echo"])
    for api in "/api", "/api/v1":
        for path in "network/status", "network/trusted-peers", "peers?limit=9", "peers/nobody":
            survey.route(server.host, server.http, f"{api}/{path}")
        survey.route(server.host, server.http, f"{api}/peers/{client.id}", f"{api}/peers/ID")
    survey.metrics("serve", server.host, server.metrics)


def xenia(lab, program, survey):
    owner, helper = (nodes.XeniaUser(lab, program, name) for name in ("host", "technician"))
    relay = owner.relay("--metrics", "127.0.0.1:0")
    helper.put(owner.host(relay=relay), "f", b"1", "--name", "Alice", "--reason", "the printer")
    survey.json("id", owner.json("id", "--state-dir", owner.state))
    survey.json("audit", helper.json("audit", *helper.receipts()))
    survey.metrics("relay", lab.enter_context(Loopback()), logged_metrics(relay.text))


SURVEYS = {steps.__name__: steps for steps in (subnetra, lewes, lwf, ofp, xenia)}


@pytest.mark.usefixtures("lab")  # which skips where there can be none
@pytest.mark.parametrize("protocol", SURVEYS)
def test_json_keys_routes_and_metrics(tmp_path, protocol):
    old, new = Survey(), Survey()
    for program, survey in (OLD, old), (NEW, new):
        with Lab(tmp_path) as lab:
            SURVEYS[protocol](lab, program, survey)
    assert old.seen - new.seen == set()

    due = {
        command.removeprefix(f"{protocol} ")
        for command, flags in flags_by_command(OLD).items()
        if command.startswith(protocol) and flags & {"--json", "--metrics VALUE"}
    }
    assert due, "release 0.1's help was not understood"
    assert due - old.commands == set(), "the survey leaves these out"
