"""The commands that need no daemon, and the manners of the command line."""

import json
import re
import stat

import pytest

from harness.paths import SEALWIRE
from harness.process import run

from . import configs

COMMANDS = ["keygen", "init", "add-spoke", "check", "up", "status", "doctor"]
COMMANDS += ["reload", "rebind", "policy", "save"]
KEY = configs.psk(3).hex()


@pytest.fixture
def sealwire(tmp_path):
    """Runs a command line in an empty directory, where there is no daemon to find."""

    def command(line, expect=0):
        env = {"SUBNETRA_SOCK": "absent.sock"}
        return run(SEALWIRE, *line.split(), expect=expect, cwd=tmp_path, env=env)

    return command


def read_all(directory):
    return {path.stem: json.loads(path.read_text()) for path in directory.iterdir()}


def shows_key(text, key):
    return any(key[n : n + 8] in text.lower() for n in range(len(key) - 7))


@pytest.mark.parametrize(
    "level",
    ["", "subnetra", *(f"subnetra {c}" for c in [*COMMANDS, "policy add", "policy show"])],
)
def test_help_at_every_level_has_an_example(sealwire, level, tmp_path):
    result = sealwire(f"{level} --help")
    assert f"sealwire {level}" in result.stdout
    assert "example" in result.stdout.lower()
    assert result.stderr == ""
    assert not any(tmp_path.iterdir())


def test_help_lists_what_comes_next(sealwire):
    assert "subnetra" in sealwire("--help").stdout
    assert set(COMMANDS) <= set(sealwire("subnetra --help").stdout.split())


@pytest.mark.parametrize("value", ["-h", "--help", "-V", "--version"])
def test_the_value_of_an_option_never_asks_for_help(sealwire, value):
    result = sealwire(f"subnetra init --endpoint {value}", expect=2)
    assert f"the endpoint cannot be '{value}'" in result.stderr


def test_version(sealwire):
    assert re.match(r"sealwire \d+\.\d+\.\d+", sealwire("--version").stdout)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "subnetra",
        "subnetra policy",
        "subnetra check",
        "subnetra up",
        "subnetra up a.json --state-dir",
        "subnetra check a.json b.json",
        "subnetra keygen extra",
        "subnetra keygen --frobnicate",
    ],
)
def test_wrong_usage_exits_2(sealwire, line):
    result = sealwire(line, expect=2)
    assert result.stdout == ""
    assert result.stderr


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("subnetar", "subnetra"),
        ("subnetra stauts", "status"),
        ("subnetra keygn", "keygen"),
        ("subnetra policy shwo", "show"),
        ("subnetra status --jsno", "--json"),
    ],
)
def test_a_typo_gets_a_suggestion(sealwire, line, meant):
    assert re.search(f"did you mean.*{meant}", sealwire(line, expect=2).stderr, re.IGNORECASE)


@pytest.mark.parametrize(
    "line",
    [
        "status",
        "status --json",
        "policy show",
        "save",
        "policy add --src 0.0.0.0/0 --dst 1.0.0.0/8",
    ],
)
def test_without_a_daemon_a_client_names_the_socket(sealwire, line):
    result = sealwire(f"subnetra {line}", expect=1)
    assert result.stdout == ""
    assert "absent.sock" in result.stderr


def test_keygen_prints_a_fresh_key_and_nothing_else(sealwire):
    first, second = sealwire("subnetra keygen"), sealwire("subnetra keygen")
    assert re.fullmatch(r"[0-9a-f]{64}\n", first.stdout)
    assert first.stdout != second.stdout
    assert first.stderr == ""


def test_init_writes_a_matching_private_set(sealwire, tmp_path):
    result = sealwire("subnetra init")
    said, files = result.stdout + result.stderr, read_all(tmp_path)
    assert set(files) == {"hub", "spoke1", "spoke2"}
    for node_id, name in enumerate(["hub", "spoke1", "spoke2"], 1):
        assert files[name]["local_id"] == node_id
        assert files[name]["local_tun_ip"] == f"10.77.0.{node_id}/24"
        assert stat.S_IMODE((tmp_path / f"{name}.json").stat().st_mode) == 0o600
        assert f"{name}.json" in said
        sealwire(f"subnetra check {name}.json")

    keys = [peer["psk"] for peer in files["hub"]["peers"]]
    assert keys == [files[name]["peers"][0]["psk"] for name in ("spoke1", "spoke2")]
    assert len(set(keys)) == 2
    assert not any(shows_key(said, key) for key in keys)


