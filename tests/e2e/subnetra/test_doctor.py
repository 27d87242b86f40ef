"""`doctor`: each check passing and failing, and each remedy tried."""

import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

from enrol.node import Hub
from harness import packets
from harness.dns import NameServer
from harness.mounts import Mounts
from harness.paths import SEALWIRE
from harness.traffic import ping, transfer
from harness.wait import wait_until
from mesh import node as mesh
from mesh.lab import Internet

from . import configs
from .meshes import hub_and_spokes, spoke_and_peer
from .node import TUN, Node
from .stand_in import StandIn

CHECKS = {"tun", "privileges", "clock", "node", "config", "device", "forwarding", "routes"}
CHECKS |= {"path MTU"}


def examine(node, *arguments, wrapper=()):
    """The findings that are not ok, by check. The exit status and summary must agree with them."""
    client = [*wrapper, SEALWIRE, "subnetra"]
    result = Node.cli(node, "doctor", "--json", *arguments, client=client, expect=None)
    report = json.loads(result.stdout)
    healthy = all(finding["verdict"] != "fail" for finding in report["checks"])
    assert (report["healthy"], result.returncode) == (healthy, 0 if healthy else 1)
    return {f["check"]: f for f in report["checks"] if f["verdict"] != "ok"}


def failures(node, *arguments, **options):
    found = examine(node, *arguments, **options)
    return {check: f for check, f in found.items() if f["verdict"] == "fail"}


def pair(lab, **settings):
    hub, spoke = hub_and_spokes(lab, lab.public_host("spoke"), **settings)
    for node, other in [(spoke, hub), (hub, spoke)]:
        ping(node.host, other.address)
    return hub, spoke


def examine_path(spoke):
    return examine(spoke, "--to", configs.address(configs.HUB_ID))


def test_a_healthy_pair_passes_every_check_and_nothing_changes(lab):
    hub, spoke = pair(lab)
    before = hub.device(), hub.routes(), hub.request("policy show")
    shown = hub.cli("doctor").stdout
    assert set(re.findall(r"^ok +([^:]+): ", shown, re.MULTILINE)) == CHECKS
    assert hub.config["peers"][0]["psk"][:12] not in shown
    assert examine(hub) == examine_path(spoke) == {}
    assert (hub.device(), hub.routes(), hub.request("policy show")) == before


def black_hole(lab):
    """A host whose path to the internet has a hop of 1300 bytes, with no ICMP or fragments."""
    middle = lab.public_host("middle", mtu=1300)
    middle.sysctl("ipv4/ip_forward", 1)
    host = lab.private_host("spoke", middle)
    lab.internet.ip(f"route add {host.address} via {middle.address}")
    for router in (middle, lab.internet):
        router.nft("""
            table ip hole {
                chain fragments {
                    type filter hook prerouting priority raw
                    ip frag-off & 0x3fff != 0 drop
                }
                chain errors {
                    type filter hook output priority filter
                    icmp type destination-unreachable drop
                }
            }
        """)
    return host


def test_a_black_hole_is_measured_and_the_advice_works(lab):
    hub, spoke = hub_and_spokes(lab, black_hole(lab))
    ping(spoke.host, hub.address)
    finding = examine_path(spoke)["path MTU"]
    assert finding["verdict"] == "fail"
    assert '"local_tun_mtu": 1236' in finding["remedy"]

    for node in (hub, spoke):
        node.reload(local_tun_mtu=1236)
    assert examine_path(spoke) == {}
    transfer(hub.host, spoke.host, spoke.address, 1 << 20)


def test_it_is_measured_before_any_node_runs(lab):
    spoke = Node(lab, black_hole(lab), configs.spoke(2, lab.public_host("hub").address))
    spoke.write_config()
    found = examine(spoke, spoke.config_path)
    assert found["node"]["verdict"] == "note"
    assert '"local_tun_mtu": 1236' in found["path MTU"]["remedy"]


def test_a_narrow_path_that_fragments_is_only_noted(lab):
    _, spoke = hub_and_spokes(lab, lab.public_host("spoke", mtu=1400))
    finding = examine_path(spoke)["path MTU"]
    assert finding["verdict"] == "note"
    assert '"local_tun_mtu": 1336' in finding["remedy"]


def test_a_path_that_stalls_is_waited_for_before_a_size_is_tried_again(lab):
    spoke, hub = spoke_and_peer(lab)

    def answer(request):
        message = bytes([packets.ECHO_REPLY, 0, 0, 0]) + packets.payload(request)[4:]
        message = packets.put16(message, 2, packets.checksum(message))
        hub.send(packets.ipv4(hub.address, spoke.address, socket.IPPROTO_ICMP, message))

    def sizes_tried():
        """The first large ping gets no answer. Empty if doctor gave up before it sent one."""
        sizes = []
        with ThreadPoolExecutor(1) as pool:
            doctor = pool.submit(examine_path, spoke)
            while wait_until(lambda: doctor.done() or hub.has_mail(), "a ping") and hub.has_mail():
                if request := hub.receive().inner:
                    sizes.append(len(request))
                    if sizes[-1] != 1436 or sizes.count(1436) > 1:
                        answer(request)
        doctor.result()
        return [size for size, _ in groupby(sizes) if 1436 in sizes]

    assert wait_until(sizes_tried, "a large ping")[:4] == [68, 1436, 68, 1436]


