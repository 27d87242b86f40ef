"""Codes, addresses, and what lies between the two sides."""

import re
import signal
import socket

import pytest

from harness.wait import wait_until
from harness.web import scrape

from . import wire
from .tamperer import Tamperer
from .testbed import xenia

ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz"


def changed(code, at):
    return code[:at] + ALPHABET[ALPHABET.index(code[at]) ^ 1] + code[at + 1 :]


def wrong_code(code, at):
    """Differs in one character, and has the check character to match."""
    body, check = changed(code.replace("-", ""), at)[:-1], 0
    for character in body + "0":
        check = check << 1 ^ (check >> 4) * 0x25 ^ ALPHABET.index(character)
    return body + ALPHABET[check]


def tapped_session(testbed):
    relay = testbed.relay()
    host, tamperer = testbed.host(relay=relay), Tamperer(testbed, relay)
    options = ("--scope", "input", "--name", "Mallory's friend", "--reason", "the printer")
    technician = testbed.start("connect", tamperer.address, host.code, *options)
    tamperer.accept()
    host.answer("y")
    technician.expect("ready> ")
    return host, technician, tamperer


@pytest.fixture(params=["direct", "relayed"])
def relay(request, testbed):
    return testbed.relay("--metrics", "127.0.0.1:0") if request.param == "relayed" else None


def wait_for_return(testbed, relay):
    """After each guess the host dials its relay anew, and `connect` allows it only a moment."""
    if relay:
        metrics = "127.0.0.1", int(re.search(r":(\d+)/metrics", relay.text)[1])
        series = 'xenia_relay_connections{stage="waiting"}'
        wait_until(lambda: scrape(testbed, metrics)[series], "the host to be back at the relay")


def test_the_relay_sees_no_plaintext_and_no_secret(testbed):
    host, technician, tamperer = tapped_session(testbed)
    technician.type("echo password$((6*7))\r")
    technician.expect("password42")
    code = host.code.replace("-", "")
    assert code[:12].encode() in tamperer.recorded
    for text in (code[12:19], host.code[15:], "password", "ready> ", "Mallory", "the printer"):
        assert text.encode() not in tamperer.recorded
    for side in (host, technician):
        assert bytes.fromhex(side.home.key) not in tamperer.recorded


@pytest.mark.parametrize("trick", ["drop", "swap", "replay", "flip", "reflect"])
@pytest.mark.parametrize("kind", [wire.INPUT, wire.FRAME], ids=["input", "frame"])
def test_tampering_ends_the_session(testbed, kind, trick):
    host, technician, tamperer = tapped_session(testbed)
    tamperer.spoil_next(kind, trick)
    technician.type(" ")
    technician.resize(81, 24)  # so that another envelope follows, in each direction
    host.resize(79, 24)
    host.expect("the technician has been dropped")
    assert technician.wait() == 1
    assert "link is down" not in host.text + technician.text
    victim = host if (kind == wire.INPUT) != (trick == "reflect") else technician
    assert "the stream was tampered with" in victim.text
    host.prove_shell()


def test_a_session_needs_no_server_but_the_one_named(testbed, relay):
    host = testbed.host(relay=relay)
    assert host.address.startswith(relay.address if relay else "127.0.0.1:")
    technician = testbed.admit(host, "input")
    technician.expect("ready> ")
    technician.prove_shell(host)


def test_there_is_no_default_server(testbed):
    host = testbed.start("host")
    assert host.wait() == 2
    assert "--listen ADDRESS or --relay ADDRESS" in host.text


def test_the_relay_takes_a_chosen_port(testbed):
    sock, address = testbed.reserve_port()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # held, so that nobody else gets it
    assert testbed.host(relay=testbed.relay(listen=address)).address == address


def test_errors_name_the_address(testbed):
    _, down = testbed.reserve_port()
    busy = testbed.host()
    for address, argv in [
        (down, ("host", "--relay", down)),
        (down, ("connect", down, busy.code)),
        (busy.address, ("host", "--listen", busy.address)),
        (busy.address, ("relay", "--listen", busy.address)),
    ]:
        side = testbed.start(*argv)
        assert side.wait() == 1
        assert address in side.text
        assert "xenia connect" not in side.text
        assert side.modes == side.first_modes


def test_a_waiting_host_says_that_its_relay_has_gone(testbed):
    relay = testbed.relay()
    host = testbed.host(relay=relay)
    relay.signal(signal.SIGTERM)
    host.expect(f"relay at {relay.address}")
    assert host.wait() == 1


def test_a_typo_is_caught_before_connecting(testbed):
    code = testbed.host().code.replace("-", "")
    listener, address = testbed.reserve_port()
    listener.listen()
    for typo in (*(changed(code, at) for at in range(20)), code[1:], code + "0", "u" + code[1:]):
        result = xenia("connect", address, typo, "--state-dir", testbed.root, expect=1)
        assert "the code is mistyped" in result.stderr
    listener.setblocking(False)
    with pytest.raises(BlockingIOError):
        listener.accept()


def test_the_third_wrong_guess_ends_the_code(testbed, relay):
    host = testbed.host(relay=relay)
    for at, told in ((12, "2 more"), (15, "1 more"), (18, "third")):
        wait_for_return(testbed, relay)
        guesser = testbed.start("connect", host.address, wrong_code(host.code, at))
        guesser.expect(told)
        host.expect(told)
        assert guesser.wait() == 1
    assert host.wait() == 1
    assert testbed.connect(host).wait() == 1


def test_two_wrong_guesses_leave_the_code_good_for_one_use(testbed, relay):
    host = testbed.host(relay=relay)
    for at in (12, 13):
        assert testbed.start("connect", host.address, wrong_code(host.code, at)).wait() == 1
        wait_for_return(testbed, relay)
    technician = testbed.start("connect", host.address)
    technician.expect("code: ")
    technician.type(host.code.upper().replace("-", " ").replace("0", "O") + "\r")
    host.answer("y")
    technician.expect("ready> ")
    assert testbed.connect(host).wait() == 1
    host.prove_shell(technician)


def test_an_unused_code_expires(testbed, relay):
    host = testbed.host("--wait", 4 if relay else 1, relay=relay)  # a slow relay must answer first
    host.expect("the code has expired")
    assert host.wait() == 1
    assert host.modes == host.first_modes
