"""`status`, `policy` and `save` against a running daemon."""

import json
import stat

import pytest

from harness import packets

from .meshes import hub_and_peers

RULE = "policy add --src 0.0.0.0/0 --dst 10.90.0.0/16 --action forward --target 3"

STOCK_STATUS = """\
subnetra v0.9.0 [running]
mode=raw_direct local_id=1 udp_port=18020 tun=snr0 peers=1
peers:
  id=2 name=spoke2 endpoint={endpoint} allowed_src=10.77.2.0/24 last_seen_wall_ns={seen}
traffic:
  tun_rx packets=1 bytes=84
  udp_tx packets=1 bytes=120
  udp_rx packets=2 bytes=156
  tun_tx packets=1 bytes=84
  relay  packets=0 bytes=0
  endpoint_learned=0
  keepalive rx=1 tx=0
drops:
  tun: not_ipv4=0 no_route=0 drop_rule=0 local_loop=0 unknown_target=0 oversized=0 egress_err=0 \
send_err=0
  udp: unknown_peer=0 auth_or_invalid=0 not_ipv4=0 spoof=0 no_route=0 drop_rule=0 \
unknown_target=0 no_reflect=0 oversized=0 send_err=0
"""


def test_the_socket_keeps_the_stock_status_layout(lab):
    hub, peer = hub_and_peers(lab)
    peer.send_keepalive()
    peer.ping(hub.address)
    seen = hub.peer(peer.id)["last_seen_wall_ns"]
    assert hub.request("status") == STOCK_STATUS.format(endpoint=peer.endpoint, seen=seen)


def test_status_for_people_names_peers_and_only_the_drops_that_happened(lab):
    hub, peer = hub_and_peers(lab)
    with hub.counting(drop_udp_spoof=1):
        peer.send(packets.udp("10.78.0.1", hub.address))
    shown = hub.cli("status").stdout
    for text in ("spoke2", peer.endpoint, "offloads:", "drop_udp_spoof"):
        assert text in shown
    assert "no_route" not in shown


def test_status_for_scripts_is_the_daemons_json(lab):
    hub, _ = hub_and_peers(lab)
    result = hub.cli("status", "--json")
    status = json.loads(result.stdout)
    assert result.stderr == ""
    assert status["software"].startswith("sealwire")
    assert (status["peers"], status["counters"]) == (hub.status()["peers"], hub.counters())
    assert all(type(value) is int for value in status["counters"].values())


def test_policy_add_takes_effect_shows_and_is_saved(lab):
    hub, alice, bob = hub_and_peers(lab, 2)
    before = hub.cli("policy", "show").stdout
    hub.cli(*RULE.split())
    assert hub.cli("policy", "show").stdout == f"{before}{RULE}\n"

    packet = packets.udp(alice.address, "10.90.0.1")
    alice.send(packet)
    assert bob.receive().inner == packet

    assert "saved 4 rule(s)" in hub.cli("save").stdout
    saved = hub.directory / "control.sock.policy"
    assert saved.read_text() == f"{before}{RULE}\n"
    assert stat.S_IMODE(saved.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "arguments",
    [
        "--src 0.0.0.0/0 --dst 10.90.0.0",
        "--src 0.0.0.0/0 --dst 10.90.0.0/33",
        "--src 0.0.0.0/0 --dst 10.90.0.0/16 --action allow",
        "--src 0.0.0.0/0 --dst 10.90.0.0/16 --action forward --target 4294967296",
        "--src 0.0.0.0/0",
    ],
)
def test_a_bad_rule_is_wrong_usage(lab, arguments):
    hub, _ = hub_and_peers(lab)
    before = hub.request("policy show")
    assert hub.cli("policy", "add", *arguments.split(), expect=2).stderr
    assert hub.request("policy show") == before


def test_a_client_that_never_reads_does_not_stall_the_tunnel(lab):
    hub, peer = hub_and_peers(lab)
    with hub.connect(bound=False) as deaf, hub.connect() as lazy:
        for _ in range(20):
            deaf.send(b"status")
            lazy.send(b"status\n" * 50)
        peer.ping(hub.address)
    assert hub.peer(peer.id)["online"]


def test_no_output_holds_a_key(lab):
    hub, peer = hub_and_peers(lab)
    peer.ping(hub.address)
    outputs = [hub.request(line) for line in ("status", "status --json", "policy show", "save")]
    outputs += [hub.cli("status").stdout, hub.daemon.log]
    assert hub.config["peers"][0]["psk"][:12] not in "".join(outputs).lower()
