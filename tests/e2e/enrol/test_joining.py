"""`invite` and `join`, and the networks that they work across."""

import json
import socket
import stat
import time
from itertools import permutations

import pytest

from harness.clock import HOUR
from harness.dns import NameServer
from harness.paths import SEALWIRE
from harness.process import run
from harness.traffic import ping, transfer, wait_for_answer
from subnetra import configs
from subnetra.configs import PORT
from subnetra.node import Node

from . import peer
from .node import LONG, Hub, Spoke, spoke_and_scripted_hub
from .wire import Kind, Plan, Token, Verdict


def test_the_quick_start(lab):
    hub = Hub(lab)
    run(SEALWIRE, "subnetra", "init", "--endpoint", hub.host.address, "--enrol", cwd=hub.directory)
    hub.config = json.loads((hub.directory / "hub.json").read_text())
    address = f"{hub.host.address}:{PORT}"
    assert hub.config["enrol"] == {"address": address, "rotate_secs": 120, "mesh": True}
    assert not hub.start().names()
    laptop = hub.add_spoke("laptop", host=lab.private_host("laptop", lab.nat("nat")))
    office = hub.add_spoke("office")
    assert (laptop.address, office.address) == ("10.77.0.128", "10.77.0.129")
    assert [(p["id"], p["name"]) for p in hub.status()["peers"]] == [
        (32768, "laptop"),
        (32769, "office"),
    ]
    for a, b in permutations([hub, office, laptop], 2):  # the laptop never speaks first
        wait_for_answer(a.host, b.address)
    transfer(office.host, laptop.host, laptop.address)
    for node in hub, laptop:
        link = node.link()
        assert (link["key"], link["post_quantum"], link["rotations"]) == ("fresh", True, 0)
        assert "key: post-quantum (X25519 and ML-KEM-768), " in node.cli("status").stdout
        assert "warning" not in node.daemon.log


def test_invite_prints_the_token_alone(hub):
    before = time.time()
    result = hub.cli("invite", "laptop")
    (line,) = result.stdout.splitlines()
    token = Token.parse(line)
    assert token.address == f"{hub.host.address}:{PORT}"
    assert before + 3600 <= token.expiry <= time.time() + 3601
    assert "10.77.128.0" in result.stderr
    assert token.secret.hex() not in result.stderr


def test_the_hub_sends_the_documented_plan(lab):
    settings = {"local_id": 9, "local_tun_mtu": 1300, "obfuscate": False}
    hub = Hub(lab, enrol={"max_key_age_secs": 5000}, listen_ports=[19002, 19001], **settings)
    spoke = hub.start().scripted_member("laptop", "--route", "192.168.7.9/24")
    own = ["192.168.7.0/24"]
    assert spoke.plan == Plan(32768, 9, 19002, 1300, 0, LONG, 5000, "10.77.128.0/16", own, [])
    assert hub.link()["key"] == "none"
    key = spoke.rekey()
    assert spoke.tunnel.ping(key) == key


def test_the_spoke_follows_the_documented_plan(lab, obfuscate):
    plan = {"id": 7, "hub_id": 9, "port": 19002, "mtu": 1300, "behind_hub": ["172.16.0.0/12"]}
    spoke, hub, key = spoke_and_scripted_hub(lab, obfuscate=obfuscate, **plan)
    assert hub.tunnel.ping(key) == key
    assert (spoke.addresses(), spoke.device()["mtu"]) == (["10.77.128.1/16"], 1300)
    assert spoke.routes() == ["10.77.0.0/16", "172.16.0.0/12"]


def test_later_starts_need_no_token_and_do_not_mind_the_old_one(hub, lab):
    token = hub.invite()
    spoke = Spoke(lab).join(token)
    for pasted in None, b"\n", token:
        assert spoke.daemon.stop() == 0
        ping(spoke.join(pasted).host, hub.address)
    assert hub.names() == ["laptop"]
    assert sorted(path.name for path in spoke.joined.iterdir()) == ["hub", "identity"]
    assert stat.S_IMODE((spoke.joined / "identity").stat().st_mode) == 0o600


