"""The hub's TCP port, and the two processes that read calls off the network."""

import os
import resource
import signal
import socket
from errno import EPERM

import pytest

from harness.clock import SECOND
from harness.process import is_running, proc_status
from harness.wait import settle, wait_until
from lewes.peer import Connection

from . import peer
from .node import WITH_METRICS, Hub
from .wire import Kind, Verdict, serial

BURST = 256


def enrolment_process(node):
    (pid,) = wait_until(lambda: node.children("sealwire-enrol"), "sealwire-enrol")
    return pid


def refusals(hub, reason, least=1):
    name = f"subnetra_enrol_refused_total/{reason}"
    return settle(lambda: hub.metrics()[name], lambda count: count >= least)


def test_both_ends_read_the_network_in_a_sandbox(lab, faults):
    hub = Hub(lab, env=faults.env).start()
    spoke = hub.add_spoke(env=faults.env)
    for node in hub, spoke:
        pid = enrolment_process(node)
        status = proc_status(pid)
        assert (status["NoNewPrivs"], status["Seccomp"], int(status["CapPrm"], 16)) == ("1", "2", 0)
        assert faults.attempt.open_socket(pid, socket.AF_INET) == EPERM
        assert faults.attempt.open_file(pid, hub.state / "enrol/identity") != 0


def test_each_call_has_a_process_of_its_own(hub):
    spoke = hub.add_spoke()
    first = enrolment_process(spoke)
    hub.reload()
    wait_until(lambda: spoke.link()["rotations"], "a rotation")
    assert enrolment_process(spoke) != first
    assert not proc_status(first)


def test_packets_do_not_wait_for_the_listener_and_it_is_replaced(hub):
    spoke = hub.scripted_member()
    key, listener = spoke.rekey(), enrolment_process(hub)
    os.kill(listener, signal.SIGSTOP)
    assert spoke.tunnel.ping(key) == key
    os.kill(listener, signal.SIGKILL)
    hub.daemon.wait_for_log("the enrolment listener has stopped")
    key = spoke.rekey()
    assert spoke.tunnel.ping(key) == key
    listener = enrolment_process(hub)
    hub.daemon.stop(signal.SIGKILL)
    wait_until(lambda: not is_running(listener), "the listener to follow its parent")


def test_handshakes_are_limited_by_address(lab, clock):
    hub = Hub(lab, env=clock.env, options=WITH_METRICS).start()
    member, noisy = hub.scripted_member(), hub.scripted_guest("noisy")
    clock.hold()
    begun = 0
    while noisy.dial().advance(2):
        begun += 1
        assert begun < 20 * BURST
    assert begun >= BURST
    shared = not member.dial().advance(2)  # one address in 4,096 has the noisy one's account
    if shared:
        member.host = lab.public_host("elsewhere")
    member.rekey()
    assert refusals(hub, "rate", 1 + shared) == 1 + shared
    clock.sleep(SECOND)
    assert noisy.join() == Verdict.GRANTED


def test_a_session_that_moves_does_not_lock_its_new_address_out(hub, lab):
    spoke, elsewhere = hub.scripted_member(), lab.public_host("elsewhere")
    spoke.dial().open()
    spoke.host = spoke.client.host = elsewhere
    spoke.client.reconnect()
    assert spoke.ask(Kind.ROTATE, serial(0)) == Verdict.GRANTED
    spoke.rekey()


def test_an_address_that_takes_every_connection_gives_way(hub):
    member = hub.scripted_member()
    resource.prlimit(hub.daemon.pid, resource.RLIMIT_NOFILE, (64, 64))
    hub.reload_enrol(address=f"{hub.host.address}:443")  # for a new listener, with that limit
    member.hub.endpoint = (hub.host.address, 443)
    links = [Connection.dial(hub.host, member.hub.endpoint) for _ in range(64)]
    assert links[-1].receive() is None
    member.rekey()
    assert links[0].receive() is None
    assert refusals(hub, "crowded") >= 1


def test_a_request_that_comes_too_late_is_refused(lab, clock):
    spoke = Hub(lab, env=clock.env).start().scripted_member()
    assert spoke.rotate() == Verdict.GRANTED
    clock.sleep(11 * SECOND)
    assert spoke.commit() is None


def test_junk_is_counted_as_such(hub):
    spoke = hub.scripted_guest()
    for junk in b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\1!":
        link = spoke.dial().link
        link.socket.sendall(junk)
        assert link.receive() is None
    assert (refusals(hub, "protocol", 2), refusals(hub, "rate", 0)) == (2, 0)
    assert spoke.join() == Verdict.GRANTED


JOIN, ROTATE, COMMIT = Kind


@pytest.mark.parametrize(
    "kinds",
    [
        [COMMIT],
        [JOIN, ROTATE],
        [ROTATE, ROTATE],
        [ROTATE, COMMIT, COMMIT],
        [ROTATE, COMMIT, ROTATE],
    ],
    ids=lambda kinds: " ".join(kind.name for kind in kinds),
)
def test_a_session_carries_one_exchange(hub, kinds):
    spoke = hub.scripted_member()
    spoke.dial().open()

    def ask(kind):
        offered = spoke.offer.serial if spoke.offer and kind == COMMIT else 0
        return spoke.ask(kind, spoke.token.proof if kind == JOIN else serial(offered))

    assert list(map(ask, kinds)) == [Verdict.GRANTED] * (len(kinds) - 1) + [None]


def test_a_session_cannot_carry_a_second_exchange_on_a_new_connection(hub):
    spoke = hub.scripted_member()
    spoke.rekey()
    spoke.client.reconnect()
    assert spoke.ask(ROTATE, serial(spoke.serial)) is None


def test_requests_of_other_shapes(hub):
    spoke = hub.scripted_member()
    for kind, body, version, verdict in [
        (ROTATE, serial(0), 2, Verdict.UNSUPPORTED),
        (4, b"", 1, Verdict.UNSUPPORTED),
        (ROTATE, serial(0)[1:], 1, None),
        (ROTATE, serial(0) + b"from a later release", 1, Verdict.GRANTED),
    ]:
        spoke.dial().open()
        assert spoke.ask(kind, body, version) == verdict


def test_refusals_do_not_flood_the_log(hub, lab):
    stranger = peer.Spoke(lab.public_host("stranger"), hub.scripted_guest().token)
    assert [stranger.rotate() for _ in range(4)] == [Verdict.STRANGER] * 4
    assert 1 <= len(hub.daemon.log_lines("refused")) < 4
