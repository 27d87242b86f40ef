import re
from pathlib import Path

import pytest

from harness.process import run
from harness.traffic import ping, transfer

from .tools import commands_in, make
from .tunnel import HUB_ADDRESS, SPOKE_ADDRESS, start_node

MAX_SIZE = 1_500_000
MAX_RESIDENT = 3_000_000


@pytest.fixture(scope="module")
def router(tree):
    make(tree, "router", "CMAKE_FLAGS=-DSEALWIRE_WERROR=ON")
    return tree / "build/router/sealwire"


def resident(daemon):
    """Over all of a node's processes, with each page that they share counted once."""
    pids = [daemon.pid, *daemon.children]
    rollups = "".join(Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in pids)
    return 1024 * sum(map(int, re.findall(r"^Pss: +(\d+)", rollups, re.MULTILINE)))


def test_is_static_and_small(router):
    headers = run("readelf", "--program-headers", router).stdout
    assert "INTERP" not in headers
    assert "DYNAMIC" not in headers
    assert router.stat().st_size < MAX_SIZE


def test_has_the_tunnel_alone(router):
    assert commands_in(run(router, "--help").stdout) == ["subnetra"]
    assert b"librefang" not in router.read_bytes().lower()


def test_carries_traffic_in_little_memory(lab, router, tmp_path):
    hub, spoke = lab.public_host("hub"), lab.public_host("spoke")
    run(router, "subnetra", "init", "--endpoint", hub.address, "--dir", tmp_path, "spoke")
    # A copy each, or the two nodes would share the program's pages.
    nodes = []
    for host in (hub, spoke):
        program = lab.directory("bin") / "sealwire"
        run("cp", router, program)
        nodes.append(start_node(lab, host, [program], tmp_path / f"{host.name}.json"))
    transfer(spoke, hub, HUB_ADDRESS, 32 << 20)
    transfer(hub, spoke, SPOKE_ADDRESS, 32 << 20)
    assert max(map(resident, nodes)) < MAX_RESIDENT


def answer_dns(server, address):
    """Answers one query for an A record and one for an AAAA record, which it does not have."""
    for _ in range(2):
        query, client = server.recvfrom(512)
        question = query[12 : query.index(0, 12) + 5]
        wants_a = question.endswith(b"\0\1\0\1")
        header = query[:2] + bytes([0x81, 0x80, 0, 1, 0, wants_a, 0, 0, 0, 0])
        record = bytes([0xC0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, *map(int, address.split("."))])
        server.sendto(header + question + record * wants_a, client)


@pytest.mark.parametrize("source", ["hosts", "dns"])
def test_resolves_names_on_a_system_without_glibc(lab, router, source):
    hub, spoke = lab.public_host("hub"), lab.public_host("spoke")
    root = lab.directory("root")
    run(router, "subnetra", "init", "--endpoint", "hub.example", "--dir", root, "spoke")
    run("cp", router, root)
    run("mkdir", "-p", root / "etc", root / "dev/net")
    (root / "etc/resolv.conf").write_text("nameserver 127.0.0.1\n")
    (root / "etc/hosts").write_text(f"{hub.address} hub.example\n" if source == "hosts" else "")
    run("chmod", "-R", "a+rX", root)
    start_node(lab, hub, [router], root / "hub.json")

    server = spoke.udp("127.0.0.1", 53) if source == "dns" else None
    script = "mount --rbind /dev dev && exec chroot . /sealwire subnetra up spoke.json"
    argv = ["unshare", "--mount", "sh", "-c", script]
    node = lab.daemon(spoke, argv, root, env={"SUBNETRA_SOCK": "sock"})
    if server:
        answer_dns(server, hub.address)
    node.wait_for_log(f"hub.example is at {hub.address}")
    ping(spoke, HUB_ADDRESS)