def test_a_member_with_a_new_token_moves_to_its_place(hub):
    spoke = hub.add_spoke("laptop")
    token = hub.invite("office", "--route", "192.168.7.0/24")
    spoke.daemon.stop()
    ping(spoke.join(token).host, hub.address)
    assert (hub.names(), hub.link()["routes"]) == (["office"], ["192.168.7.0/24"])
    assert peer.Spoke(spoke.host, Token.parse(token)).join() == Verdict.USED


def test_it_honours_the_device_and_the_socket_that_are_named(hub):
    spoke = hub.add_spoke(env={"SUBNETRA_TUN": "mesh7", "SUBNETRA_SOCK": "other.sock"})
    assert spoke.status()["tun"] == "mesh7"
    assert (spoke.directory / "other.sock").is_socket()


def test_a_join_that_could_not_run_the_tunnel_spends_no_token(hub, lab):
    token, spoke = hub.invite(), Spoke(lab, env={"SUBNETRA_TUN": "to-internet"})
    assert "cannot make the device" in spoke.refusal(token)
    del spoke.env["SUBNETRA_TUN"]
    spoke.join(token)


def test_a_first_start_needs_a_token(lab):
    assert "there is no token" in Spoke(lab).refusal()


def test_one_state_directory_serves_one_join_and_one_network(hub, lab):
    spoke = hub.add_spoke()
    first = spoke.daemon
    assert "another 'join' is running" in spoke.refusal()
    first.stop()
    foreign = peer.Hub(lab.public_host("other")).token
    assert "already joined" in spoke.refusal(foreign)
    ping(spoke.join().host, hub.address)


def test_join_waits_for_a_hub_that_is_down(hub, lab):
    token, spoke = hub.invite(), Spoke(lab)
    hub.daemon.stop()
    spoke.launch(token).wait_for_log("no answer from the hub")
    hub.start()
    spoke.wait_for_link()


def test_a_clock_that_is_far_behind_is_named(hub, lab, clock):
    clock.set_wrong_by(-2 * HOUR)
    spoke = Spoke(lab, env=clock.env)
    spoke.launch(hub.invite()).wait_for_log("is this clock more than an hour behind")
    clock.set_wrong_by(24 * HOUR)
    spoke.daemon.wait_for_log("[ready]")


def test_a_hub_with_another_key_never_sees_the_secret(lab):
    hub, spoke = peer.Hub(lab.public_host("hub")), Spoke(lab)
    spoke.launch(hub.token._replace(key=peer.Identity().key))
    call = hub.accept().advance(2)
    assert call.link.receive() is None
    assert spoke.daemon.wait() == 1
    assert "does not hold the key that the token names" in spoke.daemon.log


@pytest.mark.parametrize(
    "answer",
    [
        b"",
        bytes([2, Kind.JOIN, Verdict.GRANTED]) + Plan().encode(),
        bytes([1, Kind.JOIN, Verdict.UNSUPPORTED]),
        bytes([1, Kind.COMMIT, Verdict.GRANTED]),
        bytes([1, Kind.JOIN, Verdict.GRANTED]) + Plan().encode()[:-1],
        bytes([1, Kind.JOIN, Verdict.GRANTED]) + Plan(behind_hub=["0.0.0.0/0"]).encode(),
    ],
    ids=["empty", "newer", "unsupported", "other kind", "cut short", "default route"],
)
def test_a_bad_answer_is_not_stored(lab, answer):
    hub, spoke = peer.Hub(lab.public_host("hub")), Spoke(lab)
    spoke.launch(hub.token)
    hub.accept().expect(Kind.JOIN).say(answer)
    assert spoke.daemon.wait() == 1
    assert "cannot join the hub" in spoke.daemon.log
    assert not (spoke.joined / "hub").exists()


