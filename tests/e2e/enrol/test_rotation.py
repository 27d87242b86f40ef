"""Replacing keys: each step against a scripted end, under traffic, and when it fails."""

import pytest

from harness.clock import SECOND
from harness.traffic import answers, ping, transfer
from harness.wait import settle, wait_until
from lewes.keys import X25519, MlKem
from lewes.session import UNSUPPORTED
from lewes.wire import Packet
from subnetra.configs import PORT

from .node import LONG, WITH_METRICS, Hub, spoke_and_scripted_hub
from .wire import Kind, Offer, Verdict, serial


def refuses(node, tunnel, key):
    """Whether a datagram under this key is dropped as a stranger's."""

    def counts():
        counters = node.counters()
        drops = counters["drop_udp_unknown_peer"] + counters["drop_udp_auth_or_invalid"]
        return drops, counters["tun_tx_packets"]

    before = counts()
    tunnel.send(key)
    after = settle(counts, before.__ne__)
    assert after != before
    while after[0] == before[0] and not tunnel.receive()[1]:
        pass
    return after[0] > before[0]


def test_the_hub_makes_before_it_breaks(lab, clock, obfuscate):
    hub = Hub(lab, env=clock.env, obfuscate=obfuscate).start()
    spoke = hub.scripted_member()
    clock.hold()  # or the old key's grace would run while the test uses it
    old, tunnel = spoke.rekey(), spoke.tunnel
    assert spoke.rotate() == Verdict.GRANTED
    new = spoke.offer.key
    assert [tunnel.ping(key) for key in (old, new, old)] == [old] * 3
    assert spoke.commit() == Verdict.GRANTED
    assert [tunnel.ping(key) for key in (old, new, old)] == [new] * 3
    assert hub.link()["rotations"] == 1
    clock.sleep(2 * SECOND)
    wait_until(lambda: refuses(hub, tunnel, old), "the old key to go")
    assert tunnel.ping(new) == new


def test_the_spoke_makes_before_it_breaks(lab, clock, obfuscate):
    spoke, hub, old = spoke_and_scripted_hub(lab, clock.env, obfuscate=obfuscate)
    clock.hold()
    hub.call.close()
    assert hub.accept().expect(Kind.ROTATE).body == serial(1)
    assert hub.tunnel.ping(old) == old
    new = hub.make_offer()
    assert hub.call.expect(Kind.COMMIT).body == serial(2)
    assert [hub.tunnel.ping(key) for key in (old, new, old)] == [new] * 3
    hub.call.answer()
    wait_until(lambda: spoke.link()["rotations"] == 1, "the rotation")
    assert hub.tunnel.ping(old) == new
    clock.sleep(2 * SECOND)
    wait_until(lambda: refuses(spoke, hub.tunnel, old), "the old key to go")
    assert hub.tunnel.ping(new) == new


def test_a_lost_offer_changes_nothing(hub):
    spoke = hub.scripted_member()
    key = spoke.rekey()
    assert spoke.rotate() == Verdict.GRANTED
    lost = spoke.offer
    assert spoke.rotate() == Verdict.GRANTED
    assert spoke.ask(Kind.COMMIT, serial(lost.serial)) == Verdict.LATER
    assert spoke.tunnel.ping(key) == key
    assert refuses(hub, spoke.tunnel, lost.key)


def test_a_rotate_that_names_the_last_offer_is_its_commit(hub):
    spoke = hub.scripted_member()
    spoke.rekey()
    assert spoke.rotate() == Verdict.GRANTED
    spoke.serial, key, _ = spoke.offer
    assert spoke.rotate() == Verdict.GRANTED
    assert spoke.tunnel.ping(key) == key


def test_a_spoke_whose_commit_is_lost_keeps_both_keys_and_names_the_new(lab):
    spoke, hub, old = spoke_and_scripted_hub(lab)
    hub.call.close()
    hub.accept().expect(Kind.ROTATE)
    new = hub.make_offer()
    hub.call.expect(Kind.COMMIT).close()
    assert hub.accept().expect(Kind.ROTATE).body == serial(2)
    assert [hub.tunnel.ping(key) for key in (old, new)] == [new] * 2
    assert spoke.link()["key"] == "failing"


def test_every_key_and_every_exchange_is_new(hub):
    spoke, seen = hub.scripted_member(), set()
    for _ in range(3):
        key = spoke.rekey()
        assert spoke.tunnel.ping(key) == key
        seen |= {key, spoke.client.initiator.kem_key}
    assert len(seen) == 6


@pytest.mark.parametrize("kem", [X25519, MlKem], ids=["X25519", "ML-KEM"])
def test_the_hub_takes_x_wing_alone(hub, kem):
    response = Packet.decode(hub.scripted_guest().dial(kem).advance(2))
    assert response.content[1] == 1 | UNSUPPORTED


