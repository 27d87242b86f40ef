"""A hub at its limit of 4,096 peers."""

import errno
import json

import pytest

from harness import packets

from . import configs
from .meshes import scripted_peer
from .node import Node
from .stand_in import StandIn

LIMIT = 4096


def crowded_hub(lab, env=None, node_type=Node):
    return node_type(lab, lab.public_host("hub"), configs.crowded_hub(LIMIT), env).start()


def newcomer(lab, hub, index):
    """One of the hub's peers, at an address that the hub has never heard of."""
    entry = hub.config["peers"][index]
    host, address = lab.public_host(f"peer{entry['id']}"), entry["allowed_src"].removesuffix("/32")
    return scripted_peer(host, entry["id"], hub, endpoint=(host.address, 0), address=address)


def test_the_first_and_the_last_peer_talk_across_a_reload(lab):
    hub = crowded_hub(lab)
    first, last = newcomer(lab, hub, 0), newcomer(lab, hub, -1)
    last.ping(hub.address)
    first.ping(hub.address)
    hub.reload(peers=hub.config["peers"][::-1])
    packet = packets.udp(first.address, last.address)
    first.send(packet)
    assert last.receive().inner == packet
    assert len(hub.routes()) == LIMIT + 1

    hub.config = configs.crowded_hub(LIMIT + 1)
    hub.write_config()
    assert "the limit is 4096 (TooManyPeers)" in hub.cli("reload", expect=1).stderr
    last.ping(hub.address)


@pytest.mark.parametrize("error", [0, errno.EPERM], ids=["large buffers", "default buffers"])
def test_replies_come_back_whole(lab, faults, error):
    faults.larger_send_buffer.error = error
    hub = crowded_hub(lab, faults.env)
    assert bool(faults.larger_send_buffer.hits) == bool(error)
    ids = [entry["id"] for entry in hub.config["peers"]]
    assert [peer["id"] for peer in json.loads(hub.cli("status", "--json").stdout)["peers"]] == ids
    assert hub.cli("status").stdout.count("\npeer: ") == LIMIT

    hub.cli("policy", "add", "--dst", "10.90.0.0/16")
    rules = json.loads(hub.cli("policy", "show", "--json").stdout)["rules"]
    assert [rule["target"] for rule in rules] == [*ids, 0, None]
    shown = hub.cli("policy", "show").stdout
    assert shown.count("\n") == LIMIT + 2
    hub.cli("save")
    hub.restart()
    assert hub.cli("policy", "show").stdout == shown


@pytest.mark.parametrize("error", [0, errno.EPERM], ids=["large buffers", "default buffers"])
def test_a_client_that_never_reads_does_not_silence_the_socket(lab, faults, error):
    faults.larger_send_buffer.error = error
    hub = crowded_hub(lab, faults.env, StandIn)
    assert hub.cli("status").stdout.count(" endpoint=") == LIMIT
    with hub.connect() as lazy:
        lazy.send(b"status --json\n" * 10)
        # Our own client, since stock's waits only two seconds, and ten reports come first.
        assert Node.cli(hub, "status").stdout.count("\npeer: ") == LIMIT
