"""The gateway as a service: its sandbox, its signals and its metrics."""

import errno
import os
import re
import signal
import socket
import time
from pathlib import Path

import pytest

from harness.process import is_running, is_sanitized, proc_status, run
from harness.wait import TIMEOUT, wait_until
from harness.web import fetch

from .keys import Identity
from .node import MOCK_ALLOWANCE, PREFIX, UNIT, as_exit, target
from .peer import Client

CHILDREN = "lewes", "ticket", "http"
HUNG_SECONDS = 15

COUNTERS = {
    "lp_": "connections_total connections_completed_gracefully connections_completed_with_error "
    "client_hello_failed receiver_index_collision handshakes_success handshakes_failed "
    "bandwidth_allocated_bytes_total",
    "lp_connection_": "bytes_received_total bytes_sent_total",
    "lp_timestamp_validation_": "accepted rejected",
    "lp_errors_": "receive_packet parse_packet receiver_idx_mismatch unknown_session "
    "unknown_payload_type timestamp_too_old timestamp_too_far_future wg_peer_registration "
    "handshake send_response",
    "lp_registration_": "attempts_total success_total failed_total failed_timestamp",
    "lp_registration_dvpn_": "attempts success failed idempotent",
    "lp_registration_mixnet_": "attempts success failed",
    "lp_credential_verification_": "attempts success failed",
    "lp_forward_": "total success failed rejected",
    "lp_subsession_": "kk2_sent complete receiver_index_collision",
    "lp_states_cleanup_": "handshake_removed session_removed demoted_removed",
    "lp_data_": "packets_received packets_forwarded packet_errors recv_errors unknown_session "
    "decrypt_errors state_machine_errors sphinx_parse_errors forward_errors "
    "ignored_send_actions unexpected_actions",
}
HISTOGRAMS = {
    "lp_connection_duration_seconds": "1 5 10 30 60 300 600 1800 3600 7200 14400 28800 43200 86400",
    "lp_registration_duration_seconds": "0.1 0.25 0.5 1 2.5 5 10 30",
    "lp_forward_duration_seconds": "0.01 0.05 0.1 0.25 0.5 1 2.5 5 10",
    "wg_peer_controller_channel_latency_seconds": "0.001 0.005 0.01 0.05 0.1 0.25 0.5 1 2",
}


def test_whatever_reads_the_network_has_no_privilege(gateway, faults):
    # A sanitizer may open files, to report.
    closed = () if is_sanitized() else (gateway.identity_file, Path("/etc/passwd"))
    gateway.env |= faults.env
    gateway.with_wireguard().serve(ticket_workers=2).connect().register()
    assert sorted(gateway.processes.values()).count("sealwire-ticket") == 2
    for pid in map(gateway.child, CHILDREN):
        status = proc_status(pid)
        assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
        assert {int(status[f"Cap{name}"], 16) for name in ("Inh", "Prm", "Eff", "Amb")} == {0}
        for path in closed:
            assert faults.attempt.open_file(pid, path) == errno.EPERM
        for family in socket.AF_INET, socket.AF_UNIX:
            assert faults.attempt.open_socket(pid, family) == errno.EPERM
    assert faults.attempt.open_file(gateway.daemon.pid, gateway.identity_file) == 0


def test_only_the_parent_holds_the_store_and_only_a_child_the_clients(gateway):
    client = gateway.serve().connect()
    client.register(mixnet=True)
    for pid in gateway.processes:
        files = [str(path.readlink()) for path in Path(f"/proc/{pid}/fd").iterdir()]
        assert not [name for name in files if str(gateway.state) in name]
    (line,) = gateway.host.run("ss", "-Htnp", f"sport = :{gateway.endpoint[1]}").stdout.splitlines()
    assert re.findall(r"pid=(\d+)", line) == [str(gateway.child("lewes"))]
    assert {path.stat().st_mode & 0o077 for path in gateway.state.glob("lewes/gateway.db*")} == {0}


