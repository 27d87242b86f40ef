"""Endpoints that are host names."""

import os
import signal
from contextlib import suppress

from harness.dns import NameServer
from harness.wait import TIMEOUT, wait_until

from . import configs
from .configs import HUB_ID, PORT
from .meshes import scripted_peer
from .node import Node

NAME = "hub.example"
PERIOD = 15  # seconds between look-ups


def named_hub(lab, **settings):
    """Our spoke, not yet started; its scripted hub; and the name server that knows the hub."""
    patient = {"RES_OPTIONS": "timeout:30"}  # so that no look-up gives up while a test is slow
    spoke = Node(lab, lab.public_host("spoke"), configs.spoke(2, NAME, **settings), patient)
    host = lab.public_host("hub")
    hub = scripted_peer(host, HUB_ID, spoke, endpoint=(host.address, PORT))
    return spoke, hub, NameServer(lab, spoke.host, host.address)


def move(lab, hub):
    hub.host = lab.public_host("moved")
    hub.move(hub.host.address, PORT)
    return hub.host.address


def change_a_route(host):
    host.ip("route add blackhole 192.0.2.0/24")
    host.ip("route del blackhole 192.0.2.0/24")


def test_a_changed_answer_is_found_unprompted(lab):
    spoke, hub, dns = named_hub(lab, keepalive_secs=3600)
    spoke.start()
    hub.receive()
    assert f"{hub.endpoint} ({NAME})" in spoke.cli("status").stdout

    asked, dns.answer = dns.questions, move(lab, hub)
    hub.socket.settimeout(PERIOD + TIMEOUT)
    assert hub.receive().inner == b""
    hub.ping(spoke.address)
    assert dns.questions - asked < 10


def test_a_reload_or_a_new_route_prompts_a_look_up(lab):
    spoke, hub, dns = named_hub(lab, keepalive_secs=3600)
    spoke.start()
    hub.receive()
    for address, prompt in [
        ("203.0.113.1", spoke.reload),
        ("203.0.113.2", lambda: change_a_route(spoke.host)),
    ]:
        dns.answer = address
        prompt()
        spoke.daemon.wait_for_log(f"{NAME} is at {address}")
        assert spoke.peer(HUB_ID)["endpoint"] == f"{address}:{PORT}"


def test_a_route_that_changes_during_a_look_up_prompts_another(lab):
    spoke, hub, dns = named_hub(lab, keepalive_secs=3600)
    spoke.start()
    hub.receive()
    dns.silent = True
    spoke.reload()
    hub.receive()
    (resolver,) = wait_until(lambda: spoke.children("sealwire-dns"), "a look-up")
    change_a_route(spoke.host)
    hub.receive()  # the keepalive that the change prompts
    spoke.status()
    dns.answer, dns.silent = "203.0.113.1", False
    with suppress(ProcessLookupError):  # if it had yet to ask, it has its answer
        os.kill(resolver, signal.SIGKILL)  # which ends the round, and is no failed look-up
    spoke.daemon.wait_for_log(f"{NAME} is at {dns.answer}")


def test_a_resolver_that_hangs_holds_nothing_up(lab):
    spoke, hub, dns = named_hub(lab)
    spoke.start()
    hub.receive()
    asked, dns.silent = dns.questions, True
    spoke.reload()
    wait_until(lambda: dns.questions > asked, "a look-up")
    hub.ping(spoke.address)
    assert spoke.peer(HUB_ID)["online"]
    assert spoke.daemon.stop() == 0
    assert "cannot resolve" not in spoke.daemon.log  # all of that came before it gave up


def test_an_unchanged_answer_does_not_undo_roaming(lab):
    spoke, hub, dns = named_hub(lab)
    spoke.start()
    hub.receive()
    move(lab, hub)
    hub.ping(spoke.address)
    asked = dns.questions
    spoke.reload()
    wait_until(lambda: dns.questions >= asked + 2, "a look-up of both families")
    spoke.daemon.wait_until_asleep()
    assert spoke.peer(HUB_ID)["endpoint"] == hub.endpoint


def test_the_resolver_is_down_then_up_then_down(lab):
    spoke, hub, dns = named_hub(lab, keepalive_secs=3600)
    dns.answer = None
    spoke.start().daemon.wait_for_log(f"cannot resolve {NAME}")
    with spoke.counting(drop_tun_send_err=1):
        spoke.host.udp().sendto(b"too early", (hub.address, 9))

    dns.answer = hub.host.address
    assert hub.receive().inner == b""

    dns.answer = None
    spoke.reload()
    spoke.daemon.wait_for_log("keeping its last address")
    spoke.poke(hub)
    assert len(spoke.daemon.log_lines("cannot resolve")) == 2
