"""`revoke`."""

from errno import ENOSPC

from harness.traffic import ping

from .node import Hub
from .wire import Verdict


def test_a_revoked_spoke_exits_and_needs_a_new_token(hub):
    laptop, office = hub.add_spoke("laptop"), hub.add_spoke("office")
    assert hub.cli("revoke", "laptop").stdout == "revoked laptop\n"
    assert laptop.daemon.wait() == 1
    assert "the hub has revoked this spoke" in laptop.daemon.log
    assert hub.names() == ["office"]
    assert office.link()["rotations"] == 0
    hub.kill()
    hub.start()
    assert "the hub has revoked this spoke" in laptop.refusal()
    office.wait_for_link()
    ping(laptop.join(hub.invite("laptop")).host, office.address)


def test_both_keys_are_gone_by_the_time_it_returns(hub):
    spoke = hub.scripted_member()
    key = spoke.rekey()
    assert spoke.rotate() == Verdict.GRANTED
    hub.cli("revoke", "laptop")
    hub.scripted_member("heir").rekey()  # of its id and its address
    with hub.counting(drop_udp_unknown_peer=2, tun_tx_packets=0):
        spoke.tunnel.send(key)
        spoke.tunnel.send(spoke.offer.key)
    assert (spoke.commit(), spoke.rotate()) == (Verdict.STRANGER, Verdict.STRANGER)
    assert spoke.join() == Verdict.USED
    assert hub.metrics()["subnetra_enrol_refused_total/stranger"] == 2


def test_it_withdraws_a_token(hub):
    spoke = hub.scripted_guest()
    assert hub.cli("revoke", "laptop").stdout == "revoked the invitation of laptop\n"
    assert spoke.join() == Verdict.USED
    assert "no spoke is called" in hub.cli("revoke", "laptop", expect=1).stderr


def test_a_full_disk_cannot_keep_a_spoke_in(lab, faults):
    hub = Hub(lab, env=faults.env).start()
    spoke = hub.scripted_member()
    key = spoke.rekey()
    faults.disk.fail_from(1, ENOSPC)
    assert "only until the hub restarts" in hub.cli("revoke", "laptop", expect=1).stderr
    faults.disk.mend()
    hub.reload()
    with hub.counting(drop_udp_unknown_peer=1, tun_tx_packets=0):
        spoke.tunnel.send(key)
    assert spoke.rotate() == Verdict.STRANGER
    hub.cli("revoke", "laptop")
    hub.restart()
    assert spoke.rotate() == Verdict.STRANGER
