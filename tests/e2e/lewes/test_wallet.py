"""The commands that issue, keep and check tickets. No gateway takes part."""

import base64
import calendar
import errno
import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from harness.clock import HOUR, SECOND
from harness.faults import CRASH_STATUS
from harness.paths import SEALWIRE, VECTORS
from harness.process import run

# Version 1 of each format. The wallet holds the answer's book, and also still the request for it.
SAMPLES = Path(__file__).with_name("samples") / "tickets"
SAMPLE_NOON = calendar.timegm((2026, 12, 21, 12, 0, 0))
DAY = 24 * HOUR


class Party:
    def __init__(self, directory, clock):
        self.directory, self.env = directory, clock.env
        self.wallet = directory / "lewes/wallet/tickets"
        self.secret_key = directory / "lewes/authority.key"

    def __call__(self, *words, env=None, **options):
        argv = [SEALWIRE, "lewes", *words, "--state-dir", self.directory]
        return run(*argv, env=env or self.env, **options)

    def refuses(self, *words, **options):
        result = self(*words, expect=1, **options)
        assert result.stdout == ""
        return result.stderr

    def listing(self):
        return json.loads(self("wallet", "list", "--json").stdout)

    def keep(self, *kinds):
        """Takes these lines of the sample wallet."""
        lines = (SAMPLES / "wallet").read_text().splitlines(keepends=True)
        self.wallet.parent.mkdir(parents=True, exist_ok=True)
        self.wallet.write_text("".join(line for line in lines if line.startswith(("#", *kinds))))


def move_to_sample_day(clock, later=0):
    clock.set_wrong_by(SAMPLE_NOON * SECOND - time.time_ns() + later)


@pytest.fixture
def buyer(tmp_path, clock):
    move_to_sample_day(clock)
    return Party(tmp_path / "buyer", clock)


@pytest.fixture
def authority(tmp_path, clock):
    move_to_sample_day(clock)
    party = Party(tmp_path / "authority", clock)
    party.secret_key.parent.mkdir(parents=True)
    shutil.copy(SAMPLES / "authority", party.secret_key)
    return party


def sample_field(kind, index):
    lines = (SAMPLES / "wallet").read_text().splitlines()
    return next(line.split()[index] for line in lines if line.startswith(kind))


def test_the_commands_pipe_together_in_one_directory(buyer):
    public = buyer("authority", "init").stdout
    assert buyer("authority", "init").stdout == public
    assert (buyer.directory / "lewes/authority.pem").read_text() == public
    steps = ["wallet request --type mixnet-exit", "authority issue", "wallet add"]
    script = " | ".join(f'"$0" lewes {step} --state-dir "$1"' for step in steps)
    run("sh", "-c", script, SEALWIRE, buyer.directory, env=buyer.env)
    row = buyer("wallet", "list").stdout.splitlines()[1].split()
    assert row[:6] == ["mixnet-exit", "50", "100", "MB", "2026-12-21", "2026-12-27"]
    assert row[6] == json.loads(buyer("authority", "init", "--json").stdout)["fingerprint"]
    assert [path.stat().st_mode & 0o077 for path in (buyer.wallet, buyer.secret_key)] == [0, 0]


def test_the_samples_are_read_and_written_as_they_were(buyer, authority):
    answer = authority("authority", "issue", SAMPLES / "request.txt").stdout
    assert answer == (SAMPLES / "answer.txt").read_text()
    buyer.keep("request")
    buyer("wallet", "add", SAMPLES / "answer.txt")
    assert sample_field("book", 7) in buyer.wallet.read_text().split()

    buyer.keep("pin", "book", "spend")
    before = buyer.wallet.read_text()
    assert "already" in buyer("wallet", "add", SAMPLES / "answer.txt").stderr
    assert buyer.wallet.read_text() == before
    (book,) = buyer.listing()["books"]
    assert (book["left"], book["shown"], book["pending"]) == (49, 1, 1)
    assert buyer("wallet", "list").stdout.endswith("  1 shown  1 pending\n")


def test_a_newer_format_is_refused(buyer, authority):
    buyer.keep()
    for path in buyer.wallet, authority.secret_key:
        path.write_text(path.read_text().replace(" 1\n", " 2\n", 1))
    assert "format version 2" in buyer.refuses("wallet", "request")
    assert "format version 2" in authority.refuses("authority", "init")
    newer = (SAMPLES / "answer.txt").read_text().replace("ANSWER-----\nA", "ANSWER-----\nB", 1)
    assert "newer format" in buyer.refuses("wallet", "add", input=newer)


def test_text_survives_mail(buyer, authority):
    def mailed(text):
        quoted = "".join(f"> >\u00a0{line} \r\n" for line in text.splitlines())
        return f"Hello,\r\n\r\n{quoted}\r\n{' '.join(text.split())}\r\n-- \r\nSent from a phone"

    request = mailed(buyer("wallet", "request").stdout)
    answer = mailed(authority("authority", "issue", input=request).stdout)
    buyer("wallet", "add", input=answer.encode("utf-16"), text=False)
    assert buyer.listing()["tickets"] == 50