def test_the_system_checks(lab, clock):
    node = Node(lab, lab.host("node"), {})
    assert failures(node) == {}
    powerless = ["setpriv", "--bounding-set", "-all", "--inh-caps", "-all"]
    assert set(failures(node, wrapper=powerless)) == {"privileges"}

    clock.set_to_1970()
    in_1970 = ["env", *(f"{name}={value}" for name, value in clock.env.items())]
    assert set(failures(node, wrapper=in_1970)) == {"clock"}

    Mounts(node.host).empty("/dev/net")
    assert "modprobe tun" in failures(node)["tun"]["remedy"]


def test_a_config_that_would_not_load_again(lab):
    hub, _ = pair(lab)
    hub.write_config(b'{"role":\n "\\u001b[2J"}')
    assert "config.json:2" in failures(hub)["config"]["message"]
    shown = hub.cli("doctor", expect=1).stdout
    assert re.search(r"^fail +config: .*\n +-> ", shown, re.MULTILINE)
    assert "\x1b" not in shown


def test_a_socket_that_is_not_a_nodes(lab):
    node = Node(lab, lab.host("node"), {})
    node.host.socket(socket.AF_UNIX, socket.SOCK_STREAM).bind(str(node.socket_path))
    assert "control.sock" in failures(node)["node"]["message"]


def test_a_device_that_nobody_set_up(lab):
    hub = StandIn(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"})).start()
    for command, symptom in [("up", "down"), ("mtu 1436", "MTU 1500"), ("up", "no address")]:
        assert symptom in failures(hub)["device"]["message"]
        hub.host.ip(f"link set {TUN} {command}")
    assert failures(hub.follow_plan()) == {}


def test_forwarding_is_needed_only_for_a_network_behind_the_node(lab):
    hub, spoke = pair(lab)
    spoke.reload(local_routes=[configs.network(2)])
    hub.add_rule("192.168.7.0/24", 0)
    for node, other, network in [(spoke, hub, configs.network(2)), (hub, spoke, "192.168.7.0/24")]:
        finding = failures(node, "--to", other.address)["forwarding"]
        assert network in finding["message"]
        node.host.run(*finding["remedy"].split())
    assert examine(hub) == examine_path(spoke) == {}


def test_routes_that_lead_elsewhere_or_loop(lab):
    hub, spoke = pair(lab)
    spoke.reload(remote_routes=[configs.SUBNET, "10.90.0.0/16"])
    spoke.host.ip("route add 10.90.0.0/16 dev to-internet")  # one that was deleted would come back
    spoke.host.run(*examine_path(spoke)["routes"]["remedy"].partition(",")[0].split())
    assert examine_path(spoke) == {}

    spoke.host.ip(f"route add {hub.host.address} dev {TUN}")
    assert f"{hub.host.address}/32" in examine_path(spoke)["routes"]["message"]
    spoke.host.ip(f"route del {hub.host.address}")
    spoke.host.ip("route del default")
    spoke.daemon.stop()
    assert "no route to peer 1" in failures(spoke, spoke.config_path)["routes"]["message"]


def test_a_wrong_key_shows_on_both_ends(lab):
    hub, spoke = pair(lab)
    spoke.reload(peers=[spoke.config["peers"][0] | {"psk": configs.psk(9).hex()}])
    hub.restart()
    assert "no answer" in examine_path(spoke)["tunnel"]["message"]
    assert "psk" in hub.cli("doctor", expect=None).stdout


def test_a_hub_name_that_does_not_resolve(lab):
    spoke = Node(lab, lab.public_host("spoke"), configs.spoke(2, "hub.example"))
    NameServer(lab, spoke.host)
    spoke.start().daemon.wait_for_log("cannot resolve")
    assert "hub.example" in json.dumps(failures(spoke))


def test_joined_links_are_checked_like_those_of_a_config(lab):
    hub = Hub(lab).start()
    hub.invite("absent")
    gateway = hub.add_spoke("gateway", "--route", "192.168.9.0/24")
    gateway.wait_for_link()
    gateway.host.sysctl("ipv4/ip_forward", 0)
    assert failures(gateway).keys() == {"forwarding"}
    gateway.host.sysctl("ipv4/ip_forward", 1)
    gateway.host.ip("address add 192.168.9.7/32 dev lo")
    for node, *arguments in (gateway,), (hub,), (hub, "--to", "192.168.9.7"):
        assert examine(node, *arguments).keys() <= {"clock"}


def test_a_member_on_a_narrow_path_has_nothing_to_change(lab):
    hub = mesh.Hub(Internet(lab)).start()
    member = hub.add_member("laptop", "narrow")
    member.wait_for_link_to(hub, mtu=1236)
    assert "1236 bytes, and the mesh fits traffic to that" in member.cli("doctor").stdout


def test_a_member_without_udp_and_then_without_a_hub(lab):
    hub = mesh.Hub(Internet(lab)).start()
    member = hub.add_member("laptop", "UDP blocked")
    for node in member, hub:
        assert failures(node) == {}
        assert "by TCP" in examine(node)["tunnel"]["message"]
    hub.kill()
    member.wait_for_link_to(hub, path="none")
    found = failures(member)
    assert list(found) == ["tunnel"]
    assert "hub is running" in found["tunnel"]["remedy"]
