import re
import socket
from pathlib import Path

import pytest

from harness.process import proc_status, run
from harness.traffic import ping, transfer

from . import hardening
from .conftest import ONE_BUILD
from .machine import Machine
from .tools import make
from .tunnel import HUB_ADDRESS, SPOKE_ADDRESS, require_tun, start_node
from .unit import Unit

STOCK_FILES = [
    "etc/subnetra/config.json",
    "usr/bin/subnetra",
    "usr/bin/subnetrad",
    "usr/sbin/subnetrad",
    "usr/local/bin/subnetra",
    "usr/local/bin/subnetrad",
    "usr/lib/systemd/system/subnetrad.service",
    "usr/share/man/man1/subnetra.1.gz",
]


@pytest.fixture(scope="module")
def deb(tree):
    make(tree, "deb")
    (deb,) = (tree / "build").glob("sealwire_*.deb")
    return deb


@pytest.fixture(scope="module")
def root(deb, tmp_path_factory):
    root = tmp_path_factory.mktemp("unpacked") / "root"
    run("dpkg-deb", "--raw-extract", deb, root)
    return root


@pytest.fixture(scope="module")
def stock_deb(tmp_path_factory):
    """Owns the paths that stock Subnetra is installed at."""
    root = tmp_path_factory.mktemp("stock") / "root"
    fields = "Package: subnetra\nVersion: 0.9.0\nArchitecture: all\nMaintainer: -\nDescription: -\n"
    for name, text in (dict.fromkeys(STOCK_FILES, "stock") | {"DEBIAN/control": fields}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    run("chmod", "-R", "755", root)
    run("dpkg-deb", "--root-owner-group", "--build", root, root.parent / "stock.deb")
    return root.parent / "stock.deb"


@pytest.fixture
def new_machine(lab, deb, stock_deb):
    def make(name):
        machine = Machine(lab, name)
        # Debian's container images tell dpkg to leave out manuals.
        machine.run("dpkg", "--path-include=*", "--install", stock_deb, deb)
        return machine

    require_tun()
    return make


@pytest.fixture
def machine(new_machine):
    return new_machine("hub")


def uid_of(machine):
    uid = machine.run("id", "-u", "sealwire").stdout.strip()
    assert 0 < int(uid) < 1000
    return uid


def test_the_package_has_a_user_of_its_own_and_keeps_it(machine, deb):
    uid = uid_of(machine)
    assert machine.run("getent", "passwd", "sealwire").stdout.endswith("/nologin\n")
    machine.run("dpkg", "--purge", "sealwire")
    machine.run("dpkg", "--install", deb)
    assert uid_of(machine) == uid


@pytest.mark.parametrize("systemd", [True, False], ids=["sysusers", "useradd"])
def test_only_an_install_to_the_system_adds_the_user(lab, tree, deb, tmp_path, systemd):
    """The package's build is installed, with the prefix that it has, so nothing is compiled."""
    machine, real_users = Machine(lab, "machine"), Path("/etc/passwd").read_text()
    machine.run("sed", "-i", "/^sealwire:/d", "/etc/passwd")
    if not systemd:
        machine.run("rm", "/usr/bin/systemd-sysusers")
    install = ["MAKEFLAGS=", "make", "-C", tree, "NEED=true", "install", ONE_BUILD, "PREFIX=/usr"]
    machine.run(*install, f"DESTDIR={tmp_path}/staged")
    assert (tmp_path / "staged/usr/lib/sysusers.d/sealwire.conf").exists()
    machine.run("id", "sealwire", expect=1)
    machine.run(*install, "DESTDIR=")
    assert uid_of(machine)
    assert Path("/etc/passwd").read_text() == real_users


def test_follows_debian_policy(deb, root):
    depends = run("dpkg-deb", "--field", deb, "Depends").stdout
    assert {"libc6", "libsodium23", "libjansson4", "libseccomp2"} <= set(depends.split())
    assert "libvterm0" in depends
    assert "libpq5" not in depends
    assert not run("dpkg-deb", "--field", deb, "Recommends").stdout.strip()
    assert "wireguard-tools" in run("dpkg-deb", "--field", deb, "Suggests").stdout
    assert (root / "DEBIAN/triggers").read_text() == "activate-noawait ldconfig\n"
    assert (root / "DEBIAN/shlibs").read_text().startswith("libsealwire ")
    assert "Copyright" in (root / "usr/share/doc/sealwire/copyright").read_text()
    assert (root / "usr/share/zsh/vendor-completions/_sealwire").exists()
    assert {path.suffix for path in (root / "usr/share/man/man1").iterdir()} == {".gz"}
    for path in [root / "usr/bin/sealwire", *root.rglob("libsealwire.*")]:
        assert ".debug_info" not in run("readelf", "--sections", path).stdout, path


@pytest.mark.parametrize("name", ["bin/sealwire", "lib/**/libsealwire.so.0"])
def test_is_hardened(root, name):
    (path,) = (root / "usr").glob(name)
    assert hardening.missing_protections(path) == set()
    assert not re.search(r"RPATH|RUNPATH|TEXTREL", run("readelf", "--dynamic", path).stdout)


def test_a_program_without_hardening_is_found_out(tmp_path):
    source = '#include <stdio.h>\nint main(int n) { char s[99999]; snprintf(s, n, "%d", n); }'
    flags = "-no-pie -fno-stack-protector -fno-stack-clash-protection -fcf-protection=none"
    flags += " -Wl,-z,norelro,-z,lazy,-z,execstack"
    run("cc", *flags.split(), "-xc", "-", "-o", tmp_path / "soft", input=source)
    assert hardening.missing_protections(tmp_path / "soft") == set(hardening.ALL)


def test_runs_a_tunnel_beside_stock_and_leaves_no_trace(lab, machine, tmp_path):
    assert "libsealwire.so.0" in machine.run("ldconfig", "--print-cache").stdout
    assert machine.run("pkg-config", "--libs", "sealwire").stdout.split() == ["-lsealwire"]

    hub, spoke = machine.host, lab.public_host("spoke")
    machine.run("sealwire", "subnetra", "init", "--endpoint", hub.address, "--dir", tmp_path, "s")
    machine.daemon(["sealwire", "subnetra", "up", tmp_path / "hub.json"]).wait_for_log("[ready]")
    start_node(lab, spoke, [*machine.enter, "sealwire"], tmp_path / "s.json")
    transfer(spoke, hub, HUB_ADDRESS)
    assert "[running]" in machine.run("/usr/lib/sealwire/subnetra", "status").stdout

    machine.run("dpkg", "--purge", "sealwire")
    assert not (machine.root / "usr/lib/sealwire").exists()
    assert "libsealwire" not in machine.run("ldconfig", "--print-cache").stdout
    assert {(machine.root / name).read_text() for name in STOCK_FILES} == {"stock"}


def test_systemd_accepts_the_units_and_finds_them_hardened(machine):
    for unit in ("subnetra@snr0", "subnetra@other", "subnetra@joined", "lewes"):
        name = f"sealwire-{unit}.service"
        result = machine.run("systemd-analyze", "verify", "--man=no", name)
        assert "sealwire" not in result.stdout + result.stderr
        machine.run("systemd-analyze", "security", "--offline=true", "--threshold=30", name)


def test_two_instances_run_within_the_limits_of_the_unit(lab, machine, tmp_path):
    """Does what systemd would: the unit's commands, variables and capabilities, under strace."""
    hub, spoke = machine.host, lab.public_host("spoke")
    init = ["sealwire", "subnetra", "init", "--dir"]
    machine.run(*init, tmp_path / "a", "--endpoint", hub.address)
    machine.run(*init, tmp_path / "b", "--endpoint", "localhost:9", "--subnet", "10.78.0.0/24")
    other = tmp_path / "b/spoke1.json"
    other.write_text(other.read_text().replace("{", '{"ephemeral_port": true,', 1))
    for name, config in {"snr0": tmp_path / "a/hub.json", "other": other}.items():
        machine.run("install", "-D", "-m", "600", config, f"/etc/sealwire/{name}.json")

    manager = hub.socket(socket.AF_UNIX)
    manager.bind(str(tmp_path / "notify"))
    units = [Unit(machine, "subnetra@snr0"), Unit(machine, "subnetra@other")]
    trace, nodes = tmp_path / "trace", []
    for unit in units:
        unit.make_directories()
        argv = unit.command("ExecStart", trace, options=["--metrics", "0"])
        nodes.append(machine.daemon(argv, env={"NOTIFY_SOCKET": tmp_path / "notify"}))
        assert manager.recv(100) == b"READY=1"
    nodes[1].wait_for_log("localhost is at")
    assert {proc_status(pid)["Uid"].split()[0] for pid in nodes[0].children} == {uid_of(machine)}
    assert units[0].values("WatchdogSec") == ["30"]

    start_node(lab, spoke, [*machine.enter, "sealwire"], tmp_path / "a/spoke1.json")
    ping(spoke, HUB_ADDRESS)
    transfer(hub, spoke, SPOKE_ADDRESS, 1 << 20)
    with hub.socket(kind=socket.SOCK_STREAM) as http:
        http.connect(("127.0.0.1", int(re.search(r":(\d+)/metrics", nodes[0].log)[1])))
        http.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b" 200 " in http.recv(100)
    assert '"snr0"' in machine.run("sealwire", "subnetra", "status", "--json").stdout
    machine.run("sealwire", "subnetra", "save")
    machine.run("SUBNETRA_SOCK=/run/sealwire/other.sock", "sealwire", "subnetra", "rebind")
    for unit, node in zip(units, nodes, strict=True):
        assert f"{unit.instance}.json" in machine.run(*unit.command("ExecReload", trace)).stdout
        assert node.stop() == 0
    units[0].assert_allows(trace)


def test_enrolment_runs_within_the_limits_of_the_units(new_machine, tmp_path):
    hub, laptop, trace = new_machine("hub"), new_machine("laptop"), tmp_path / "trace"
    hub_unit, joined = Unit(hub, "subnetra@snr0"), Unit(laptop, "subnetra@joined")
    init = ["sealwire", "subnetra", "init", "--enrol", "--dir", tmp_path]
    hub.run(*init, "--endpoint", hub.host.address)
    hub.run("install", "-D", "-m", "600", tmp_path / "hub.json", "/etc/sealwire/snr0.json")
    hub_unit.make_directories()
    server = hub.daemon(hub_unit.command("ExecStart", trace))
    server.wait_for_log("[ready]")
    (tmp_path / "token").write_text(hub.run("sealwire", "subnetra", "invite", "laptop").stdout)
    first = laptop.daemon(["sealwire", "subnetra", "join", tmp_path / "token"])
    first.wait_for_log("[ready]")
    assert first.stop() == 0

    joined.make_directories()
    service = laptop.daemon(joined.command("ExecStart", trace))
    service.wait_for_log("[ready]")
    transfer(laptop.host, hub.host, HUB_ADDRESS, 1 << 20)
    assert '"snr0"' in laptop.run("sealwire", "subnetra", "status", "--json").stdout
    assert (service.stop(), server.stop()) == (0, 0)
    joined.assert_allows(trace)


def test_a_gateway_runs_within_the_limits_of_its_unit(machine, tmp_path):
    config = "[lp]\nuse_mock_ecash = true\n"
    machine.run("install", "-D", "/dev/stdin", "/etc/sealwire/lewes.toml", input=config)
    unit, trace = Unit(machine, "lewes"), tmp_path / "trace"
    unit.make_directories()
    gateway = machine.daemon(unit.command("ExecStart", trace, options=["--metrics", "0"]))
    gateway.wait_for_log("[ready]")
    key = machine.run("sealwire", "lewes", "id").stdout.strip()
    client = ["--mixnet", "--mock", "--state-dir", tmp_path / "client"]
    machine.run("sealwire", "lewes", "register", "127.0.0.1", key, *client)
    assert gateway.stop() == 0
    unit.assert_allows(trace)
