"""The real hub and the real spoke, and each beside its scripted counterpart."""

import re

from harness.traffic import wait_for_answer
from harness.wait import wait_until
from harness.web import fetch
from subnetra import configs
from subnetra.node import Node

from . import peer
from .wire import Token, Verdict

METRICS = ("127.0.0.1", 9118)
WITH_METRICS = ("--metrics", "{}:{}".format(*METRICS))
LONG = 600  # a period in which no rotation comes unless the test brings it about


class Enrolling(Node):
    def metrics(self):
        """By name, with the `reason` label after a slash."""
        lines = re.findall(r"^(\w+)(.*) (\S+)$", fetch(self.host, METRICS, "/metrics").body, re.M)
        return {
            "/".join([name, *re.findall('reason="(.*?)"', labels)]): float(value)
            for name, labels, value in lines
        }

    def link(self, index=-1):
        return self.status()["peers"][index]

    def wait_for_key(self, state):
        wait_until(lambda: self.link()["key"] == state, f"{self.host.name}'s key to be {state}")

    def wait_for_rotations(self, more):
        goal = self.link()["rotations"] + more
        wait_until(lambda: self.link()["rotations"] >= goal, f"{more} more rotations")


class Hub(Enrolling):
    """`fixed` maps the ids of spokes with fixed keys to their addresses."""

    def __init__(self, lab, host=None, *, enrol=None, fixed=None, env=None, options=(), **settings):
        host = host or lab.public_host("hub")
        enrol = {"address": f"{host.address}:{configs.PORT}", "rotate_secs": LONG} | (enrol or {})
        config = configs.hub(fixed or {}, enrol=enrol, local_tun_ip=f"{peer.Hub.address}/16")
        super().__init__(lab, host, config | settings, env, options)
        self.members = self.state / "enrol/members"

    def invite(self, name="laptop", *options):
        return self.cli("invite", name, *options).stdout.strip()

    def names(self):
        return [each["name"] for each in self.status()["peers"]]

    def reload_enrol(self, **settings):
        self.reload(enrol=self.config["enrol"] | settings)

    def add_spoke(self, name="laptop", *options, host=None, **how):
        """By the time that this returns, the hub knows where to send to it."""
        spoke = Spoke(self.lab, host or self.lab.public_host(name), **how)
        spoke.join(self.invite(name, *options))
        spoke_id = spoke.status()["local_id"]
        wait_until(lambda: self.peer(spoke_id)["online"], f"{name}'s first keepalive")
        return spoke

    def scripted_guest(self, name="laptop", *options, host=None):
        """It has a token, and has not used it."""
        token = Token.parse(self.invite(name, *options))
        return peer.Spoke(host or self.lab.public_host(name), token)

    def scripted_member(self, name="laptop", *options, host=None):
        """It has joined, and has no key yet."""
        spoke = self.scripted_guest(name, *options, host=host)
        assert spoke.join() == Verdict.GRANTED
        return spoke


class Spoke(Enrolling):
    """`sealwire subnetra join`. A token goes to the next start alone, on its stdin."""

    def __init__(self, lab, host=None, env=None, options=()):
        super().__init__(lab, host or lab.public_host("laptop"), {}, env, options)
        self.joined = self.state / "joined"

    def launch(self, token=None):
        argv = [self.program, "subnetra", "join", "--state-dir", self.state.parent, *self.options]
        if token:
            pasted = token if isinstance(token, bytes) else f"{token}\n".encode()
            (self.directory / "pasted").write_bytes(pasted)
            argv = ["sh", "-c", 'exec "$@" - <pasted', "sh", *argv]
        self.daemon = self.lab.daemon(self.host, argv, self.directory, env=self.env)
        return self.daemon

    def join(self, token=None):
        self.launch(token).wait_for_log("[ready]")
        self.address = self.status()["address"].partition("/")[0]
        return self

    def kill(self, waiting_for="sealwire-packet"):
        """A call that is under way holds nothing, and lasts as long as the hub keeps it."""
        super().kill(waiting_for)

    def wait_for_route(self, network):
        wait_until(lambda: network in self.routes(), f"{self.host.name}'s route to {network}")
        self.status()  # which is answered once the rest of that plan is in force

    def refusal(self, token=None):
        """The log of a start that must fail."""
        assert self.launch(token).wait() == 1
        return self.daemon.log

    def wait_for_link(self):
        wait_for_answer(self.host, peer.Hub.address)


def spoke_and_scripted_hub(lab, env=None, options=(), **plan):
    """With their first key in place, which comes third."""
    hub, spoke = peer.Hub(lab.public_host("hub"), **plan), Spoke(lab, env=env, options=options)
    spoke.launch(hub.token)
    hub.admit()
    key = hub.rekey()
    spoke.daemon.wait_for_log("[ready]")
    assert hub.tunnel.receive() == (key, b"")  # which tells the hub where the spoke is
    return spoke, hub, key
