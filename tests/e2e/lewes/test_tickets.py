"""Real tickets at the gateway, on both stores."""

import enum
import hashlib
import os
import shutil
import threading
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from harness.clock import HOUR, SECOND
from harness.wait import settle, wait_until

from . import wire, wireguard
from .node import target, toml
from .stores import Relay
from .tickets import BOOK, MIXNET_VALUE, WIREGUARD_VALUE, Authority, draw_ticket, wallet
from .wire import Response

PAYMENT = 1190
PAY_INFO = slice(PAYMENT + 1, PAYMENT + 73)


class Refusal(enum.StrEnum):
    NOT_ONE = "not one ticket of a known type"
    WRONG_DAY = "another day"
    SPENT = "spent"
    EPOCH = "epoch"
    ELSEWHERE = "another gateway"
    STALE = "more than 30 s"
    SEEN = "same pay info"
    INVALID = "does not verify"
    EXPIRED = "not good on this day"
    WRONG_TYPE = "another type"
    BUSY = "try again"


@pytest.fixture
def buyer(user, authority):
    return authority.sell(user)


@pytest.fixture
def twin(new_node, authority):
    """Someone with a copy of the buyer's wallet."""
    return authority.sell(new_node())


@pytest.fixture
def serving(gateway, authority, store):
    return gateway.with_wireguard().serve(**authority.settings(store))


def spent(store):
    return int(store.sql("SELECT count(*) FROM lewes_spent"))


def verdict(answer):
    """Which of the refusals it is, or None for success."""
    if answer.error is None:
        return None
    assert answer == Response(answer.error)
    assert answer.error.startswith("Credential verification failed: ")
    return next((words for words in Refusal if words in answer.error), answer.error)


def patch(ticket, at, data):
    return ticket[:at] + data + ticket[at + len(data) :]


def made_at(ticket, seconds):
    return patch(ticket, PAY_INFO.start + 32, int(seconds).to_bytes(8, "big"))


def redated(ticket, days=0, epoch=0):
    day = datetime.now(UTC).date() + timedelta(days)
    return wire.ticket(ticket[:PAYMENT], ticket[PAY_INFO], day, epoch)


def test_tickets_buy_and_top_up_and_the_store_outlasts_the_gateway(serving, user, authority, store):
    buyer = authority.sell(user, "wireguard-entry", "mixnet-entry")
    first = buyer.register(serving)
    assert (first["balance"], first["mock"]) == (WIREGUARD_VALUE, False)
    serving.stop()
    assert buyer.register(serving.serve()) == first | {
        "balance": 2 * WIREGUARD_VALUE,
        "topped_up": True,
    }
    assert buyer.register(serving, "--mixnet")["balance"] == MIXNET_VALUE
    assert wallet(buyer) == (2 * BOOK - 3, 0)
    assert (serving.balances(), spent(store)) == ([MIXNET_VALUE, 2 * WIREGUARD_VALUE], 3)
    serving.wait_for_interface_to_match_the_store()
    assert (serving.state / "lewes/gateway.db").exists() == (store.url is None)