def test_a_hub_that_repeats_a_key_cannot_make_a_nonce_repeat(lab):
    spoke, hub, key = spoke_and_scripted_hub(lab)
    for interrupt in hub.call.close, lambda: (spoke.kill(), spoke.launch()):
        hub.tunnel.ping(key)
        interrupt()
        hub.accept().expect(Kind.ROTATE).answer(Offer(1, key, hub.plan).encode())
        hub.call.expect(Kind.COMMIT).answer()
        assert hub.tunnel.receive() == (key, b"")
    hub.tunnel.ping(key)


def test_no_packet_is_lost_while_keys_change_each_second(lab, obfuscate):
    hub = Hub(lab, enrol={"rotate_secs": 1}, obfuscate=obfuscate).start()
    one, two = hub.add_spoke("one"), hub.add_spoke("two")
    ping(two.host, hub.address)
    ends = [spoke.host.udp(spoke.address) for spoke in (one, two)]
    goal = hub.link()["rotations"] + 2
    while hub.link()["rotations"] < goal:
        for sender, receiver in 10 * [ends, ends[::-1]]:
            for n in range(32):
                sender.sendto(bytes([n]), receiver.getsockname())
            assert {receiver.recv(1) for _ in range(32)} == {bytes([n]) for n in range(32)}
    for node in hub, one, two:
        drops = {name for name, n in node.counters().items() if n and name.startswith("drop_udp")}
        assert not drops
    transfer(one.host, two.host, two.address, midway=lambda: one.wait_for_rotations(1))


def block(hub):
    hub.host.nft(f"""
        table ip block {{
            chain in {{
                type filter hook input priority 0
                tcp dport {PORT} reject with tcp reset
            }}
        }}
    """)


def test_a_failing_rotation_keeps_the_key_and_is_reported(lab, clock):
    hub = Hub(lab, env=clock.env, options=WITH_METRICS).start()
    spoke = hub.add_spoke(env=clock.env, options=WITH_METRICS)
    block(hub)
    clock.sleep((LONG + 31) * SECOND)
    wait_until(lambda: spoke.link()["rotation_failures"] > 2, "several tries")
    for node in hub, spoke:
        node.wait_for_key("failing")
        assert node.link()["key_age_seconds"] > LONG
        assert "ROTATION IS FAILING" in node.cli("status").stdout
        assert len(node.daemon.log_lines("the link keeps its key")) == 1
        metrics = node.metrics()
        assert metrics["subnetra_peer_rotation_failing"] == 1
        assert metrics["subnetra_peer_post_quantum"] == 1
        assert metrics["subnetra_peer_rotation_failures_total"] >= 1
        assert metrics["subnetra_peer_key_age_seconds"] > LONG
    ping(spoke.host, hub.address)

    hub.host.nft("delete table ip block")
    for node in hub, spoke:
        node.daemon.wait_for_log("has a fresh key again")
        metrics = node.metrics()
        assert metrics["subnetra_peer_rotation_failing"] == 0
        assert metrics["subnetra_peer_rotations_total"] >= 1
        assert metrics["subnetra_peer_key_age_seconds"] < LONG


def test_a_shorter_period_does_not_make_a_key_overdue(lab, clock):
    hub = Hub(lab, env=clock.env).start()
    spoke = hub.scripted_member()
    old, _ = spoke.rekey(), spoke.rekey()
    hub.reload_enrol(rotate_secs=1)
    clock.sleep(60 * SECOND)
    wait_until(lambda: refuses(hub, spoke.tunnel, old), "the hub to look at its keys")
    assert hub.link()["key"] == "fresh"


def test_the_hub_stops_a_link_whose_key_is_too_old(lab, clock):
    hub = Hub(lab, enrol={"max_key_age_secs": 2 * LONG}, env=clock.env, obfuscate=False).start()
    uncommitted, spoke = hub.scripted_member("uncommitted"), hub.scripted_member()
    assert uncommitted.rotate() == Verdict.GRANTED
    key = spoke.rekey()
    spoke.tunnel.ping(key)
    clock.sleep(2 * LONG * SECOND)
    hub.wait_for_key("expired")
    assert not hub.link()["post_quantum"]
    assert hub.daemon.log_lines("the key for laptop is past max_key_age_secs")
    assert refuses(hub, spoke.tunnel, key)
    with hub.counting(drop_udp_unknown_peer=1):
        uncommitted.tunnel.send(uncommitted.offer.key)
    with hub.counting(drop_tun_no_key=1):
        hub.host.udp().sendto(b"", ("10.77.128.1", 9))
    key = spoke.rekey()
    assert spoke.tunnel.ping(key) == key


def test_the_spoke_stops_a_link_whose_key_is_too_old(lab, clock):
    spoke, hub, key = spoke_and_scripted_hub(lab, clock.env, max_key_age_secs=2 * LONG)
    clock.sleep(2 * LONG * SECOND)  # and it calls on waking, though its timers have not moved
    assert hub.accept().expect(Kind.ROTATE).body == serial(0)
    assert spoke.link()["key"] == "expired"
    assert refuses(spoke, hub.tunnel, key)
    assert not answers(spoke.host, hub.address)
    key = hub.make_offer()
    hub.call.expect(Kind.COMMIT).answer()
    spoke.wait_for_key("fresh")
    assert hub.tunnel.ping(key) == key
