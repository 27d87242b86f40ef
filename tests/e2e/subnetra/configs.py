"""Stock config files for one mesh. Node N is 10.77.N.1, and 10.77.N.0/24 lies behind it."""

import hashlib

HUB_ID = 1
PORT = 18020
SUBNET = "10.77.0.0/16"


def address(node_id, host=1):
    return f"10.77.{node_id}.{host}"


def network(node_id):
    return f"10.77.{node_id}.0/24"


def psk(spoke_id):
    return hashlib.sha256(f"test key of spoke {spoke_id}".encode()).digest()


def hub(spokes, **settings):
    """`spokes` maps each id to the underlay address at which the hub expects it."""
    peers = [
        {
            "id": spoke_id,
            "name": f"spoke{spoke_id}",
            "endpoint": f"{underlay}:{PORT}",
            "allowed_src": network(spoke_id),
            "psk": psk(spoke_id).hex(),
        }
        for spoke_id, underlay in spokes.items()
    ]
    return _node("hub", HUB_ID, peers) | settings


def spoke(spoke_id, hub_underlay, **settings):
    peer = {
        "id": HUB_ID,
        "name": "hub",
        "endpoint": f"{hub_underlay}:{PORT}",
        "allowed_src": SUBNET,
        "psk": psk(spoke_id).hex(),
    }
    return _node("spoke", spoke_id, [peer]) | settings


def _node(role, node_id, peers):
    return {
        "role": role,
        "local_id": node_id,
        "virtual_subnet": SUBNET,
        "local_tun_ip": f"{address(node_id)}/16",
        "peers": peers,
    }


def crowded_hub(count):
    """A hub whose peers, with ids from 2, have one address each and the longest names."""
    peers = [
        {
            "id": n,
            "name": f"{n:032}",
            "endpoint": f"192.0.2.1:{n}",
            "allowed_src": f"10.77.{128 + n // 256}.{n % 256}/32",
            "psk": psk(n).hex(),
        }
        for n in range(2, 2 + count)
    ]
    return _node("hub", HUB_ID, peers)
