"""sealwire against stock Subnetra 0.9.0, which has no package and so stays out of CI.

    SUBNETRAD=/path/to/subnetrad pytest tests/interop

The stock client, `subnetra`, is expected beside the daemon.
"""

import json
import os
import signal
from itertools import permutations
from pathlib import Path

import pytest

import mesh.node
from enrol.node import Hub
from harness.paths import SEALWIRE
from harness.process import run
from harness.traffic import ping, transfer
from harness.wait import wait_until
from mesh.lab import Internet
from subnetra import configs
from subnetra.meshes import hub_and_spokes
from subnetra.node import TUN, Node

pytestmark = pytest.mark.skipif(
    not os.environ.get("SUBNETRAD"), reason="set SUBNETRAD to the path of a stock subnetrad"
)

SUBNETRAD = Path(os.environ.get("SUBNETRAD", "")).absolute()
STOCK_CLIENT = [SUBNETRAD.parent / "subnetra"]
RULE = "policy add --src 0.0.0.0/0 --dst 10.90.0.0/16 --action forward --target 2"

masked_and_plain = pytest.mark.parametrize("obfuscate", [True, False], ids=["masked", "plain"])


class StockNode(Node):
    def _spawn(self):
        argv = [SUBNETRAD, "--config", self.config_path]
        return self.lab.daemon(
            self.host, argv, self.directory, env=self.env, stop_status=-signal.SIGTERM
        )

    def start(self):
        """Stock leaves the device to the host, and a hub's own address to the operator."""
        super().start()
        self.host.ip(f"address add {self.config['local_tun_ip']} dev {TUN}")
        self.host.ip(f"link set {TUN} mtu 1436 up")
        if self.config["role"] == "hub":
            self.add_rule(f"{self.address}/32", 0)
        return self


@masked_and_plain
@pytest.mark.parametrize("hub_type", [Node, StockNode], ids=["our hub", "stock hub"])
def test_a_mixed_mesh(lab, hub_type, obfuscate):
    """One spoke of each kind, so that every kind of link and relay occurs. One is behind NAT."""
    hosts = {2: lab.private_host("laptop", lab.nat("nat")), 3: lab.public_host("office")}
    config = configs.hub({n: host.address for n, host in hosts.items()}, obfuscate=obfuscate)
    hub = hub_type(lab, lab.public_host("hub"), config).start()
    kinds = {2: StockNode, 3: Node} if hub_type is Node else {2: Node, 3: StockNode}
    spokes = [
        kinds[n](lab, host, configs.spoke(n, hub.host.address, obfuscate=obfuscate)).start()
        for n, host in hosts.items()
    ]
    for a, b in permutations([*spokes, hub], 2):  # the laptop speaks first
        ping(a.host, b.address, size=1436)
        transfer(a.host, b.host, b.address)
    assert hub.counters()["relay_bytes"] > 8 << 20
    for node in (hub, *spokes):
        counters = node.counters()
        assert counters["drop_udp_unknown_peer"] == counters["drop_udp_auth_or_invalid"] == 0


@masked_and_plain
@pytest.mark.parametrize(
    ("hub_type", "spoke_type"), [(Node, StockNode), (StockNode, Node)], ids=["our hub", "stock hub"]
)
def test_keepalives_and_restarts(lab, hub_type, spoke_type, obfuscate):
    hub, spoke = hub_and_spokes(
        lab,
        lab.private_host("laptop", lab.nat("nat")),
        hub_type=hub_type,
        spoke_type=spoke_type,
        obfuscate=obfuscate,
        keepalive_secs=1,
    )
    wait_until(lambda: hub.counters()["keepalive_rx"], "a keepalive")
    ping(hub.host, spoke.address)
    for node in (spoke, hub):
        node.restart()
        ping(spoke.host, hub.address)


@masked_and_plain
def test_a_stock_spoke_beside_one_whose_keys_rotate(lab, obfuscate):
    host = lab.public_host("stock")
    hub = Hub(lab, enrol={"rotate_secs": 1}, fixed={2: host.address}, obfuscate=obfuscate).start()
    stock = StockNode(lab, host, configs.spoke(2, hub.host.address, obfuscate=obfuscate)).start()
    ping(host, hub.address)
    joined = hub.add_spoke()
    for a, b in permutations([stock, joined]):
        transfer(a.host, b.host, b.address, midway=lambda: joined.wait_for_rotations(1))
    hub.cli("revoke", "laptop")
    assert joined.daemon.wait() == 1
    ping(host, hub.address)
    assert stock.counters()["drop_udp_auth_or_invalid"] == 0


@masked_and_plain
def test_a_stock_spoke_beside_the_mesh(lab, obfuscate):
    internet = Internet(lab)
    host = internet.server("stock")
    hub = mesh.node.Hub(internet, fixed={2: host.address}, obfuscate=obfuscate).start()
    stock = StockNode(lab, host, configs.spoke(2, hub.host.address, obfuscate=obfuscate)).start()
    alice, bob = hub.add_direct_pair()
    for a, b in permutations([stock, hub, alice, bob], 2):
        transfer(a.host, b.host, b.address)
    assert hub.peer(2)["readable_by_hub"]
    assert stock.counters()["drop_udp_auth_or_invalid"] == 0


@pytest.mark.parametrize(
    ("node_type", "client"),
    [(Node, STOCK_CLIENT), (StockNode, [SEALWIRE, "subnetra"])],
    ids=["stock client", "our client"],
)
def test_a_client_controls_the_other_daemon(lab, node_type, client):
    node = node_type(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"})).start()

    def ask(line):
        return node.cli(*line.split(), client=client).stdout

    assert "192.0.2.2:18020" in ask("status")
    assert json.loads(ask("status --json"))["peers"] == node.status()["peers"]
    ask(RULE)
    assert ask("policy show").endswith(f"{RULE}\n")
    assert "saved 3 rule(s)" in ask("save")


def test_stock_accepts_what_init_writes(tmp_path):
    run(SEALWIRE, "subnetra", "init", "--endpoint", "192.0.2.1", "--dir", tmp_path)
    for name in ("hub", "spoke1", "spoke2"):
        run(SUBNETRAD, "--check", "--config", tmp_path / f"{name}.json")
