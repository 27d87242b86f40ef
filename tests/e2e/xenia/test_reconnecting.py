"""A link that drops while consent is in force."""

import json
import signal

import pytest
from cryptography.exceptions import InvalidTag

from harness.clock import SECOND
from harness.process import is_running
from harness.wait import wait_until

from . import wire
from .peer import Peer
from .testbed import CTRL_C, ESCAPE, xenia


class Outage:
    """A session through a relay that the test takes down and brings back."""

    def __init__(self, testbed, scope, **options):
        self._testbed, self._relay = testbed, testbed.relay()
        self.host, self.technician = testbed.session(scope, relay=self._relay, **options)

    def begin(self):
        self._relay.signal(signal.SIGTERM)
        self._relay.wait()
        self.host.expect("the technician's link is down")
        self.technician.expect("reconnecting")

    def end(self):
        self._relay = self._testbed.relay(listen=self._relay.address)


def away(testbed, scope="input", **options):
    """A host that listens for itself, its technician who has hung up, and the password."""
    host = testbed.host(**options)
    peer = Peer(testbed, host)
    password = peer.say_hello()
    peer.obtain(host, scope)
    peer.hang_up()
    host.expect("the technician's link is down")
    return host, peer, password


def come_back(testbed, host, before, password):
    peer = Peer(testbed, host, password, before.identity)
    peer.request_id = before.request_id
    assert peer.say_hello() == password
    return peer


def test_the_same_technician_resumes_with_no_code_and_no_prompt(testbed):
    outage = Outage(testbed, "input")
    host, technician = outage.host, outage.technician
    for round_ in range(2):
        outage.begin()
        technician.type("touch typed-in-vain\r")
        host.type(f"echo meanwhile$(({round_}))\r")
        host.expect(f"meanwhile{round_}")
        outage.end()
        technician.expect(f"(?s)you have the scope input again.*meanwhile{round_}")
        host.expect("the technician has the scope input again")
        technician.prove_shell(host)
    assert (host.text.count("Allow?"), list(host.files.iterdir())) == (1, [])
    for side in (host, technician):
        report = json.loads(xenia("audit", side.home.receipt, "--json").stdout)
        assert [request["verdict"] for request in report["requests"]] == ["approved"] * 3
        assert len({request["valid_until"] for request in report["requests"]}) == 1
        assert sum("link is back" in note for note in report["notes"]) == 2


def test_their_own_shell_waits_for_them_until_the_host_revokes(testbed):
    outage = Outage(testbed, "shell")
    host, technician = outage.host, outage.technician
    technician.menu("shell")
    technician.type("kept=42; echo own=$$=\r")
    shell = int(technician.expect(r"own=(\d+)=")[1])
    outage.begin()
    outage.end()
    technician.expect("you have the scope shell again")
    technician.type("echo =$kept=\r")
    technician.expect("=42=")

    outage.begin()
    host.type(ESCAPE)
    host.expect("consent is revoked")
    assert not is_running(shell)
    host.type("echo private$((1))\r")
    outage.end()
    technician.expect("your access is not restored")
    assert "private" not in technician.text
    assert "consent is revoked" in xenia("audit", host.home.receipt).stdout
    technician.menu("scope view")
    host.answer("y")
    technician.expect("approved: view")


def test_either_side_can_stop_waiting(testbed):
    outage = Outage(testbed, "view")
    outage.begin()
    outage.technician.type(CTRL_C)
    assert outage.technician.wait() == 1
    outage.host.type(ESCAPE)
    outage.host.expect("Ctrl-] stops waiting")
    outage.host.type(ESCAPE)
    outage.host.expect("Ctrl-] makes a new code")
    assert json.loads(xenia("audit", outage.host.home.receipt, "--json").stdout)["ended"]


def test_both_sides_stop_when_the_consent_ends(testbed):
    relay = testbed.relay()
    host = testbed.host(relay=relay)
    technician = testbed.admit(host, "view", "--time", "4s")
    relay.signal(signal.SIGTERM)
    technician.expect("consent has expired, and the link did not come back")
    assert technician.wait() == 1
    host.expect("(?s)the technician did not come back.*Ctrl-] makes a new code")


def test_a_host_that_listens_for_itself_waits_on_the_same_port(testbed):
    host, first, password = away(testbed)
    for _ in range(4):  # more wrong guesses than would end a code
        with pytest.raises(InvalidTag):
            Peer(testbed, host, password[:12] + bytes(32))
    peer = come_back(testbed, host, first, password)
    peer.type(b"touch early\r")
    assert peer.restore("input", first.until)
    peer.type(b"touch late\r")
    wait_until((host.files / "late").exists, "the shell to obey")
    assert not (host.files / "early").exists()


def test_the_password_is_of_no_use_to_another_key(testbed):
    host, _, password = away(testbed)
    assert Peer(testbed, host, password).expect(wire.GOODBYE) == b"consent was given to another key"
    host.expect("Ctrl-] makes a new code")
    with pytest.raises(ConnectionRefusedError):
        testbed.connect_socket(host.address)


def test_consent_that_ran_out_while_the_host_slept_is_not_restored(testbed, clock):
    host, first, password = away(testbed, env=clock.env)
    clock.sleep(601 * SECOND)
    assert not come_back(testbed, host, first, password).restore("input", first.until)


def test_nobody_waits_for_a_script(testbed):
    host = testbed.host()
    with (host.files / "huge").open("wb") as file:
        file.truncate(2 << 30)
    technician = testbed.admit(host, "files", "--get", "huge")
    technician.signal(signal.SIGKILL)
    host.expect("Ctrl-] makes a new code")
    assert "link is down" not in host.text
