"""From `init` to a tunnel that `connect` keeps up, as an operator and a customer go about it."""

import json
import signal

import pytest

from harness.traffic import answers, transfer, wait_for_answer
from harness.wait import wait_until

from .network import carries_both_families, gateway_on, interfaces, node_on, two_hops
from .node import stopped
from .stores import Sqlite
from .tickets import BOOK, WIREGUARD_VALUE, leave_tickets, wallet

MB = 1_000_000


@pytest.fixture
def operator(lab):
    return node_on(lab, lab.public_host("gateway"))


@pytest.fixture
def gateway(lab):
    return gateway_on(lab, lab.public_host("gateway"))


@pytest.fixture
def user(lab):
    return node_on(lab, lab.public_host("user"))


def init(operator, *options, **run_options):
    words = "init", operator.host.address, "--config", operator.config_file, *options
    return operator.cli(*words, **run_options)


def buy(user, operator, invitation):
    request = user.cli("wallet", "request").stdout
    answer = operator.cli("authority", "issue", input=request).stdout
    user.cli("wallet", "add", "--authority", invitation, input=answer)


def source_seen_by(server, client):
    sink = server.udp(server.address)
    client.udp().sendto(b"hello", sink.getsockname())
    return sink.recvfrom(16)[1][0]


def test_from_nothing_to_the_internet(lab, operator, user):
    site, office = lab.public_host("site"), lab.private_host("office", operator.host)
    (invitation,) = init(operator, "--nat").stdout.splitlines()
    operator.start()
    buy(user, operator, invitation)
    tunnel = user.run_daemon("connect", invitation)
    wait_for_answer(user.host, site.address)
    assert source_seen_by(site, user.host) == operator.host.address
    assert answers(operator.host, office.address)
    assert not answers(user.host, office.address)
    assert "(none)" not in user.host.run("wg", "show", "lewes", "preshared-keys").stdout

    (listed,) = user.json("balance")["balances"]
    assert WIREGUARD_VALUE - MB < listed["balance"] <= WIREGUARD_VALUE
    assert tunnel.stop() == 0
    assert interfaces(user.host) == []
    assert source_seen_by(site, user.host) == user.host.address

    user.run_daemon("connect", invitation)
    wait_for_answer(user.host, site.address)
    assert wallet(user) == (BOOK - 1, 0), "the balance was still there"


class TestInit:
    def test_it_changes_nothing_of_the_network_unasked(self, operator):
        init(operator, "--interface", "vpn", "--wireguard-port", 443, "--ipv4-pool", "10.9.0.0/24")
        host = operator.host
        assert host.run("wg", "show", "vpn", "listen-port").stdout == "443\n"
        assert "10.9.0.1/24" in host.ip("address show vpn")
        assert host.run("nft", "list", "ruleset").stdout == ""
        assert host.run("cat", "/proc/sys/net/ipv4/ip_forward").stdout == "0\n"
        assert host.run("stat", "-c", "%a", "/etc/wireguard/vpn.conf").stdout == "600\n"

    def test_a_second_run_keeps_everything_and_brings_the_interface_back(self, operator):
        invitation = init(operator, "--nat").stdout
        key = operator.host.run("wg", "show", "lewes0", "public-key").stdout
        operator.host.run("wg-quick", "down", "lewes0")
        assert operator.host.run("nft", "list", "ruleset").stdout == ""
        operator.config_file.write_text(edited := operator.config_file.read_text() + "# mine\n")
        again = init(operator, "--json")
        assert json.loads(again.stdout)["invitation"] + "\n" == invitation
        assert operator.config_file.read_text() == edited
        assert operator.host.run("wg", "show", "lewes0", "public-key").stdout == key

    def test_it_takes_over_no_interface(self, gateway):
        assert "already an interface" in init(gateway, "--interface", "wg0", expect=1).stderr
        assert not gateway.config_file.exists()

    def test_a_host_without_ipv6(self, operator):
        operator.host.sysctl("ipv6/conf/default/disable_ipv6", 1)
        init(operator)
        assert interfaces(operator.host) == ["lewes0"]

    def test_tickets_of_another_authority_are_not_shown(self, operator, user, authority):
        invitation = init(operator).stdout.strip()
        operator.start()
        with operator.counting(registration_attempts_total=0):
            assert "authority" in authority.sell(user).fails("connect", invitation)
        assert (wallet(user), interfaces(user.host)) == ((BOOK, 0), [])


