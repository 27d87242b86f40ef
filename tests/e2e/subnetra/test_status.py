"""`status` for people, and `--metrics`."""

import re
import socket

import pytest

from harness import packets
from harness.clock import HOUR
from harness.process import is_running, proc_status, run

from . import configs
from .meshes import hub_and_peers, scripted_peer
from .node import OFFLOADS_OFF, OFFLOADS_ON, Node

STATUS = """\
interface: snr0
  id: 1 (hub)
  address: 10.77.1.1/16
  listening: 18020, 18023, 18026
  offloads: none
  transfer: 120 B received, 120 B sent, 0 B relayed

peer: 2 (spoke2)
  endpoint: {}
  allowed sources: 10.77.2.0/24
  key: fixed, as old as the config; no post-quantum exchange
  last seen: AGE ago
  transfer: 120 B received, 120 B sent

peer: 3 (spoke3)
  endpoint: {}
  allowed sources: 10.77.3.0/24
  key: fixed, as old as the config; no post-quantum exchange
  last seen: never
  transfer: 0 B received, 0 B sent
"""


def test_status_at_a_glance(lab, clock):
    hub, alice, bob = hub_and_peers(lab, 2, env=clock.env | OFFLOADS_OFF)
    alice.ping(hub.address)
    clock.sleep(2 * HOUR)
    shown = re.sub(r"2 ?h.* ago", "AGE ago", hub.cli("status").stdout)
    assert shown == STATUS.format(alice.endpoint, bob.endpoint)


def test_status_lists_offloads_and_gives_each_drop_a_cause(lab):
    hub, peer = hub_and_peers(lab, env=OFFLOADS_ON)
    with hub.counting(drop_udp_unknown_peer=2, drop_udp_spoof=1, drop_udp_no_route=1):
        peer.send_raw(bytes(100))
        peer.send_raw(bytes(101))
        peer.send(packets.udp("10.78.0.1", hub.address))
        peer.send(packets.udp(peer.address, "10.78.0.1"))
    head, _, drops = hub.cli("status").stdout.partition("\ndrops:\n")
    active = [name for name, on in hub.status()["offloads"].items() if on]
    assert active
    assert f"offloads: {', '.join(active)}\n" in head
    assert re.fullmatch(
        r"  drop_udp_unknown_peer: 2\n    .*psk.*\n"
        r"  drop_udp_spoof: 1\n    .*allowed_src.*\n"
        r"  drop_udp_no_route: 1\n    .*policy show.*\n",
        drops,
    )


METRICS = ("127.0.0.1", 9118)
OPTIONS = ("--metrics", "{}:{}".format(*METRICS))


def observed_hub(lab, names=("spoke2",)):
    host = lab.public_host("peer")
    config = configs.hub({n: f"192.0.2.{n}" for n, _ in enumerate(names, 2)})
    for entry, name in zip(config["peers"], names, strict=True):
        entry["name"] = name
    hub = Node(lab, lab.public_host("hub"), config, options=OPTIONS).start()
    return hub, scripted_peer(host, 2, hub, endpoint=(host.address, 0))


def connect(node):
    stream = node.host.socket(kind=socket.SOCK_STREAM)
    stream.connect(METRICS)
    return stream


def fetch(node, request=b"GET /metrics HTTP/1.0\r\n\r\n"):
    """The head and the body of the response."""
    with connect(node) as stream, stream.makefile("rb") as response:
        stream.sendall(request)
        head, _, body = response.read().decode().partition("\r\n\r\n")
    return head, body


def scrape(node):
    head, body = fetch(node)
    assert " 200 " in head
    assert "content-type: text/plain; version=0.0.4" in head.lower()
    samples = (line.rpartition(" ") for line in body.splitlines() if not line.startswith("#"))
    return body, {series: int(value) for series, _, value in samples}


def test_metrics_suit_promtool_and_agree_with_status(lab):
    hub, peer = observed_hub(lab, ['a "b" \\n c\\', "", "} 1 # %s%n", "twin", "twin"])
    peer.ping(hub.address)
    with hub.counting(drop_udp_spoof=1):
        peer.send(packets.udp("10.78.0.1", hub.address))
    body, samples = scrape(hub)
    run("promtool", "check", "metrics", input=body)
    for name, value in hub.counters().items():
        assert samples[f"subnetra_{name}_total"] == value
    labels = r'{id="2",allowed_src="10.77.2.0/24",name="a \"b\" \\n c\\"}'
    assert samples[f"subnetra_peer_online{labels}"] == 1
    assert samples[f"subnetra_peer_tx_bytes_total{labels}"] == 120
    assert hub.config["peers"][0]["psk"][:12] not in body

    hub.reload(peers=hub.config["peers"][:1])
    assert "twin" not in scrape(hub)[0]


def test_the_http_process_is_sandboxed_and_ends_with_the_node(lab):
    hub, _ = observed_hub(lab)
    scrape(hub)
    (server,) = (pid for pid in hub.daemon.children if proc_status(pid)["Name"] == "sealwire-http")
    status = proc_status(server)
    assert [int(status[name], 16) for name in ("CapPrm", "CapEff", "CapAmb")] == [0, 0, 0]
    assert (status["NoNewPrivs"], status["Seccomp"]) == ("1", "2")
    hub.daemon.stop()
    assert not is_running(server)
    scrape(hub.start())  # on the same port at once


def test_bad_requests_are_refused_and_the_node_goes_on(lab):
    hub, peer = observed_hub(lab)
    for request, code in [
        (b"GET / HTTP/1.0\r\n\r\n", "404"),
        (b"POST /metrics HTTP/1.0\r\nContent-Length: 0\r\n\r\n", "405|501"),
        (b"GET /metrics HTTP/1.0\r\nX: " + b"x" * 9000 + b"\r\n\r\n", "4.."),
        (b"\x16\x03\x01\x02\x00\r\n\r\n", "400"),
    ]:
        assert re.match(rf"HTTP/1.. ({code}) ", fetch(hub, request)[0])
    for request in (
        b"GET http://[::1]:80/x HTTP/1.1\r\n\r\n",
        b"GET /metrics HTTP/1.1\r\n\r\n" * 99,
    ):
        with connect(hub) as impatient:
            impatient.sendall(request)
    scrape(hub)
    peer.ping(hub.address)


def test_idle_connections_do_no_harm(lab):
    hub, peer = observed_hub(lab)
    idle = [connect(hub) for _ in range(50)]
    scrape(hub)
    idle += [connect(hub) for _ in range(50)]  # past the limit, where others must wait
    hub.daemon.wait_until_asleep()
    peer.ping(hub.address)
    hub.reload()
    for stream in idle:
        stream.close()
    scrape(hub)
    assert len(hub.daemon.log.splitlines()) < 10


@pytest.mark.parametrize(
    ("address", "status"), [("127.0.0.1:9118", 1), ("192.0.2.1:9118", 1), ("127.0.0.1:99999", 2)]
)
def test_a_metrics_address_that_cannot_be_used_is_named(lab, address, status):
    hub = Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"}), options=["--metrics", address])
    occupant = hub.host.socket(kind=socket.SOCK_STREAM)
    occupant.bind(METRICS)
    occupant.listen()
    assert hub.launch().wait() == status
    assert address in hub.daemon.log
