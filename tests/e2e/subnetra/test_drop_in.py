"""The program when it is called `subnetrad` or `subnetra`."""

import json
import sys
from pathlib import Path

import pytest

from harness import only_families
from harness.process import proc_status, run
from harness.traffic import ping, transfer

from . import configs
from .meshes import scripted_peer
from .node import TUN, Node
from .stand_in import StandIn, link_stock_names

CAP_NET_ADMIN = 1 << 12
BANNER = (
    "subnetra v0.9.0 (mtu=1436, udp_ports={ 18020, 18023, 18026 }, mode=raw_direct, "
    "local_id=1, peers=1"
)


@pytest.fixture
def stock(tmp_path):
    """Runs a command line that starts no daemon, beside a hub's config.json."""
    link_stock_names(tmp_path)
    (tmp_path / "config.json").write_text(json.dumps(configs.hub({2: "192.0.2.2"})))

    def command(line, expect=0, **env):
        env |= {"SUBNETRA_SOCK": "absent.sock"}
        return run(*f"./{line}".split(), expect=expect, cwd=tmp_path, env=env)

    return command


@pytest.mark.parametrize(
    ("line", "status", "start"),
    [
        ("subnetrad --check", 0, f"{BANNER}) [config ok]\n"),
        ("subnetrad --print-network-plan --check", 0, BANNER),
        ("subnetrad --check --config config.json --config absent", 0, BANNER),
        ("subnetrad --check --bogus -V", 0, "subnetra v0.9.0\n"),
        ("subnetrad --check -V --help", 0, "Usage: subnetrad"),
        ("subnetrad --check --config=x", 1, "unknown argument: --config=x\n"),
        ("subnetrad --print-network-plan --path-mtu 65536", 1, "invalid --path-mtu value"),
        ("subnetra status --version", 0, "subnetra v0.9.0\n"),
        ("subnetra -h", 0, "Usage: subnetra "),
        ("subnetra save", 1, "subnetra: daemon not running (socket absent.sock)\n"),
        ("subnetra", 2, "subnetra: "),
        ("subnetra status --all", 2, "subnetra: "),
        ("subnetra policy add --dst 10.0.0.0/8", 2, "subnetra: "),
        pytest.param(f"subnetra save {'x' * 507}", 1, "subnetra: daemon not", id="512 bytes"),
        pytest.param(f"subnetra save {'x' * 508}", 2, "subnetra: command line", id="513 bytes"),
    ],
)
def test_flags_and_exit_codes(stock, line, status, start):
    result = stock(line, status)
    assert result.stdout == ""
    assert result.stderr.startswith(start)


def test_the_flag_beats_the_variable_which_beats_the_default(stock):
    stock("subnetrad --check --config config.json", SUBNETRA_CONFIG="absent")
    stderr = stock("subnetrad --check", 1, SUBNETRA_CONFIG="absent").stderr
    assert stderr == "config load failed (absent): ConfigNotFound\nerror: ConfigNotFound\n"


def test_check_refuses_a_clock_before_2024(stock, clock):
    clock.set_to_1970()
    assert "\nerror: " in stock("subnetrad --check", 1, **clock.env).stderr


def stand_in_hub(lab, env=None):
    """It is not yet started."""
    host = lab.public_host("peer")
    hub = StandIn(lab, lab.public_host("hub"), configs.hub({2: host.address}), env)
    return hub, scripted_peer(host, 2, hub)


def deliver_locally(hub):
    rule = f"policy add --src 0.0.0.0/0 --dst {hub.address}/32 --action forward --target 0"
    assert hub.cli(*rule.split()).stdout == ""
    assert hub.cli("policy", "show").stdout.endswith(f"{rule}\n")