def test_a_ticket_that_fails_any_check_takes_nothing(gateway, buyer, authority, store):
    settings = authority.settings(store) | {"authority_keys": [f"0:{authority.pem}"]}
    client = gateway.with_wireguard().serve(**settings).connect()
    elsewhere = draw_ticket(buyer, buyer.identity)
    good = draw_ticket(buyer, gateway.identity)
    stale, early = (made_at(good, time.time() + skew) for skew in (-35, 60))
    cases = {
        "1: type 4": (patch(good, 787, b"\4"), Refusal.NOT_ONE),
        "1: two tickets": (patch(good, 737, b"\2"), Refusal.NOT_ONE),
        "2: an earlier day": (redated(good, -2), Refusal.WRONG_DAY),
        "2: a later day of the book": (redated(good, 2), Refusal.WRONG_DAY),
        "4: an unknown epoch": (redated(good, epoch=7), Refusal.EPOCH),
        "5: for another gateway": (elsewhere, Refusal.ELSEWHERE),
        "5: stale": (stale, Refusal.STALE),
        "5: early": (early, Refusal.STALE),
        "6: a response": (patch(good, 822, bytes(32)), Refusal.INVALID),
        "6: the serial number": (patch(good, 589, wire.G1), Refusal.INVALID),
        "6: the pay info": (patch(good, PAY_INFO.start, bytes(32)), Refusal.INVALID),
        "6: no proof of the index": (good[:887] + b"\0" + good[921:], Refusal.INVALID),
        "7: the book's signature": (patch(good, 244, wire.G1), Refusal.INVALID),
        "7: another type": (patch(good, 787, b"\3"), Refusal.INVALID),
        "8: the date's signature": (patch(good, 342, wire.G1), Refusal.EXPIRED),
        "9: the index's signature": (patch(good, 539, wire.G1), Refusal.INVALID),
        "9: the identity": (
            patch(good, 489, 2 * wire.vector(b"\xc0" + bytes(47))),
            Refusal.INVALID,
        ),
        "mock": (wire.mock_ticket(gateway.key, wire.WIREGUARD_ENTRY), Refusal.INVALID),
    }
    verdicts = {}
    for name, (ticket, _) in cases.items():
        claimed = min(ticket[787], 3)
        verdicts[name] = verdict(client.register(ticket=ticket, ticket_type=claimed))
    assert verdicts == {name: expected for name, (_, expected) in cases.items()}
    assert (spent(store), gateway.peers(), gateway.interface.peers()) == (0, [], {})
    assert client.register(ticket=good).balance == WIREGUARD_VALUE


def test_check_3_knows_a_ticket_by_its_serial_number(serving, buyer, twin):
    client = serving.connect()
    request = client.request(draw_ticket(buyer, serving.identity))
    assert client.register(request).error is None
    assert verdict(client.register(ticket=request.ticket)) == Refusal.SPENT
    respelled = request.ticket[:-1] + b"\xfb\0\0"
    assert (
        verdict(client.register(ticket=respelled, wireguard_key=request.wireguard_key))
        == Refusal.SPENT
    )
    serving.stop()
    assert Refusal.SPENT in twin.fails("register", *target(serving.serve())).lower()
    assert wallet(twin) == (BOOK - 1, 0)
    assert serving.balances() == [WIREGUARD_VALUE]


def test_check_5_refuses_pay_info_that_was_seen(serving, buyer, store):
    ticket = draw_ticket(buyer, serving.identity)
    row = map(store.blob, [os.urandom(48), hashlib.sha256(ticket[PAY_INFO]).digest()])
    store.sql(f"INSERT INTO lewes_spent VALUES ({', '.join(row)}, {int(time.time()) + 3600})")
    assert verdict(serving.connect().register(ticket=ticket)) == Refusal.SEEN
    assert (spent(store), serving.interface.peers()) == (1, {})


def test_a_ticket_buys_only_its_own_kind(serving, user, authority, store):
    buyer = authority.sell(user, "wireguard-entry", "mixnet-entry")
    client, tunnel = serving.connect(), draw_ticket(buyer, serving.identity)
    mixnet = draw_ticket(buyer, serving.identity, "--mixnet")
    for request in (
        client.request(mixnet, ticket_type=wire.WIREGUARD_ENTRY),
        client.request(mixnet, ticket_type=wire.MIXNET_ENTRY),
        client.request(tunnel, ticket_type=wire.WIREGUARD_EXIT),
        client.request(tunnel, mixnet=True),
        client.request(tunnel, mixnet=True, ticket_type=wire.WIREGUARD_ENTRY),
    ):
        assert verdict(client.register(request)) == Refusal.WRONG_TYPE
    assert spent(store) == 0


def test_each_epoch_has_its_authority(gateway, buyer, authority, tmp_path):
    keys = [Authority(tmp_path).pem, f"7:{authority.pem}"]
    client = gateway.with_wireguard().serve(use_mock_ecash=None, authority_keys=keys).connect()
    ticket = draw_ticket(buyer, gateway.identity)
    assert verdict(client.register(ticket=ticket)) == Refusal.INVALID
    assert verdict(client.register(ticket=ticket[:-1] + b"\7")) is None


def test_a_retry_is_answered_long_after_its_ticket_went_stale(
    gateway, buyer, authority, store, clock
):
    gateway.env |= clock.env
    client = gateway.with_wireguard().serve(**authority.settings(store)).connect()
    request = client.request(draw_ticket(buyer, gateway.identity))
    answer = client.register(request)
    gateway.stop()
    clock.sleep(48 * HOUR)
    later = 48 * 3600
    request.time += later
    assert gateway.serve().connect(skew=later).register(request) == answer