class TestConnect:
    def test_it_tops_up_before_the_balance_runs_out(self, gateway, user):
        gateway.serve(mock_allowance_bytes=4 * MB)
        tunnel = user.run_daemon("connect", gateway.invitation, "--reserve", 3)
        for count in 1, 2:
            transfer(user.host, gateway.host, gateway.interface.ipv4, 2500_000)
            wait_until(lambda n=count: len(tunnel.log_lines("topped up")) >= n, "a top-up")
        assert not gateway.daemon.log_lines("cut off")

    def test_it_recovers_when_the_gateway_was_away_as_the_balance_ran_out(self, gateway, user):
        gateway.serve(mock_allowance_bytes=2 * MB)
        tunnel = user.run_daemon("connect", gateway.invitation, "--reserve", 1)
        gateway.stop()
        transfer(user.host, gateway.host, gateway.interface.ipv4, 3 * MB)
        tunnel.wait_for_log("refused")
        with stopped(tunnel.pid):
            gateway.serve().daemon.wait_for_log("cut off")
        tunnel.wait_for_log("topped up")
        wait_for_answer(user.host, gateway.interface.ipv4)

    def test_it_warns_as_tickets_run_low(self, gateway, user, authority):
        gateway.serve(**authority.settings())
        leave_tickets(authority.sell(user), 2)
        tunnel = user.run_daemon("connect", gateway.invitation, "--reserve", 2000)
        assert "only 1 wireguard-entry ticket is left" in tunnel.log
        tunnel.wait_for_log("no wireguard-entry ticket is left")
        assert answers(user.host, gateway.interface.ipv4)

    def test_the_last_ticket_is_sent_again_if_it_got_no_answer(self, gateway, user, authority):
        gateway.serve(**authority.settings())
        leave_tickets(authority.sell(user), 2)
        user.json("register", gateway.invitation)
        store = Sqlite(gateway)
        action = "BEGIN SELECT RAISE(ABORT, 'out of order'); END"
        store.sql(f"CREATE TRIGGER broken BEFORE INSERT ON lewes_spent {action}")
        tunnel = user.run_daemon("connect", gateway.invitation, "--reserve", 499)
        transfer(user.host, gateway.host, gateway.interface.ipv4, 2 * MB)
        tunnel.wait_for_log("no wireguard-entry ticket is left")
        assert wallet(user) == (0, 1)
        store.sql("DROP TRIGGER broken")
        tunnel.wait_for_log("topped up")
        assert wallet(user) == (0, 0)

    def test_a_gateway_that_loses_every_balance_does_not_get_the_wallet(
        self, gateway, user, authority
    ):
        gateway.serve(**authority.settings())
        action = "BEGIN UPDATE lewes_peers SET balance = 1; END"
        Sqlite(gateway).sql(f"CREATE TRIGGER greedy AFTER INSERT ON lewes_spent {action}")
        tunnel = authority.sell(user).run_daemon("connect", gateway.invitation, "--reserve", 600)
        assert tunnel.wait() == 1
        assert "overcharging" in tunnel.log
        assert wallet(user)[0] >= BOOK - 5
        assert interfaces(user.host) == []

    @pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGHUP])
    def test_each_way_to_stop_takes_the_tunnel_down(self, gateway, user, signum):
        rules = user.host.ip("rule")
        assert user.run_daemon("connect", gateway.serve().invitation).stop(signum) == 0
        assert (interfaces(user.host), user.host.ip("rule")) == ([], rules)

    def test_one_run_at_a_time_and_the_next_clears_up_after_a_kill(self, gateway, user):
        rules = user.host.ip("rule")
        first = user.run_daemon("connect", gateway.serve().invitation)
        assert "another 'connect' is running" in user.fails("connect", gateway.invitation)
        first.stop(signal.SIGKILL)
        second = user.run_daemon("connect", gateway.invitation)
        wait_for_answer(user.host, gateway.interface.ipv4)
        user.host.ip("link delete lewes")
        assert second.wait() == 1
        assert "lewes is gone" in second.log
        assert (interfaces(user.host), user.host.ip("rule")) == ([], rules)
        assert user.host.run("nft", "list", "ruleset").stdout == ""

    def test_it_leaves_a_config_of_the_users_alone(self, gateway, user):
        user.host.run("tee", "/etc/wireguard/lewes.conf", input="[Interface]\n")
        assert "is not a config that" in user.fails("connect", gateway.serve().invitation)
        assert gateway.peers() == []

    def test_two_hops(self, lab, gateway, user):
        exit_ = two_hops(lab, gateway, mock_allowance_bytes=4 * MB)
        words = exit_.invitation, "--via", gateway.invitation, "--reserve", 3
        tunnel = user.run_daemon("connect", *words)
        wait_for_answer(user.host, exit_.interface.ipv4)
        carries_both_families(user, exit_, exit_.peers()[0], size=500_000)
        for hop in gateway, exit_:
            tunnel.wait_for_log(f"topped up {hop.address}")
        assert len(user.json("balance")["balances"]) == 2
        assert tunnel.stop() == 0
        assert interfaces(user.host) == []


def test_a_removed_customer_is_cut_off_and_connect_stops_paying(gateway, user, authority):
    gateway.serve(**authority.settings())
    tunnel = authority.sell(user).run_daemon("connect", gateway.invitation, "--reserve", 499)
    wait_for_answer(user.host, gateway.interface.ipv4)
    gateway.cli("peers", "remove", gateway.peers()[0]["public_key"])
    wait_until(lambda: not gateway.interface.peers(), "the peer to go")
    sock = user.host.udp()

    def has_noticed():
        for _ in range(50):
            sock.sendto(bytes(1200), (gateway.interface.ipv4, 9))
        return "removed" in tunnel.log

    wait_until(has_noticed, "the balance to look low")
    assert tunnel.wait() == 1
    assert (wallet(user), interfaces(user.host)) == ((BOOK - 1, 0), [])
