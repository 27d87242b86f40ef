"""Tokens that are used, expired, mistyped, raced for or roughly handled."""

import re
import textwrap

import pytest

from harness.clock import HOUR
from harness.paths import SEALWIRE
from harness.process import run
from harness.wait import wait_until

from . import peer
from .node import WITH_METRICS, Hub, Spoke
from .wire import Kind, Token, Verdict


def test_a_token_works_once_even_across_a_restart(hub, lab):
    token = hub.invite()
    assert peer.Spoke(lab.public_host("first"), Token.parse(token)).join() == Verdict.GRANTED
    hub.kill()
    hub.start()
    late = Spoke(lab)
    assert "the token has already been used" in late.refusal(token)
    assert "there is no token" in late.refusal()
    assert hub.metrics()["subnetra_enrol_refused_total/used_token"] == 1


def test_a_token_expires(lab, clock):
    hub = Hub(lab, env=clock.env, options=WITH_METRICS).start()
    brief, lasting = hub.invite("brief"), hub.invite("lasting", "--expires", "3h")
    clock.set_wrong_by(2 * HOUR)
    spoke = Spoke(lab, env=clock.env)
    assert "the token has expired" in spoke.refusal(brief)
    assert hub.metrics()["subnetra_enrol_refused_total/expired_token"] == 1
    spoke.join(lasting)
    hub.invite("third")
    assert "brief" not in hub.members.read_text()


def test_no_part_of_a_proof_can_be_changed(hub):
    spoke = hub.scripted_guest()
    token = spoke.token
    digest = token.digest[:16]  # what a reader of the hub's disk would have
    for spoke.token in token._replace(expiry=token.expiry + 1), token._replace(secret=digest):
        assert spoke.join() == Verdict.USED
    spoke.token = token
    assert spoke.join() == Verdict.GRANTED


def test_a_new_invitation_replaces_an_unused_one_unless_it_fails(hub):
    old, new = hub.scripted_guest(host=hub.host), hub.scripted_guest(host=hub.host)
    hub.cli("invite", "laptop", "--route", "10.77.5.0/24", expect=1)
    assert (old.join(), new.join()) == (Verdict.USED, Verdict.GRANTED)
    assert "already called laptop" in hub.cli("invite", "laptop", expect=1).stderr


def test_two_machines_race_for_a_token(hub, lab):
    token, spokes = hub.invite(), [Spoke(lab, lab.public_host(name)) for name in ("one", "two")]
    with hub.daemon.paused():
        for spoke in spokes:
            spoke.launch(token)
        wait_until(lambda: hub.host.run("ss", "-Htn").stdout.count("ESTAB") == 2, "both calls")
    (loser,) = wait_until(lambda: [s for s in spokes if "been used" in s.daemon.log], "a loser")
    assert loser.daemon.wait() == 1
    spokes.remove(loser)
    spokes[0].wait_for_link()
    assert hub.names() == ["laptop"]


def test_requests_that_arrive_together_have_one_winner(hub):
    token = Token.parse(hub.invite())
    spokes = [peer.Spoke(hub.host, token) for _ in range(4)]
    for spoke in spokes:
        spoke.dial().open()
    with hub.daemon.paused():
        for spoke in spokes:
            spoke.send(Kind.JOIN, token.proof)
    verdicts = sorted(spoke.receive(Kind.JOIN) for spoke in spokes)
    assert verdicts == [Verdict.GRANTED] + 3 * [Verdict.USED]


TOKEN = str(Token("192.0.2.1:18020", bytes(range(32)), b"sixteen secrets.", 2**32))


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (TOKEN.replace("7369", "7396"), "checksum is wrong"),
        (TOKEN.replace("192.0.2.1", "192.0.2.7"), "checksum is wrong"),
        (TOKEN.replace("0a", "oa"), "no hex digit"),
        (TOKEN[:-1], "characters are missing"),
        (TOKEN + "0", "too many characters"),
        (TOKEN[1:], "does not start with sealwire1:"),
        (TOKEN.replace("sealwire1", "sealwire2"), "newer sealwire"),
    ],
    ids=["swapped", "address", "letter", "short", "long", "headless", "newer"],
)
def test_a_mistyped_token_is_called_that(tmp_path, typed, message):
    result = run(SEALWIRE, "subnetra", "join", "-", "--state-dir", tmp_path, input=typed, expect=1)
    assert "the token is mistyped" in result.stderr
    assert message in result.stderr
    assert typed[-40:-20] not in result.stderr
    assert not any(tmp_path.iterdir())