def test_a_serial_number_is_kept_while_its_book_may_be_good(
    gateway, buyer, authority, store, clock, twin
):
    for node in gateway, twin:
        node.env |= clock.env
    often = {"state_cleanup_interval": "20ms", "metering_interval": "20ms"}
    buyer.register(gateway.with_wireguard().serve(**authority.settings(store), **often))
    (book,) = twin.json("wallet", "list")["books"]
    last_hour = datetime.fromisoformat(f"{book['last_day']}T23:00Z").timestamp()
    clock.set_wrong_by(int(last_hour - time.time()) * SECOND)
    gateway.stop()
    assert Refusal.SPENT in twin.fails("register", *target(gateway.serve())).lower()
    clock.sleep(48 * HOUR)
    wait_until(lambda: not gateway.peers(), "the store to forget the peer")
    assert spent(store) == 1, "the clock alone may be wrong"
    later = f"{store.blob(bytes(48))}, {store.blob(bytes(32))}, expires + 8 * 86400"
    store.sql(f"INSERT INTO lewes_spent SELECT {later} FROM lewes_spent")
    clock.sleep(2 * HOUR)
    wait_until(lambda: spent(store) == 1, "a later ticket to bear the clock out")


@pytest.mark.parametrize("fault", ["wg fails", "pool is full"])
def test_no_tunnel_means_that_the_ticket_is_not_taken(gateway, buyer, authority, store, fault):
    wg = wireguard.Wrapper(gateway)
    gateway.with_wireguard().serve(**authority.settings(store), ipv4_pool="10.1.0.0/30")
    client = gateway.connect()
    first, second = (client.request(draw_ticket(buyer, gateway.identity)) for _ in range(2))
    if fault == "wg fails":
        wg.on("addconf", "exit 1")
    else:
        client.register(first)
    assert client.register(second).error.startswith("WireGuard peer registration failed: ")
    assert spent(store) == len(gateway.peers()) == (fault == "pool is full")
    wg.mend()
    second.wireguard_key = first.wireguard_key
    assert client.register(second).error is None


def test_with_the_database_down_it_refuses_takes_nothing_and_recovers(
    gateway, buyer, authority, store
):
    gateway.with_wireguard().serve(
        **authority.settings(store), database_timeout="500ms", metering_interval="100ms"
    )
    buyer.register(gateway)
    with store.outage():
        said = buyer.fails("register", *target(gateway), "--retries", 0)
        assert "database" in said or "store" in said
        assert gateway.connect().is_served()
        assert len(gateway.interface.peers()) == 1
        gateway.wait_for(store_up=0)
    assert (spent(store), wallet(buyer)) == (1, (BOOK - 2, 1))
    assert buyer.register(gateway)["balance"] == 2 * WIREGUARD_VALUE
    assert wallet(buyer) == (BOOK - 2, 0)
    gateway.wait_for(store_up=1)


def test_it_starts_without_postgresql_and_keeps_its_peers(gateway, buyer, authority, postgres):
    store = postgres.new_database()
    store.url += "&password=hunter2"
    buyer.register(gateway.with_wireguard().serve(**authority.settings(store)))
    assert "libpq" in Path(f"/proc/{gateway.daemon.pid}/maps").read_text()
    gateway.stop()
    with store.outage():
        said = buyer.fails("register", *target(gateway.serve()), "--retries", 0)
        assert "hunter2" not in said + gateway.fails("peers") + gateway.daemon.log
        assert len(gateway.interface.peers()) == 1
    assert buyer.register(gateway)["balance"] == 2 * WIREGUARD_VALUE


def test_a_database_that_hangs_meets_a_deadline(lab, gateway, buyer, authority, postgres):
    relay, released = lab.enter_context(Relay(postgres.new_database())), threading.Event()
    lab.callback(released.set)
    # No round of metering may meet the fault first.
    settings = {"database_timeout": "1s", "metering_interval": "1h"}
    gateway.with_wireguard().serve(**authority.settings(relay), **settings).wait_for(store_up=1)
    client = gateway.connect()
    request = client.request(draw_ticket(buyer, gateway.identity))
    relay.break_at(1, released.wait)
    assert verdict(client.register(request)) == Refusal.BUSY
    answer = settle(lambda: client.register(request), lambda a: verdict(a) != Refusal.BUSY)
    assert answer.balance == WIREGUARD_VALUE


