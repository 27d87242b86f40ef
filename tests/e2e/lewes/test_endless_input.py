"""A file with no end, or far past its limit, is refused before it fills the memory."""

import shutil
from pathlib import Path

import pytest

from harness.process import capped

from .keys import Identity
from .node import toml

ENDLESS = "/dev/zero"
SAMPLES = Path(__file__).with_name("samples") / "tickets"


def refusal(node, *words, **options):
    result = node.host.run(
        *capped(256), *node.argv(*words), expect=1, cwd=node.directory, **options
    )
    assert not result.stdout
    return result.stderr


def assert_too_large(name, said):
    assert f"{name}: File too large" in said
    assert "the limit is 64 MiB" in said


@pytest.mark.parametrize(
    "command",
    [
        "gateway {}",
        "gateway names-it.toml",
        "peers --config {}",
        "authority init --from {}",
        "wallet request --authority {}",
        "wallet add {}",
        "wallet add answer.txt --authority {}",
        "ticket verify {} --authority answer.txt",
        "ticket verify answer.txt --authority {}",
    ],
)
def test_an_endless_file(user, command):
    shutil.copy(SAMPLES / "answer.txt", user.directory)  # which holds a public key too
    (user.directory / "names-it.toml").write_text(toml(lp={"authority_keys": [ENDLESS]}))
    assert_too_large(ENDLESS, refusal(user, *command.format(ENDLESS).split()))


def test_an_endless_request_by_name_or_on_the_standard_input(user):
    user.cli("authority", "init")
    assert_too_large(ENDLESS, refusal(user, "authority", "issue", ENDLESS))
    with Path(ENDLESS).open("rb") as stdin:
        assert_too_large("standard input", refusal(user, "authority", "issue", stdin=stdin))


@pytest.mark.parametrize("option", ["--output", "--entry-output"])
def test_a_huge_file_is_not_taken_for_an_earlier_config(user, option):
    huge, size = user.directory / "huge.conf", 4 << 30
    with huge.open("w") as file:
        file.write("# Written by sealwire lewes register")
        file.truncate(size)
    hops = "127.0.0.1", Identity().text, "--via", "127.0.0.2", Identity().text
    assert f"{huge} exists, and is not a config" in refusal(user, "register", *hops, option, huge)
    assert huge.stat().st_size == size
    huge.unlink()