def test_a_wallet_holds_its_authority_to_one_key(buyer, authority, tmp_path, clock):
    other = Party(tmp_path / "other", clock)
    (tmp_path / "other.pem").write_text(other("authority", "init").stdout)
    buyer.keep("request")
    assert "pinned" in buyer("wallet", "add", SAMPLES / "answer.txt").stderr
    answer = other("authority", "issue", input=buyer("wallet", "request").stdout).stdout
    assert "has pinned" in buyer.refuses("wallet", "add", input=answer)
    buyer("wallet", "add", "--authority", tmp_path / "other.pem", input=answer)
    assert len({book["authority"] for book in buyer.listing()["books"]}) == 2

    buyer.keep()
    request = buyer("wallet", "request", "--authority", tmp_path / "other.pem").stdout
    answer = authority("authority", "issue", input=request).stdout
    assert "has pinned" in buyer.refuses("wallet", "add", input=answer)


def altered(text, line):
    lines = text.splitlines(keepends=True)
    lines[line] = ("B" if lines[line][0] == "A" else "A") + lines[line][1:]
    return "".join(lines)


def test_a_bad_answer_leaves_the_request_waiting(buyer):
    answer = (SAMPLES / "answer.txt").read_text()
    assert "no request that is waiting" in buyer.refuses("wallet", "add", input=answer)
    buyer.keep("request")
    assert "holds no answer" in buyer.refuses("wallet", "add", input="")
    assert "damaged answer" in buyer.refuses("wallet", "add", input=answer[:-200])
    assert "damaged or forged" in buyer.refuses("wallet", "add", input=altered(answer, -3))
    assert "authority's key" in buyer.refuses("wallet", "add", input=altered(answer, 3))
    assert (
        "UTF-16" in buyer("wallet", "add", input=b"\xff\xfe-", text=False, expect=1).stderr.decode()
    )
    assert "cannot read" in buyer.refuses("wallet", "add", buyer.directory / "nothing")
    assert buyer.listing() == {"books": [], "tickets": 0, "pending": 0, "requests": 1}
    assert "pin " not in buyer.wallet.read_text()


def test_an_authority_answers_one_sound_and_timely_request(buyer, authority, clock):
    request = (SAMPLES / "request.txt").read_text()
    issue = ("authority", "issue")
    assert "no authority" in buyer.refuses(*issue, input=request)
    assert "damaged or forged" in authority.refuses(*issue, input=altered(request, 7))
    assert "not mixnet-exit" in authority.refuses(*issue, "--type", "mixnet-exit", input=request)
    two = request + buyer("wallet", "request").stdout
    assert "more than one" in authority.refuses(*issue, input=two)
    authority(*issue, "--type", "wireguard", input=request, expect=2)
    for days, status in (-2, 1), (-1, 0), (6, 0), (7, 1):
        move_to_sample_day(clock, days * DAY)
        authority(*issue, input=request, expect=status)


def test_a_secret_key_is_imported_but_never_replaced(buyer, authority):
    public = buyer("authority", "init", "--from", authority.secret_key).stdout
    assert public == authority("authority", "init").stdout
    assert "is kept" in buyer.refuses("authority", "init", "--from", SAMPLES / "answer.txt")
    assert buyer.secret_key.read_text() == authority.secret_key.read_text()


def test_a_link_to_an_absent_key_is_never_replaced(authority):
    authority.secret_key.unlink()
    authority.secret_key.symlink_to("/nowhere/authority.key")
    assert "no authority's key" in authority.refuses("authority", "init")
    assert authority.secret_key.is_symlink()


def test_an_answer_as_json_names_the_buyer(authority):
    result = json.loads(authority("authority", "issue", SAMPLES / "request.txt", "--json").stdout)
    order = base64.b64decode("".join((SAMPLES / "request.txt").read_text().splitlines()[1:-1]))
    assert result == {
        "type": "wireguard-entry",
        "first_day": "2026-12-21",
        "last_day": "2026-12-27",
        "user_key": order[398:446].hex(),
        "answer": (SAMPLES / "answer.txt").read_text(),
    }


def test_a_damaged_request_blocks_no_other(buyer):
    buyer.keep("request")
    header, request = buyer.wallet.read_text().splitlines(keepends=True)
    buyer.wallet.write_text(header + request[:-3] + "ff\n" + request)
    assert "cannot use a request" in buyer("wallet", "add", SAMPLES / "answer.txt").stderr
    assert buyer.listing()["tickets"] == 50


def test_a_full_wallet_refuses_and_keeps_all(buyer):
    buyer.keep("request")
    header, request = buyer.wallet.read_text().splitlines(keepends=True)
    for count, words in (1000, "already holds 1000"), (2001, "no room for more than 2000"):
        buyer.wallet.write_text(header + request * count)
        said = buyer.refuses("wallet", "request")
        assert words in said
        assert "damaged" not in said
        assert buyer.wallet.read_text() == header + request * count


