"""A gateway among an operator's other things: roles, name servers, OpenSSL, logs and disks."""

import errno
import re

import pytest

from harness.dns import NameServer
from harness.paths import ROOT, SEALWIRE
from harness.wait import wait_until

from .node import Node, target
from .stores import Sqlite
from .tickets import WIREGUARD_VALUE

NO_ALGORITHMS = """
openssl_conf = start
[start]
providers = providers
[providers]
null = null
[null]
activate = 1
"""


def test_a_role_that_may_not_create_tables(new_node, user, authority, postgres):
    store = postgres.new_database()
    new_node().serve(**authority.settings(store))
    role = f"{store.name}_second"
    store.sql(f"CREATE ROLE {role} LOGIN; GRANT USAGE ON SCHEMA {store.name} TO {role}")
    store.sql(f"GRANT ALL ON ALL TABLES IN SCHEMA {store.name} TO {role}")
    settings = authority.settings() | {"database_url": store.url.replace("lewes@", f"{role}@")}
    second = new_node().with_wireguard().serve(**settings)
    assert authority.sell(user).json("register", second.invitation)["balance"] == WIREGUARD_VALUE
    assert second.balances() == [WIREGUARD_VALUE]


def test_a_store_of_the_first_release_gains_its_columns(gateway, user, authority, store):
    gateway.with_wireguard().serve(**authority.settings(store))
    authority.sell(user).register(gateway)
    gateway.stop()
    for column in "psk", "removed":
        store.sql(f"ALTER TABLE lewes_peers DROP COLUMN {column}")
    assert gateway.balances() == [WIREGUARD_VALUE]
    assert user.json("register", gateway.serve().invitation)["balance"] == 2 * WIREGUARD_VALUE
    assert store.sql("SELECT version FROM lewes_version") == "1"


def test_an_endpoint_that_is_a_name_is_looked_up_again(lab):
    host = lab.host("host")
    names, gateway, user = NameServer(lab, host), Node(lab, host), Node(lab, host)
    settings = {"wireguard_endpoint": "vpn.example.org:443", "endpoint_lookup_interval": "100ms"}
    gateway.with_wireguard().serve(**settings)
    resolver = gateway.child("dns")
    gateway.daemon.wait_for_log("cannot look up vpn.example.org")
    user.fails("register", *target(gateway), "--retries", 0)
    assert gateway.peers() == []

    for names.answer in "198.51.100.7", "198.51.100.8":
        gateway.daemon.wait_for_log(f"is at {names.answer}")
        assert user.register(gateway)["endpoint"] == f"{names.answer}:443"
    names.answer, asked = None, names.questions
    wait_until(lambda: names.questions > asked + 4, "a lookup that fails")
    assert user.register(gateway)["endpoint"] == "198.51.100.8:443"
    assert resolver in gateway.daemon.children, "a later one would inherit the store's secrets"


def test_openssl_without_ml_kem_is_named_as_the_cause(new_node, gateway):
    node = new_node()
    node.program = SEALWIRE.parent / "tests/sealwire_on_openssl"
    if not node.program.exists():
        pytest.skip("OpenSSL 3 is absent; apt install libssl-dev")
    node.env["OPENSSL_CONF"] = node.directory / "openssl.cnf"
    node.env["OPENSSL_CONF"].write_text(NO_ALGORITHMS)
    node.config_file.write_text(
        '[lp]\nbind_address = "127.0.0.1"\ncontrol_port = 0\ndata_port = 0\n'
    )
    commands = [
        ("probe", *target(gateway.serve())),
        ("register", gateway.invitation),
        ("gateway", node.config_file),
    ]
    for words in commands:
        said = node.fails(*words)
        assert "no provider" in said
        assert "OPENSSL_CONF" in said
        assert "memory" not in said
        assert "x25519" not in said


def test_the_log_has_each_event_and_nothing_that_links_a_client_to_a_purchase(
    gateway, user, authority
):
    gateway.with_wireguard().serve(**authority.settings(), metering_interval="20ms")
    authority.sell(user)
    keys = [
        user.register(gateway, "--device", n, "--wire", 1 + n % 2)["public_key"] for n in range(8)
    ]
    user.fails("register", *target(gateway), "--mock")
    Sqlite(gateway).sql("UPDATE lewes_peers SET balance = 0")
    wait_until(lambda: len(gateway.daemon.log_lines("cut off")) == 8, "eight cut-offs")

    events = gateway.daemon.log.split("[ready]\n")[1]
    for key in keys:
        assert f"registered {key} on wire" in events
        assert f"cut off {key}: its balance has run out" in events
    assert len(gateway.daemon.log_lines("refused")) == 1
    rest = re.sub(r"\S{43}=", "", events)
    assert not re.search(r"127\.0\.0\.1|[0-9a-f]{8}|\d{4}-\d\d-\d\d", rest), (
        "an address, ticket or date"
    )


def test_a_full_disk_is_logged_once_and_so_is_its_end(gateway, user, authority, faults):
    gateway.env |= faults.env
    gateway.with_wireguard().serve(**authority.settings(), metering_interval="20ms")
    authority.sell(user)
    faults.disk.fail_from(1, errno.ENOSPC)
    for _ in range(3):
        user.fails("register", *target(gateway), "--retries", 0)
    log = gateway.daemon.log_lines
    assert (len(log("refused")), len(log("disk is full")), log("is back")) == (3, 1, [])
    faults.disk.mend()
    user.register(gateway)
    assert len(log("the database is back")) == 1


def test_the_manuals_keep_configs_where_apparmor_lets_wg_quick_read():
    pages = [
        ROOT / "README.md",
        *ROOT.glob("docs/lewes*.md"),
        *ROOT.glob("packaging/man/sealwire-lewes*"),
    ]
    text = "".join(page.read_text() for page in pages).replace("\\-", "-")
    assert "/etc/wireguard/lewes.conf" in text
    assert not re.findall(r"wg-quick (?:up|down) (?!/etc/wireguard/)\S*(?:/|\.conf)\S*", text)