def test_a_newer_store_is_refused(serving, store):
    serving.stop()
    store.sql("UPDATE lewes_version SET version = version + 1")
    assert "newer" in serving.fails("gateway", serving.config_file)
    assert "newer" in serving.fails("peers")


def all_at_once(requests):
    """Takes pairs of a client and its request. Nobody's is complete until everyone's nearly is."""
    frames = [(client, wire.frame(client.session.seal(r.encode()))) for client, r in requests]
    for part in slice(-1), slice(-1, None):
        for client, frame in frames:
            client.link.socket.sendall(frame[part])
    return [Response.decode(client.session.open(client.link.receive())) for client, _ in frames]


@pytest.fixture
def two_gateways(new_node, authority, postgres):
    """Not yet serving, and on one database."""
    settings = authority.settings(postgres.new_database()) | {"ticket_workers": 2}
    gateways = [new_node().with_wireguard(f"wg{net}", net) for net in (1, 2)]
    for gateway in gateways:
        gateway.settings |= settings | {"gateway_name": gateway.interface.name}
    return gateways


def test_one_ticket_100_times_at_once_at_two_gateways(two_gateways, buyer):
    """A ticket names its gateway, so for it to be good at both they share an identity."""
    first, second = two_gateways
    first.cli("id")
    shutil.copytree(first.state, second.state)
    clients = [gateway.connect() for gateway in 50 * [first.serve(), second.serve()]]
    ticket = draw_ticket(buyer, first.identity)
    answers = all_at_once((client, client.request(ticket)) for client in clients)
    assert Counter(map(verdict, answers)) == {None: 1, Refusal.SPENT: 99}
    assert first.balances() + second.balances() == [WIREGUARD_VALUE]
    assert len(first.interface.peers() | second.interface.peers()) == 1


def test_two_gateways_cannot_have_one_name(two_gateways):
    first, second = two_gateways
    first.serve()
    second.config_file.write_text(toml(lp=second.settings | {"gateway_name": "wg1"}))
    assert "gateway_name" in second.fails("gateway", second.config_file)


def test_a_gateway_that_reconnects_to_find_its_name_taken_waits(two_gateways, postgres, buyer):
    first, second = two_gateways
    store = postgres.new_database()
    first.serve(database_url=store.url, metering_interval="1h")
    locks = "FROM pg_locks WHERE locktype = 'advisory'"
    store.sql(f"SELECT pg_terminate_backend(pid) {locks}")
    wait_until(lambda: store.sql(f"SELECT count(*) {locks}") == "0", "the name to be free")
    buyer.register(second.serve(database_url=store.url, gateway_name="wg1"))
    assert verdict(first.connect().register()) == Refusal.BUSY
    first.daemon.wait_for_log("another gateway called wg1")
    assert first.interface.peers() == {}
    second.stop()
    first.daemon.wait_for_log("the database is back")


def test_a_copied_wallet_pays_once_at_two_gateways(two_gateways, buyer, twin):
    users = buyer, twin
    clients = [gateway.serve().connect() for gateway in two_gateways]
    for _ in range(5):
        tickets = map(draw_ticket, users, (gateway.identity for gateway in two_gateways))
        answers = all_at_once([(c, c.request(t)) for c, t in zip(clients, tickets, strict=True)])
        assert Counter(map(verdict, answers)) == {None: 1, Refusal.SPENT: 1}
    for gateway in two_gateways:
        gateway.wait_for_interface_to_match_the_store()


def test_one_request_many_times_at_once_pays_once_and_answers_all(serving, buyer):
    clients = [serving.connect() for _ in range(10)]
    request = clients[0].request(draw_ticket(buyer, serving.identity))
    answers = all_at_once((client, request) for client in clients)
    answer = clients[0].register(request)
    assert answer.balance == WIREGUARD_VALUE
    assert all(other == answer or verdict(other) == Refusal.BUSY for other in answers)
