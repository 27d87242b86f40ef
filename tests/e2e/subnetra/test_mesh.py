"""Real daemons only: a hub and two spokes, one of them behind NAT."""

import json
from itertools import permutations

from harness.paths import SEALWIRE
from harness.process import run
from harness.traffic import ping, transfer
from harness.wait import wait_until

from .meshes import hub_and_spokes
from .node import Node


def test_every_node_reaches_every_other(lab, obfuscate):
    nat = lab.nat("nat")
    hosts = lab.public_host("office"), lab.private_host("laptop", nat)
    hub, office, laptop = hub_and_spokes(lab, *hosts, obfuscate=obfuscate)

    # The laptop has had nothing to say. Its first keepalive alone opens the way to it.
    wait_until(lambda: hub.peer(3)["online"], "the laptop's keepalive")
    assert hub.peer(3)["endpoint"].startswith(f"{nat.address}:")
    for a, b in permutations([hub, office, laptop], 2):
        ping(a.host, b.address, size=1436)
        transfer(a.host, b.host, b.address)
    assert hub.counters()["relay_bytes"] > 8 << 20
    for node in (hub, office, laptop):
        assert node.counters()["drop_udp_unknown_peer"] == 0
        assert node.counters()["drop_udp_replay"] == 0


def test_either_end_may_restart(lab):
    hub, spoke = hub_and_spokes(lab, lab.private_host("laptop", lab.nat("nat")))
    for node in (spoke, hub):
        ping(spoke.host, hub.address)
        node.restart()
    ping(spoke.host, hub.address)


def test_a_lan_behind_a_spoke(lab):
    hub, site = hub_and_spokes(lab, lab.public_host("site"), local_routes=["10.77.2.0/24"])
    printer = lab.host("printer")
    lab.cable(site.host, "10.77.2.129/25", printer, "10.77.2.130/25")
    printer.ip("route add default via 10.77.2.129")
    site.host.sysctl("ipv4/ip_forward", 1)
    transfer(hub.host, printer, "10.77.2.130")
    transfer(printer, hub.host, hub.address)


def test_the_files_from_init_make_a_working_mesh(lab, tmp_path):
    hosts = [lab.public_host("hub"), lab.public_host("spoke1")]
    hosts.append(lab.private_host("spoke2", lab.nat("nat")))
    run(SEALWIRE, "subnetra", "init", "--endpoint", hosts[0].address, "--dir", tmp_path)
    hub, *spokes = (
        Node(lab, host, json.loads((tmp_path / f"{host.name}.json").read_text())).start()
        for host in hosts
    )
    wait_until(lambda: all(peer["online"] for peer in hub.status()["peers"]), "both spokes")
    for a, b in permutations([hub, *spokes], 2):
        ping(a.host, b.address)