def test_the_spoke_tries_later_if_told_to_and_ignores_bytes_after_an_answer(lab):
    hub, spoke = peer.Hub(lab.public_host("hub")), Spoke(lab)
    spoke.launch(hub.token)
    hub.accept().expect(Kind.JOIN).answer(verdict=Verdict.LATER)
    hub.accept().expect(Kind.JOIN).answer(hub.plan.encode() + b"from a later release")
    hub.rekey()
    spoke.daemon.wait_for_log("[ready]")
    assert spoke.daemon.log_lines("joined")


def test_a_spoke_with_a_fixed_key_shares_the_hub(lab):
    host = lab.public_host("fixed")
    hub = Hub(lab, fixed={2: host.address}).start()
    fixed = Node(lab, host, configs.spoke(2, hub.host.address)).start()
    ping(host, hub.address)
    joined = hub.add_spoke()
    transfer(joined.host, host, fixed.address, midway=hub.reload)
    link = hub.peer(2)
    assert (link["key"], link["post_quantum"], link["key_age_seconds"]) == ("fixed", False, None)
    assert "has a fixed key" in hub.cli("revoke", "spoke2", expect=1).stderr
    assert "already called spoke2" in hub.cli("invite", "spoke2", expect=1).stderr
    hub.cli("revoke", "laptop")
    assert joined.daemon.wait() == 1
    ping(host, hub.address)


def test_over_ipv6(lab):
    hosts = lab.host("hub"), lab.host("laptop")
    for host in hosts:
        host.sysctl("ipv6/conf/default/disable_ipv6", 0)
        host.sysctl("ipv6/conf/default/accept_dad", 0)
    lab.cable(hosts[0], "2001:db8::1/64 nodad", hosts[1], "2001:db8::2/64 nodad")
    hub = Hub(lab, hosts[0], enrol={"address": f"[2001:DB8::1]:{PORT}"}).start()
    spoke = hub.add_spoke(host=hosts[1])
    spoke.daemon.stop()
    spoke.join().wait_for_link()
    assert spoke.link()["endpoint"] == f"[2001:db8::1]:{PORT}"


def test_by_host_name(lab):
    hub = Hub(lab, enrol={"address": "Hub.example:443"}).start()
    host = lab.public_host("laptop")
    NameServer(lab, host, hub.host.address)
    spoke = hub.add_spoke(host=host)
    wait_for_answer(hub.host, spoke.address)
    assert spoke.link()["host"] == "hub.example"


def test_a_hub_behind_a_forwarded_port(lab):
    nat = lab.nat("nat")
    host = lab.private_host("hub", nat)
    nat.nft(f"""
        table ip nat {{
            chain in {{
                type nat hook prerouting priority dstnat
                iifname "to-internet" dnat to {host.address}
            }}
        }}
    """)
    hub = Hub(lab, host, enrol={"address": f"{nat.address}:{PORT}"}).start()
    ping(hub.add_spoke().host, hub.address)


def test_a_hub_listens_on_its_own_address_alone(hub):
    with pytest.raises(ConnectionRefusedError):
        hub.host.socket(kind=socket.SOCK_STREAM).connect(("127.0.0.1", PORT))


def test_a_hub_waits_a_moment_for_its_port(lab):
    """As it must when the listener of one that was killed is still on its way out."""
    hub = Hub(lab)
    with hub.host.socket(kind=socket.SOCK_STREAM) as holder:
        holder.bind((hub.host.address, PORT))
        holder.listen()
        hub.launch().wait_for_log(f"TCP port {PORT} is in use")
    hub.daemon.wait_for_log("[ready]")


def test_a_node_without_enrol_says_what_to_add(lab):
    node = Node(lab, lab.host("hub"), configs.hub({2: "192.0.2.2"})).start()
    for command in "invite", "revoke":
        assert '"enrol"' in node.cli(command, "laptop", expect=1).stderr