@pytest.mark.parametrize(
    ("endpoint", "written"), [("192.0.2.9", "192.0.2.9:18020"), ("192.0.2.9:443", "192.0.2.9:443")]
)
def test_init_takes_options_among_the_names(sealwire, tmp_path, endpoint, written):
    sealwire(f"subnetra init --subnet 172.20.0.0/16 home --endpoint {endpoint} work --dir mesh")
    files = read_all(tmp_path / "mesh")
    assert set(files) == {"hub", "home", "work"}
    assert files["work"]["local_tun_ip"] == "172.20.0.3/16"
    assert files["work"]["peers"][0]["endpoint"] == written
    ports = files["hub"].get("listen_ports") or [files["hub"].get("listen_port", configs.PORT)]
    assert int(written.partition(":")[2]) in ports


@pytest.mark.parametrize("name", ["hub.json", "spoke2.json"])
def test_init_overwrites_nothing_and_leaves_no_half_set(sealwire, tmp_path, name):
    (tmp_path / name).write_text('"precious"')
    assert name in sealwire("subnetra init", expect=1).stderr
    assert read_all(tmp_path) == {name.removesuffix(".json"): "precious"}


@pytest.mark.parametrize(
    "arguments",
    ["a a", "hub", "../a", "--subnet 10.0.0.0", "--subnet 10.0.0.0/30", "--endpoint 192.0.2.9:0"],
)
def test_init_refuses_what_could_not_work(sealwire, tmp_path, arguments):
    result = sealwire(f"subnetra init --dir mesh {arguments}", expect=None)
    assert result.returncode in (1, 2)
    assert result.stderr
    assert not any(tmp_path.rglob("*.json"))


def hub_text(peer=None, **settings):
    """A hub's config with one key a line. `peer` changes its last peer."""
    config = configs.hub({2: "192.0.2.2", 3: "192.0.2.3"}, **settings)
    config["peers"][-1] |= peer or {}
    return json.dumps(config, indent=2)


MISTAKES = {
    "short key": ("psk", "InvalidPsk", hub_text({"psk": KEY[:-2]})),
    "key not hex": ("psk", "InvalidPsk", hub_text({"psk": KEY[:-1] + "g"})),
    "key used twice": ("psk", "DuplicatePsk", hub_text({"psk": configs.psk(2).hex()})),
    "id used twice": ("id", "DuplicateId", hub_text({"id": 2})),
    "own id": ("id", "SelfReference", hub_text({"id": 1})),
    "no port": ("endpoint", "InvalidEndpoint", hub_text({"endpoint": "192.0.2.3"})),
    "key as endpoint": ("endpoint", "InvalidEndpoint", hub_text({"endpoint": KEY})),
    "no prefix": ("allowed_src", "InvalidCidr", hub_text({"allowed_src": "10.77.3.0"})),
    "overlap": ("allowed_src", "HubAllowedSrcOverlap", hub_text({"allowed_src": "10.77.2.9/32"})),
    "role": ("role", "InvalidRole", hub_text(role="Hub")),
    "mtu": ("local_tun_mtu", "MtuOutOfRange", hub_text(local_tun_mtu=9000)),
    "wrong type": ("obfuscate", "UnexpectedToken", hub_text(obfuscate="yes")),
    "port zero": ("listen_port", "InvalidListenPort", hub_text(listen_port=0)),
}


@pytest.mark.parametrize(("key", "error", "text"), MISTAKES.values(), ids=MISTAKES)
def test_check_names_the_file_line_key_and_remedy(sealwire, tmp_path, key, error, text):
    (tmp_path / "hub.json").write_text(text)
    line = text.count("\n", 0, text.rindex(f'"{key}"')) + 1
    result = sealwire("subnetra check hub.json", expect=1)
    assert result.stdout == ""
    assert re.fullmatch(
        rf"sealwire: hub.json:{line}: .*{key}.* \({error}\)\nhint: .+\n", result.stderr
    )
    assert not shows_key(result.stderr, KEY)
    assert not shows_key(result.stderr, configs.psk(2).hex())


@pytest.mark.parametrize(
    "damaged",
    [
        f'"{KEY}',
        f'{KEY}"',
        KEY,
        f'"{KEY[:16]}" "{KEY[16:]}"',
        f'"{KEY[:12]}\\x"',
        f'"" "{KEY[:16]}"',
    ],
    ids=["unclosed", "unopened", "bare", "split", "bad escape", "stray"],
)
def test_a_syntax_error_does_not_quote_the_key_beside_it(sealwire, tmp_path, damaged):
    (tmp_path / "hub.json").write_text(hub_text().replace(f'"{KEY}"', damaged))
    stderr = sealwire("subnetra check hub.json", expect=1).stderr
    assert re.match(r"sealwire: hub.json:\d+: .*\((SyntaxError|UnexpectedToken)\)\nhint: ", stderr)
    assert not shows_key(stderr, KEY)


@pytest.mark.parametrize("command", ["check", "up --state-dir state"])
def test_a_missing_config_is_named(sealwire, command):
    assert "nowhere.json" in sealwire(f"subnetra {command} nowhere.json", expect=1).stderr
