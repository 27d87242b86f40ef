"""Keys, addresses and contacts."""

import base64

from .wire import Card, Identity

CAROL, DAVE = Identity(b"\1" * 32), Identity(b"\2" * 32)


def contacts(node):
    return {entry["name"]: entry for entry in node.json("contact", "list")["contacts"]}


def test_a_key_is_private_and_never_replaced(alice):
    path = alice.home / "key"
    assert path.stat().st_mode & 0o777 == 0o600
    seed = path.read_text().split()[-1]
    assert Identity(bytes.fromhex(seed)).address == alice.card.address
    assert seed not in alice.fails("keygen")
    assert alice.cli("id").stdout == alice.card.address + "\n"
    assert alice.json("id") == {
        "address": alice.card.address,
        "cell_id": alice.card.cellid.hex(),
        "hint": alice.card.hint.hex(),
    }


def test_without_a_key_each_command_says_how_to_make_one(node):
    nobody = node("nobody", keygen=False)
    for command in "id", "seal x", "open", "send x -m hi", "recv", "relay --mailbox x":
        assert "lwf keygen" in nobody.fails(*command.split()), command


def test_a_damaged_key_is_refused_and_not_shown(alice):
    path = alice.home / "key"
    header, seed = path.read_text().splitlines()
    for text in "", f"{header}\n", f"{header}\n{seed[:-1]}\n", f"{header}\n{seed}0\n":
        path.write_text(text)
        message = alice.fails("id")
        assert str(path) in message
        assert seed[:16] not in message


def test_contacts_are_added_listed_replaced_and_removed(alice):
    assert contacts(alice) == {}
    psk = "5a" * 32
    alice.add("carol", CAROL, "--at", "127.0.0.1:9")
    options = "--relay", "carol", "--kdf", "keyed", "--psk-file", alice.write("psk", psk.encode())
    alice.add("dave", DAVE, *options)
    assert contacts(alice)["carol"]["at"] == "127.0.0.1:9"
    wanted = {"address": DAVE.address, "relay": "carol", "kdf": "keyed", "psk": True, "at": None}
    assert wanted.items() <= contacts(alice)["dave"].items()
    listing = alice.cli("contact", "list").stdout
    assert [line.split()[:2] for line in listing.splitlines()] == [
        ["carol", CAROL.address],
        ["dave", DAVE.address],
    ]
    assert psk not in listing
    assert (alice.home / "contacts").stat().st_mode & 0o777 == 0o600

    assert "--replace" in alice.fails("contact", "add", "carol", Identity().address)
    assert "carol" in alice.fails("contact", "add", "twin", CAROL.address)
    assert "dave" in alice.fails("contact", "remove", "carol")
    alice.add("dave", DAVE, "--replace")
    alice.cli("contact", "remove", "carol")
    assert "carol" in alice.fails("contact", "remove", "carol")
    assert list(contacts(alice)) == ["dave"]


def test_an_address_is_taken_as_people_paste_it(alice):
    address = CAROL.address
    for pasted in (
        f"  {address}\n",
        f"{address}\r\n",
        f"\t{address}\u00a0",
        f"<{address}>",
        f'"{address}"',
        f"{address[:60]}\n{address[60:]}",
        "LWF3:" + address[5:],
    ):
        alice.cli("contact", "add", "carol", pasted, "--replace")
        assert contacts(alice)["carol"]["address"] == address, repr(pasted)


def test_a_mistyped_address_is_refused(alice):
    address = CAROL.address
    typos = [address[:at] + "A" + address[at + 1 :] for at in range(5, 97, 13)]
    weak_keys = (
        Card(b"\1".ljust(32, b"\0") + CAROL.exchange_key),
        Card(CAROL.signing_key + bytes(32)),
    )
    bare = "lwf3:" + base64.urlsafe_b64encode(CAROL.keys).decode()
    others = ["", "lwf3:", address[:-1], address + "A", address.lower(), "lwf4" + address[4:], bare]
    for wrong in {*typos, *others, *(card.address for card in weak_keys)} - {address}:
        result = alice.cli("contact", "add", "carol", wrong, expect=None)
        assert result.returncode in (1, 2), wrong
        assert "address" in result.stderr
    assert contacts(alice) == {}


def test_a_contact_cannot_be_named_so_as_to_leave_the_inbox_or_break_the_list(alice):
    for name in "", ".", "..", "../x", "a/b", ".hidden", "a b", "a\nb", "\x1b[2J", "x" * 300:
        result = alice.cli("contact", "add", name, CAROL.address, expect=None)
        assert result.returncode in (1, 2), repr(name)
        assert "\x1b" not in result.stderr
    assert contacts(alice) == {}


def test_bad_options_of_a_contact_are_refused(alice):
    alice.add("dave", DAVE)
    alice.write("short", b"5a" * 31)
    for options in (
        "--at 127.0.0.1:65536",
        "--at 127.0.0.1:9 --eth lo",
        "--eth lo/00:11",
        "--kdf blake",
        "--relay nobody",
        "--relay dave",
        "--psk-file missing",
        "--psk-file short",
    ):
        result = alice.cli("contact", "add", "carol", CAROL.address, *options.split(), expect=None)
        assert result.returncode in (1, 2), options
        assert "5a5a" not in result.stderr
    assert list(contacts(alice)) == ["dave"]


def test_wrong_usage_exits_2_and_other_mistakes_1(alice):
    alice.add("carol", CAROL, "--at", "127.0.0.1:9")
    alice.add("dave", DAVE)
    for command in (
        "contact add carol",
        "contact remove",
        "seal",
        "inspect",
        "send",
        "send carol -m hi --live --queue",
        "send carol -m hi --mtu 255",
        "send carol -m hi --timeout 5x",
        "send carol -m hi --mtu 9001",
        "recv --max-sessions 0",
        "recv --max-size much",
        "relay",
        "relay --mailbox carol --keep 31d",
        "switch",
        "switch --route nonsense",
    ):
        assert alice.fails(*command.split(), expect=2), command
    for command, word in {
        "seal erin": "erin",
        "send erin -m hi": "erin",
        "send erin -m hi --timeout 0": "erin",
        "send erin -m hi --timeout 1h30m": "erin",
        "send carol missing": "missing",
        "send carol state": "state",
        "send dave -m hi": "dave",
        "send carol -m hi --queue": "relay",
        "recv --relay erin": "erin",
        "recv --eth nosuch0": "nosuch0",
        "relay --mailbox erin": "erin",
        "relay --mailbox erin --keep 2592000": "erin",
        "relay --mailbox erin --keep 30d": "erin",
        "inspect missing": "missing",
    }.items():
        assert word in alice.fails(*command.split()), command
    assert "send" in alice.fails("sned", expect=2)


def test_a_file_written_by_hand_needs_no_first_line(alice):
    path, ann = alice.home / "contacts", Identity()
    for text in "", "\n", "# my friends\n":
        path.write_text(text)
        assert alice.cli("contact", "list").stdout == ""
    path.write_text(f"ann {ann.address}")
    assert alice.cli("contact", "list").stdout == f"ann {ann.address}\n"
    alice.add("ben", Identity())
    assert len(alice.json("contact", "list")["contacts"]) == 2
    path.write_text(f"ann {ann.address}\nben\n")
    assert f"{path}:2: " in alice.fails("contact", "list")
