"""The networks that most tests start from. `settings` are config keys."""

from . import configs
from .configs import HUB_ID, PORT
from .node import Node
from .peer import Peer


def hub_and_peers(lab, count=1, env=None, **settings):
    """Our hub, then `count` scripted spokes with ids from 2."""
    hosts = {n: lab.public_host(f"peer{n}") for n in range(2, 2 + count)}
    config = configs.hub({n: host.address for n, host in hosts.items()}, **settings)
    hub = Node(lab, lab.public_host("hub"), config, env)
    peers = [scripted_peer(host, n, hub) for n, host in hosts.items()]
    return hub.start(), *peers


def spoke_and_peer(lab, spoke_id=2, env=None, **settings):
    """Our spoke, then its scripted hub."""
    host = lab.public_host(f"peer{spoke_id}")
    config = configs.spoke(spoke_id, host.address, **settings)
    spoke = Node(lab, lab.public_host(f"spoke{spoke_id}"), config, env)
    peer = scripted_peer(host, HUB_ID, spoke)
    return spoke.start(), peer


def hub_and_spokes(lab, *hosts, env=None, hub_type=Node, spoke_type=Node, **settings):
    """A real hub, then a real spoke on each of `hosts` with ids from 2."""
    hosts = dict(enumerate(hosts, 2))
    config = configs.hub({n: host.address for n, host in hosts.items()}, **settings)
    hub = hub_type(lab, lab.public_host("hub"), config, env).start()
    spokes = [
        spoke_type(lab, host, configs.spoke(n, hub.host.address, **settings), env).start()
        for n, host in hosts.items()
    ]
    return hub, *spokes


def scripted_peer(host, peer_id, node, **overrides):
    """The peer that `node` expects under `peer_id`."""
    entry = next(peer for peer in node.config["peers"] if peer["id"] == peer_id)
    address, _, port = entry["endpoint"].partition(":")
    ports = node.config.get("listen_ports") or [node.config.get("listen_port") or PORT]
    options = {
        "endpoint": (address, int(port)),
        "local_id": peer_id,
        "address": configs.address(peer_id),
        "remote_id": node.config["local_id"],
        "remote": (node.host.address, ports[0]),
        "psk": bytes.fromhex(entry["psk"]),
        "masked": node.config.get("obfuscate", True),
    }
    return Peer(host, **options | overrides)