def test_it_tells_the_service_manager_and_then_sleeps(gateway, host):
    manager = host.socket(socket.AF_UNIX)
    manager.bind(str(gateway.directory / "notify"))
    gateway.env["NOTIFY_SOCKET"] = manager.getsockname()
    gateway.serve()
    assert b"READY=1" in manager.recv(4096)
    assert gateway.connect().is_served()
    gateway.daemon.wait_until_asleep()


@pytest.mark.parametrize("signum", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_a_signal_stops_it_and_its_peers_stay(gateway, signum):
    client = gateway.with_wireguard().serve().connect()
    os.kill(gateway.daemon.pid, signal.SIGHUP)
    assert client.register().error is None
    assert gateway.stop(signum) == 0
    assert client.link.receive() is None
    assert len(gateway.interface.peers()) == 1


def test_a_dead_metrics_server_comes_back(gateway):
    os.kill(gateway.serve().child("http"), signal.SIGKILL)
    assert gateway.connect().is_served()
    gateway.wait_for(handshakes_success=1)


def test_a_hung_child_is_replaced_or_ends_the_gateway(new_node):
    """All at once, since the wait is in real time. An idle gateway is not taken for hung."""
    idle = new_node().serve()
    gateways = {name: new_node().serve() for name in CHILDREN}
    for name, gateway in gateways.items():
        os.kill(gateway.child(name), signal.SIGSTOP)
    time.sleep(HUNG_SECONDS - TIMEOUT)
    wait_until(lambda: not is_running(gateways["http"].child("http")), "the HTTP server to go")
    gateways["http"].wait_for(connections_total=0)
    for name in "lewes", "ticket":
        assert gateways[name].wait_for_end() == 1
        assert "has hung" in gateways[name].daemon.log
    assert idle.connect().register(mixnet=True).error is None
    assert all(map(is_running, idle.processes))


def test_no_child_outlives_the_parent_even_if_stopped(gateway):
    for pid in gateway.serve().processes:
        os.kill(pid, signal.SIGSTOP)
    assert gateway.stop(signal.SIGKILL) == -signal.SIGKILL


def test_it_feeds_the_watchdog_that_its_unit_asks_for(gateway, host):
    assert re.search(r"^WatchdogSec=\d+$", UNIT.read_text(), re.M)
    manager = host.socket(socket.AF_UNIX)
    manager.bind(str(gateway.directory / "notify"))
    gateway.env |= {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": 200_000}
    gateway.serve()
    assert [manager.recv(4096) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]


@pytest.mark.parametrize("name", ["lewes", "ticket"])
def test_it_ends_with_a_child_that_it_needs(gateway, name):
    os.kill(gateway.serve().child(name), signal.SIGKILL)
    assert gateway.wait_for_end() == 1


def test_a_second_gateway_cannot_share_a_state_directory_or_a_port(gateway, new_node):
    gateway.serve()
    assert str(gateway.state) in gateway.fails("gateway", gateway.config_file)
    gateway.config_file.write_text(f'[lp]\ncontrol_bind_address = "{gateway.address}"\n')
    assert gateway.address in new_node().fails("gateway", gateway.config_file)
    assert gateway.connect().is_served()


def test_only_postgresql_loads_libpq(gateway, user):
    gateway.serve()
    assert "libpq" not in Path(f"/proc/{gateway.daemon.pid}/maps").read_text()
    user.env = gateway.env = {"LD_DEBUG": "libs"}
    for node, *command in (user, "id"), (user, "probe", *target(gateway)), (gateway, "peers"):
        loaded = node.cli(*command).stderr
        assert "libc.so" in loaded
        assert "libpq" not in loaded


def test_every_metric_of_nyms_is_there_and_prometheus_can_read_them(gateway):
    gateway.with_wireguard().serve().connect().register()
    response = fetch(gateway.host, gateway.metrics, "/metrics")
    assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    kinds = dict(re.findall(rf"^# TYPE {PREFIX}(\w+) (\w+)$", response.body, re.M))
    expected = {start + end: "counter" for start in COUNTERS for end in COUNTERS[start].split()}
    expected |= dict.fromkeys([*HISTOGRAMS, "lp_handshake_duration_seconds"], "histogram")
    expected["active_lp_connections"] = "gauge"
    assert {name: kinds.get(name) for name in expected} == expected
    for name, bounds in HISTOGRAMS.items():
        found = re.findall(rf'^{PREFIX}{name}_bucket{{le="(.+)"}}', response.body, re.M)
        assert list(map(float, found)) == [*map(float, bounds.split()), float("inf")]
    # Nym's names are kept, though most of its counters lack the usual ending.
    verdict = run("promtool", "check", "metrics", input=response.body, expect=None)
    complaints = (verdict.stdout + verdict.stderr).splitlines()
    assert [c for c in complaints if c and 'should have "_total" suffix' not in c] == []


def test_metrics_count_registrations(gateway):
    client = (
        gateway.with_wireguard().serve(ipv4_pool="10.1.0.0/30", metering_interval="50ms").connect()
    )
    request = client.request()
    for _ in range(2):
        client.register(request)
        client.register(mixnet=True)
    client.register()
    client.register(time=0)
    gateway.wait_for(
        registration_attempts_total=6,
        registration_success_total=3,
        registration_failed_total=3,
        registration_failed_timestamp=1,
        registration_duration_seconds_count=6,
        registration_dvpn_success=2,
        registration_dvpn_idempotent=1,
        registration_mixnet_attempts=2,
        registration_mixnet_success=1,
        registration_mixnet_failed=1,
        errors_wg_peer_registration=1,
        bandwidth_allocated_bytes_total=2 * MOCK_ALLOWANCE,
        peers_active=2,
        store_up=1,
    )
    counters = gateway.counters()
    assert counters["registration_dvpn_attempts"] == 2 + counters["registration_dvpn_failed"] > 2
    assert counters["wg_peer_controller_channel_latency_seconds_count"] > 0
    with gateway.counting(
        credential_verification_attempts=1,
        credential_verification_failed=1,
        credential_verification_success=0,
    ):
        client.register(ticket=b"\x60" + bytes(96) + request.ticket[97:])


def test_metrics_count_connections(gateway, stand_in):
    gateway.serve(forward_exits=[as_exit(stand_in)])
    good, cut, short = gateway.connect(), gateway.connect(), gateway.connect()
    old, early = (gateway.dial(skew=skew) for skew in (-60, 60))
    impostor = gateway.dial()
    Client(gateway.host, stand_in, via=good).open()
    good.link.close()
    cut.link.socket.sendall(b"\0\0")
    cut.link.close()
    assert short.link.exchange(bytes(35)) is None
    impostor.advance(1)
    impostor.initiator.identity = Identity()
    assert [client.advance(1) for client in (old, early, impostor)] == 3 * [None]
    links = [client.link for client in (good, cut, short, old, early, impostor)]
    gateway.wait_for(
        connections_total=6,
        active_lp_connections=0,
        connections_completed_gracefully=1,
        connections_completed_with_error=5,
        connection_duration_seconds_count=6,
        connection_bytes_sent_total=sum(link.bytes_received for link in links),
        handshakes_success=3,
        handshake_duration_seconds_count=3,
        errors_handshake=1,
        errors_receive_packet=1,
        errors_parse_packet=1,
        errors_timestamp_too_old=1,
        errors_timestamp_too_far_future=1,
        client_hello_failed=2,
        timestamp_validation_accepted=4,
        timestamp_validation_rejected=2,
        forward_duration_seconds_count=4,
    )
    counters = gateway.counters()
    assert counters["connection_bytes_received_total"] - sum(k.bytes_sent for k in links) in (0, 2)
    assert counters["handshakes_failed"] >= 1
