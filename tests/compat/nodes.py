"""Nodes of each protocol that run a chosen release, and the first steps that tests share."""

import json

import enrol.node
import lewes.node
import lwf.node
import ofp.node
from harness.mounts import Mounts
from harness.process import run
from harness.terminal import Terminal
from harness.traffic import wait_for_answer

from .releases import running

# ---- Subnetra ----


def hub(lab, program, **options):
    return running(program, enrol.node.Hub)(lab, **options).start()


def member(lab, program, name, **options):
    """It has not joined yet."""
    return running(program, enrol.node.Spoke)(lab, lab.public_host(name), **options)


def join(node, hub, *invite_options):
    node.join(hub.invite(node.host.name, *invite_options))
    wait_for_answer(node.host, hub.address)
    return node


# ---- Lewes ----


def lewes_node(lab, program, name):
    host = lab.public_host(name)
    host.sysctl("ipv6/conf/default/disable_ipv6", 0)
    Mounts(host)
    return running(program, lewes.node.Node)(lab, host)


def gateway(lab, program, name="gateway", net=1):
    """It has a WireGuard interface, and is not serving yet."""
    node = lewes_node(lab, program, name).with_wireguard(net=net)
    node.interface.bring_up()
    return node


def found_authority(node):
    """Makes `node` an authority. Returns the settings of a gateway that takes its tickets."""
    node.pem = node.directory / "authority.pem"
    node.pem.write_text(node.cli("authority", "init").stdout)
    return {"use_mock_ecash": None, "authority_keys": [node.pem]}


def request_book(user, authority, kind):
    return user.cli("wallet", "request", "--type", kind, "--authority", authority.pem).stdout


def issue_book(authority, request):
    return authority.cli("authority", "issue", input=request).stdout


def buy_book(user, authority, kind="wireguard-entry"):
    user.cli("wallet", "add", input=issue_book(authority, request_book(user, authority, kind)))


# ---- LWF ----


def lwf_nodes(lab, **programs):
    """One for each name, all on one host."""
    host = lab.host("local")
    return [running(program, lwf.node.Node)(lab, host, name) for name, program in programs.items()]


def start_relay(relay, *users):
    for user in users:
        relay.knows(user)
    relay.start("relay", *(f"--mailbox={user.name}" for user in users))
    for user in users:
        user.knows(relay)


# ---- OFP ----


def ofp_nodes(lab, *programs):
    host = lab.host("local")
    return [running(program, ofp.node.Node)(lab, host) for program in programs]


# ---- Xenia ----


class XeniaUser:
    """Runs each command on a terminal, in `files`. All of them listen on loopback alone."""

    def __init__(self, lab, program, name):
        self.lab, self.program = lab, program
        self.files = lab.directory(name)
        self.state = lab.directory("state")

    def json(self, *arguments):
        return json.loads(run(self.program, "xenia", *arguments, "--json").stdout)

    def key(self):
        return self.json("id", "--state-dir", self.state)["public_key"]

    def receipts(self):
        return sorted(self.state.glob("xenia/*.receipt"))

    def start(self, *arguments):
        env = {"HOME": self.files, "SHELL": "/bin/sh", "ENV": "", "TERM": "xterm", "PS1": "ready>"}
        terminal = Terminal([self.program, "xenia", *arguments], self.files, env)
        self.lab.callback(terminal.close)
        return terminal

    def relay(self, *options):
        terminal = self.start("relay", "--listen", "127.0.0.1:0", *options)
        terminal.address = terminal.expect(r"(127\.0\.0\.1:\d+)\D*\[ready\]")[1]
        return terminal

    def host(self, *options, relay=None):
        way = ("--relay", relay.address) if relay else ("--listen", "127.0.0.1:0")
        terminal = self.start("host", "--state-dir", self.state, *way, *options)
        terminal.invitation = terminal.expect(r"sealwire xenia connect (\S+) (\S+)\r")[1:]
        return terminal

    def connect(self, host, *options):
        """The user at the terminal `host` approves."""
        terminal = self.start("connect", "--state-dir", self.state, *host.invitation, *options)
        host.expect(r"\[y/N\] ")
        host.type("y\r")
        return terminal

    def put(self, host, name, content, *options):
        (self.files / name).write_bytes(content)
        assert self.connect(host, "--put", name, *options).wait() == 0