def test_old_books_go_when_a_new_one_comes_and_not_by_the_clock_alone(buyer, authority, clock):
    buyer.keep("book", "spend")
    move_to_sample_day(clock, 9 * DAY)
    request = buyer("wallet", "request").stdout
    listing = buyer.listing()
    assert (listing["tickets"], listing["books"][0]["expired"]) == (0, True)
    buyer("wallet", "add", input=authority("authority", "issue", input=request).stdout)
    listing = buyer.listing()
    assert ([book["first_day"] for book in listing["books"]], listing["pending"]) == (
        ["2026-12-30"],
        1,
    )


def test_a_damaged_wallet_is_left_alone(buyer):
    buyer.keep("pin", "book")
    damaged = buyer.wallet.read_text().replace("book 2 ", "book 9 ")
    buyer.wallet.write_text(damaged)
    assert "tickets:2: this line is damaged" in buyer.refuses("wallet", "request")
    assert buyer.wallet.read_text() == damaged


@pytest.mark.parametrize("error", [None, errno.ENOSPC])
def test_a_book_or_its_request_outlives_a_failure_at_any_step(buyer, faults, error):
    for step in range(1, 50):
        buyer.keep("request")
        faults.disk.fail_from(step, error)
        result = buyer("wallet", "add", SAMPLES / "answer.txt", env=faults.env, expect=None)
        listing = buyer.listing()
        assert (len(listing["books"]), listing["requests"]) in [(0, 1), (1, 0)]
        assert result.returncode in (0, 1 if error else CRASH_STATUS)
        assert listing["books"] or result.returncode
        if faults.disk.steps < step:
            break
    assert step > 3
    assert result.returncode == 0


@pytest.mark.parametrize("error", [None, errno.ENOSPC])
def test_a_key_or_a_request_is_printed_only_once_it_is_stored(buyer, faults, error):
    for words, stored in (
        (("authority", "init"), buyer.secret_key),
        (("wallet", "request"), buyer.wallet),
    ):
        for step in range(1, 50):
            shutil.rmtree(buyer.directory, ignore_errors=True)
            faults.disk.fail_from(step, error)
            result = buyer(*words, env=faults.env, expect=None)
            assert result.returncode in (0, 1 if error else CRASH_STATUS)
            assert bool(result.stdout) == (result.returncode == 0)
            assert stored.exists() or not result.stdout
            before = stored.read_text() if stored.exists() else ""
            buyer(*words)
            assert stored.read_text().startswith(before)
            if faults.disk.steps < step:
                break
        assert step > 3
        assert result.returncode == 0


def test_a_ticket_verifies_as_bytes_or_hex(authority, tmp_path):
    wire = bytes.fromhex(sample_field("spend", -1))
    julian_day = SAMPLE_NOON // 86400 + 2440588
    head = (1190).to_bytes(4, "big") + wire[:1190] + wire[1191:1263]
    stored, late = (head + (julian_day + n).to_bytes(4, "big") + bytes(8) for n in (0, 1))
    verify = ("ticket", "verify", "-")
    assert "--authority" in authority.refuses(*verify, stdin=subprocess.DEVNULL)
    authority("authority", "init")
    result = json.loads(authority(*verify, "--json", input=stored, text=False).stdout)
    assert (result["valid"], result["day"], result["bytes"]) == (True, "2026-12-21", 500_000_000)
    assert result["nullifier"] in authority(*verify, input=stored.hex().upper() + "\r\n").stdout
    assert result["nullifier"] in authority(*verify, input=f"'0x{stored.hex(' ', 8)}'").stdout
    assert "spend date" in authority.refuses(*verify, input=late.hex())
    assert "malformed" in authority.refuses(*verify, input=stored[:-1].hex())
    assert "malformed" in authority.refuses(*verify, input="")


@pytest.mark.vectors
def test_tickets_of_nym_get_their_verdicts(buyer, tmp_path):
    directory = VECTORS / "lewes-ecash"
    if not directory.exists():
        pytest.skip(f"{directory} is missing")
    keys = json.loads((directory / "authorities.json").read_text())["authorities"]
    (tmp_path / "key").write_text(keys["single"]["verification_key_pem"])
    files = [json.loads(path.read_text()) for path in directory.glob("spends-*.json")]
    cases = [case for file in files for case in file["cases"] if case["authority"] == "single"]
    assert cases
    for case in cases:
        (tmp_path / "ticket").write_bytes(bytes.fromhex(case["stored"]))
        for mode, flags in ("strict", []), ("compatible", ["--compatible"]):
            words = ["--authority", tmp_path / "key", *flags, tmp_path / "ticket"]
            buyer("ticket", "verify", *words, expect=0 if case["accept"][mode] else 1)
