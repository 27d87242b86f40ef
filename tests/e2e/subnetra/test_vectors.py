"""Replays control.json, a recording of the stock daemon's control socket, against ours.

We differ from stock on purpose in three ways, each allowed for below where it is marked:
a keepalive at start, extra keys in `status --json`, and a rule for a hub's own address.
"""

import json
import re
import select
from ipaddress import IPv4Network

import pytest

from harness.paths import VECTORS

from .meshes import scripted_peer
from .node import TUN, Node

pytestmark = pytest.mark.vectors

RECORDING = VECTORS / "subnetra/control.json"


def recorded_daemons():
    if not RECORDING.exists():
        reason = f"{RECORDING} is absent; set SEALWIRE_VECTORS"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    daemons = json.loads(RECORDING.read_text())["daemons"]
    return [pytest.param(daemon, id=daemon["config"]) for daemon in daemons]


@pytest.mark.parametrize("recorded", recorded_daemons())
def test_control_socket(lab, recorded):
    config = json.loads((RECORDING.parent / recorded["config"]).read_text())
    if config.get("role") == "hub":
        # ON PURPOSE: given an address, our hub derives a rule for it. Stock ignores the key.
        config.pop("local_tun_ip", None)
    node = Node(lab, lab.host("node"), config, {"SUBNETRA_SOCK": recorded["socket"]})
    peers = surround(lab, node)
    node.start()

    for exchange in recorded["exchanges"]:
        act_out(exchange.get("note", ""), node, peers)
        replies = converse(node, exchange)
        assert len(replies) == len(exchange["replies"]), exchange["request"]
        for ours, stock in zip(replies, exchange["replies"], strict=True):
            assert timeless(less_extra_keys(ours, stock)) == timeless(as_we_count(stock, config))
        if "file" in exchange:
            assert (node.directory / f"{recorded['socket']}.policy").read_text() == exchange["file"]


def surround(lab, node):
    """Puts a scripted peer at each endpoint in the node's config. Returns them by id."""
    world, node.host.address = lab.host("world"), "198.18.0.1"
    lab.cable(node.host, "198.18.0.1/30", world, "198.18.0.2/30")
    node.host.ip("route add default via 198.18.0.2")
    for entry in node.config["peers"]:
        world.ip(f"address replace {entry['endpoint'].partition(':')[0]}/32 dev lo")
    return {entry["id"]: scripted_peer(world, entry["id"], node) for entry in node.config["peers"]}


def act_out(note, node, peers):
    """Brings about what a note says had happened before the request."""
    if match := re.search(r"a directory stands at (\S+)", note):
        (node.directory / match[1]).mkdir()
    if match := re.search(r"(\d+) pings(?: of (\d+) bytes)?(?: from id (\d+))?", note):
        # A ping is one packet each way, so the counters do not tell who began it.
        peer = peers.get(int(match[3] or 0)) or next(iter(peers.values()))
        address = re.search(r"--dst (\S+)/32 .* --target 0", node.request("policy show"))[1]
        allowed = IPv4Network(node.peer(peer.id)["allowed_src"], strict=False)
        peer.address = next(str(host) for host in allowed.hosts() if str(host) != address)
        node.host.ip(f"address replace {address}/32 dev {TUN}")
        for _ in range(int(match[1])):
            peer.ping(address, int(match[2] or 84))


def converse(node, exchange):
    """Sends the request. Returns every reply, also any that the recording does not expect."""
    with node.connect(exchange.get("client_bound", True)) as client:
        client.send(exchange["request"].encode() + b" " * exchange.get("trailing_spaces", 0))
        replies = [client.recv(1 << 18) for _ in exchange["replies"]]
        node.status()  # requests are served in order, so ours is done with
        while select.select([client], [], [], 0)[0]:
            replies.append(client.recv(1 << 18))
    return [reply.decode() for reply in replies]


def timeless(reply):
    reply = re.sub(r"(last_seen_wall_ns\W+)[1-9]\d*", r"\1TIME", reply)
    return re.sub(r'(last_seen_age_seconds":)\d+', r"\1AGE", reply)


def as_we_count(stock, config):
    """ON PURPOSE: we send each peer a keepalive at start. Stock waits for one interval."""
    interval = config.get("keepalive_secs")
    enabled = config.get("role") == "spoke" if interval is None else interval != 0
    extra = len(config["peers"]) if enabled else 0
    counter = r'(keepalive rx=\d+ tx=|"keepalive_tx":)(\d+)'
    return re.sub(counter, lambda match: f"{match[1]}{int(match[2]) + extra}", stock)


def less_extra_keys(ours, stock):
    """ON PURPOSE: our JSON has more keys, as the schema allows. Stock's keep their order."""
    if not stock.startswith("{"):
        return ours
    assert ours == compact(json.loads(ours))
    return compact(only_stock_keys(json.loads(ours), json.loads(stock)))


def compact(value):
    return json.dumps(value, separators=(",", ":"))


def only_stock_keys(ours, stock):
    if isinstance(stock, dict):
        return {k: only_stock_keys(v, stock[k]) for k, v in ours.items() if k in stock}
    if isinstance(stock, list):
        return [only_stock_keys(a, b) for a, b in zip(ours, stock, strict=True)]
    return ours
