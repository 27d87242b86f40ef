"""Changing the config of a running node. The scripted peer fails on any nonce that is not new."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness import packets
from harness.traffic import transfer
from harness.wait import wait_until

from . import configs
from .configs import PORT
from .meshes import hub_and_peers, hub_and_spokes, scripted_peer, spoke_and_peer


def by_command(node, works=True):
    node.cli("reload", expect=0 if works else 1)


def by_signal(node, works=True):
    text = "reloaded" if works else "reload failed"
    before = len(node.daemon.log_lines(text))
    os.kill(node.daemon.pid, signal.SIGHUP)
    wait_until(lambda: len(node.daemon.log_lines(text)) > before, text)


@contextmanager
def steady_traffic(hub, peer):
    """Keeps bursts of echoes going through the block. Each must come back, in one session."""
    done = threading.Event()

    def pump():
        first = reply = peer.ping(hub.address)
        sent = 0
        while not done.is_set():
            for _ in range(16):
                peer.send(packets.echo(peer.address, hub.address))
            reply = [peer.receive_data() for _ in range(16)][-1]
            sent += 16
        assert reply.header == first.header._replace(seq=first.header.seq + sent)

    with ThreadPoolExecutor(1) as pool:
        traffic = pool.submit(pump)
        try:
            yield
        finally:
            done.set()
        traffic.result()


@pytest.mark.parametrize("reload", [by_command, by_signal], ids=["command", "SIGHUP"])
def test_peers_come_and_go_under_traffic(lab, clock, reload):
    clock.freeze()
    hub, busy, visitor = hub_and_peers(lab, 2, env=clock.env)
    both = hub.config["peers"]
    with steady_traffic(hub, busy):
        for _ in range(5):
            hub.config["peers"] = both[:1]
            hub.write_config()
            reload(hub)
            with hub.counting(drop_udp_unknown_peer=1):
                visitor.send(packets.echo(visitor.address, hub.address))
            assert configs.network(visitor.id) not in hub.routes()
            assert configs.network(visitor.id) not in hub.request("policy show")

            hub.config["peers"] = both[::-1]
            hub.write_config()
            reload(hub)
            visitor.ping(hub.address)
            assert configs.network(visitor.id) in hub.routes()

        hub.write_config(hub.config_path.read_bytes()[:-20])
        reload(hub, works=False)
        visitor.ping(hub.address)


def test_a_stream_outlasts_reloads_at_both_ends(lab):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"))
    with hub.counting(), spoke.counting():
        transfer(spoke.host, hub.host, hub.address, midway=lambda: (hub.reload(), spoke.reload()))


def test_a_failed_reload_says_why_and_changes_nothing(lab):
    hub, peer = hub_and_peers(lab)
    hub.host.udp(port=19001)

    def state():
        status = hub.status()
        return status["listen_ports"], hub.device(), hub.routes(), hub.request("policy show")

    before = state()
    good = hub.config | {"local_tun_mtu": 1300, "local_tun_ip": "10.88.0.1/16"}
    for settings, cause in [
        ({"peers": []}, "InvalidPsk"),
        ({"role": "hubb"}, "config.json:2"),
        ({"listen_ports": [19000, 19001]}, "listen"),
    ]:
        hub.config = good | settings
        hub.write_config()
        assert cause in hub.cli("reload", expect=1).stderr
        assert state() == before
    hub.config_path.unlink()
    assert "No such file" in hub.cli("reload", expect=1).stderr
    assert state() == before
    assert peer.ping(hub.address).header.seq == 1
    hub.host.udp(port=19000)  # the half that could be bound was let go


def test_a_reload_keeps_replay_windows_learnt_endpoints_and_counters(lab):
    hub, peer = hub_and_peers(lab)
    peer.move(peer.host.address)
    peer.remote = (hub.host.address, 18026)
    peer.ping(hub.address)
    before = hub.counters()
    hub.reload()
    assert hub.counters() == before
    assert hub.peer(peer.id)["online"]
    with hub.counting(drop_udp_replay=1, drop_udp_auth_or_invalid=1):
        peer.send_keepalive(seq=1)
    assert hub.poke(peer).source == peer.remote


def test_a_key_changes_and_changes_back(lab, clock):
    clock.freeze()
    hub, old = hub_and_peers(lab, env=clock.env)
    new = scripted_peer(old.host, old.id, hub, psk=configs.psk(9), endpoint=(old.host.address, 0))
    for key, current, revoked in [(2, old, new), (9, new, old)] * 2:
        hub.reload(peers=[hub.config["peers"][0] | {"psk": configs.psk(key).hex()}])
        current.ping(hub.address)
        with hub.counting(drop_udp_unknown_peer=1):
            revoked.send_keepalive()


def test_the_nodes_own_id_changes_and_changes_back(lab, clock):
    clock.freeze()
    hub, peer = hub_and_peers(lab, env=clock.env)
    peer.ping(hub.address)
    hub.reload(local_id=77)
    scripted_peer(peer.host, peer.id, hub, endpoint=(peer.host.address, 0)).ping(hub.address)
    hub.reload(local_id=configs.HUB_ID)
    peer.ping(hub.address)


def test_the_mask_is_turned_off_and_the_sequence_goes_on(lab):
    hub, peer = hub_and_peers(lab)
    masked = peer.ping(hub.address).header
    hub.reload(obfuscate=False)
    plain = scripted_peer(peer.host, peer.id, hub, endpoint=(peer.host.address, 0))
    assert plain.ping(hub.address).header > masked


def test_ports_change(lab):
    hub, peer = hub_and_peers(lab)
    peer.ping(hub.address)
    hub.reload(listen_ports=[19000, 18023])
    assert hub.poke(peer).source == (hub.host.address, 19000)
    for port in (18023, 19000):
        peer.remote = (hub.host.address, port)
        assert peer.ping(hub.address).source == peer.remote
    for closed in (PORT, 18026):
        hub.host.udp(port=closed)


def test_a_peers_endpoint_and_sources_change(lab):
    hub, peer = hub_and_peers(lab)
    peer.ping(hub.address)
    peer.move(peer.host.address)
    entry = hub.config["peers"][0] | {"endpoint": peer.endpoint, "allowed_src": "10.77.2.1/32"}
    hub.reload(peers=[entry])
    hub.poke(peer)
    with hub.counting(drop_udp_spoof=1):
        peer.send(packets.udp("10.77.2.9", hub.address))


def test_mtu_address_and_routes_change(lab):
    spoke, hub = spoke_and_peer(lab)
    for mtu, address, remote, routes in [
        (1280, "10.77.2.9/16", ["10.77.0.0/16", "10.90.0.0/16"], ["10.77.0.0/16", "10.90.0.0/16"]),
        (1452, "10.77.2.9/32", ["10.77.0.0/16", "10.91.0.7/24"], ["10.77.0.0/16", "10.91.0.0/24"]),
        (1436, "10.77.2.1/16", [], ["10.77.0.0/16"]),
    ]:
        spoke.reload(local_tun_mtu=mtu, local_tun_ip=address, remote_routes=remote)
        assert spoke.device()["mtu"] == mtu
        assert spoke.addresses() == [address]
        assert spoke.routes() == routes
        hub.ping(address.partition("/")[0], mtu)


def test_a_new_address_leaves_the_operators_own_routes(lab):
    hub, _ = hub_and_peers(lab)
    hub.host.ip("route add 10.90.0.0/16 dev snr0")
    hub.reload(local_tun_ip="10.78.0.1/16")
    assert "10.90.0.0/16" in hub.routes()


def test_a_sighup_to_the_whole_family_reloads_once(lab):
    hub, peer = hub_and_peers(lab)
    for child in hub.daemon.children:
        os.kill(child, signal.SIGHUP)
    by_signal(hub)
    peer.ping(hub.address)


def test_reloads_leak_no_descriptors(lab):
    hub, peer = hub_and_peers(lab)

    def descriptors():
        hub.status()  # the reload is over
        family = [hub.daemon.pid, *hub.daemon.children]
        return [len(list(Path(f"/proc/{pid}/fdinfo").iterdir())) for pid in family]

    before = descriptors()
    for port in range(19000, 19010):
        hub.reload(listen_ports=[PORT, port, port + 100])
    assert descriptors() == before
    peer.ping(hub.address)