def test_the_device_and_the_policy_are_left_to_the_operator(lab):
    hub, peer = stand_in_hub(lab)
    assert (
        hub.start().daemon.log == f"{BANNER}, obfuscate=true) tun={TUN} sock=control.sock [ready]\n"
    )
    hub.reload(local_tun_mtu=1400)
    assert "UP" not in hub.device()["flags"]
    assert (hub.device()["mtu"], hub.addresses(), hub.routes()) == (1500, [], [])
    assert "--target 0" not in hub.request("policy show")
    hub.daemon.wait_until_asleep()

    deliver_locally(hub.follow_plan())
    peer.ping(hub.address, 1400)
    for request in ("status", "policy show"):
        assert hub.cli(*request.split()).stdout == hub.request(request)


def test_start_up_failures_have_stocks_names_and_order(lab):
    hub, _ = stand_in_hub(lab, {"SUBNETRA_SOCK": "no/such/directory.sock"})
    hub.host.ip(f"link add {TUN} type veth")
    port = hub.host.udp(port=18026)
    for error, repair in [
        ("IoctlFailed", lambda: hub.host.ip(f"link del {TUN}")),
        ("UdpBindFailed", port.close),
        ("BindFailed", (hub.directory / "no").mkdir),
    ]:
        assert hub.launch().wait() == 1
        assert hub.daemon.log.endswith(f"\nerror: {error}\n")
        repair()
    hub.start()


def test_the_client_gives_up_on_a_silent_daemon_and_takes_a_failed_save_for_an_answer(lab):
    hub, _ = stand_in_hub(lab)
    hub.start()
    (hub.directory / "control.sock.policy").mkdir()
    assert hub.cli("save").stdout == "save failed\n"
    with hub.daemon.paused():
        assert "timed out" in hub.cli("status", expect=1).stderr


def test_the_epoch_and_saved_rules_outlast_a_restart(lab, clock):
    hub, peer = stand_in_hub(lab, clock.env)
    deliver_locally(hub.start().follow_plan())
    first = peer.ping(hub.address).header.epoch
    hub.cli("save")
    clock.set_to_1970()
    hub.restart()
    clock.set_wrong_by(0)
    assert peer.ping(hub.follow_plan().address).header.epoch == first + 1


def test_it_runs_within_the_limits_of_the_stock_systemd_unit(lab):
    spoke_host = lab.public_host("spoke")
    env = {"SUBNETRA_SOCK": "/run/subnetra/subnetra.sock"}
    hub = StandIn(lab, lab.public_host("hub"), configs.hub({2: spoke_host.address}), env)
    hub.host.call(Path("/run/subnetra").mkdir)
    hub.mounts.make_read_only()
    hub.mounts.empty("/run/subnetra")
    hub.wrapper = ["setpriv", "--no-new-privs", "--bounding-set", "-all,+net_admin"]
    hub.wrapper += ["--inh-caps", "-all", sys.executable, "-I", only_families.__file__]
    assert "not supported" in hub.host.run(*hub.wrapper, "ip", "link", expect=1).stderr
    hub.host.run("mkdir", "/var/lib/sealwire", expect=1)

    hub.start()
    assert int(proc_status(hub.daemon.pid)["CapPrm"], 16) == CAP_NET_ADMIN
    (reader,) = hub.daemon.children
    assert int(proc_status(reader)["CapPrm"], 16) == 0
    assert hub.daemon.log.count("\n") == 1
    deliver_locally(hub.follow_plan())
    spoke = Node(lab, spoke_host, configs.spoke(2, hub.host.address)).start()
    transfer(spoke.host, hub.host, hub.address, 1 << 20)

    assert hub.cli("save").stdout == "saved 2 rule(s) to /run/subnetra/subnetra.sock.policy\n"
    assert hub.cli("reload").stdout.startswith("reloaded")
    ping(hub.host, spoke.address)
    assert json.loads(hub.cli("status", "--json").stdout)["peers"][0]["online"]

    hub.host.ip(f"link del {TUN}")  # which it must notice without netlink
    assert hub.daemon.wait() == 1
    assert "deleted" in hub.daemon.log