def test_a_token_that_cannot_be_read_does_not_pass_for_none(tmp_path):
    result = run(SEALWIRE, "subnetra", "join", ".", "--state-dir", tmp_path, expect=1)
    assert "cannot read the token from '.': Is a directory" in result.stderr


def test_a_token_is_not_taken_from_the_command_line(tmp_path):
    result = run(SEALWIRE, "subnetra", "join", TOKEN, "--state-dir", tmp_path, expect=1)
    assert "can be seen by other users" in result.stderr
    assert TOKEN[-40:-20] not in result.stderr


@pytest.mark.parametrize(
    "handle",
    [
        lambda token: textwrap.fill(
            token, 40, initial_indent="> ", subsequent_indent="> "
        ).encode(),
        lambda token: f"\u201c{token.upper()}\u201d\r\n".encode("utf-16"),
    ],
    ids=["mailed", "word processor"],
)
def test_a_token_survives_its_journey(lab, handle):
    hub = peer.Hub(lab.public_host("hub"))
    daemon = Spoke(lab).launch(handle(str(hub.token)))
    hub.admit()
    hub.rekey()
    daemon.wait_for_log("[ready]")


@pytest.mark.parametrize(
    "arguments",
    [
        ["two words"],
        ["hub"],
        ["x" * 33],
        ["a", "--route", "0.0.0.0/0"],
        ["a", "--route", "lan"],
        ["a", *[f"--route=192.168.{n}.0/24" for n in range(8)]],
        ["a", "--expires", "0"],
    ],
    ids=["blank", "hub", "long", "default route", "no network", "eight routes", "no time"],
)
def test_a_bad_invitation_is_a_usage_error(tmp_path, arguments):
    env = {"SUBNETRA_SOCK": tmp_path / "none"}
    assert not run(SEALWIRE, "subnetra", "invite", *arguments, env=env, expect=2).stdout


def test_the_hub_checks_an_invitation_itself(hub):
    for words in "hub 60", "a", "a 0", "a 60 0.0.0.0/0", "a 60" + " 192.0.2.0/24" * 8:
        assert hub.request(f"invite {words}").startswith("invite failed: the request is malformed")
    assert not hub.members.exists()


def test_a_member_may_repeat_its_own_token_and_no_other(lab, clock):
    hub = Hub(lab, env=clock.env).start()
    member, other = hub.scripted_member("one"), hub.scripted_member("two")
    own, unused = member.token, Token.parse(hub.invite("three", "--expires", 1))
    made_up = own._replace(secret=bytes(16))

    def verdicts(*tokens):
        found = []
        for member.token in tokens:
            found.append(member.join())
        return found

    assert verdicts(other.token, made_up, own) == [Verdict.USED, Verdict.USED, Verdict.GRANTED]
    hub.restart()
    clock.set_wrong_by(HOUR // 2)
    assert verdicts(other.token, unused, own) == [Verdict.USED, Verdict.EXPIRED, Verdict.GRANTED]
    assert hub.names() == ["one", "two"]


def test_a_member_is_told_that_anothers_token_is_used_and_stays_a_member(hub, lab):
    spoke, token = hub.add_spoke(), hub.scripted_member("other").token
    spoke.daemon.stop()
    assert "the token has already been used" in spoke.refusal(str(token))
    spoke.join().wait_for_link()


def test_a_member_whose_token_was_not_recorded_may_still_repeat_it(lab, clock):
    """As release 0.1 left its members."""
    hub = Hub(lab, env=clock.env).start()
    member = hub.scripted_member("old")
    hub.daemon.stop()
    version_1 = re.sub(r" token=\w+", "", hub.members.read_text()).replace(" 2\n", " 1\n", 1)
    hub.members.write_text(version_1)
    hub.start()
    assert member.join() == Verdict.GRANTED
    member.token = hub.scripted_member("new").token
    assert member.join() == Verdict.USED
    member.token = Token.parse(hub.invite("unused", "--expires", 1))
    clock.set_wrong_by(HOUR // 2)
    assert member.join() == Verdict.EXPIRED
