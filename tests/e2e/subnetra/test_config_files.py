"""Configs as editors save them and as people type them, and the limits on size and depth."""

import codecs
import json

import pytest

from harness.paths import SEALWIRE
from harness.process import run

from . import configs
from .meshes import spoke_and_peer

MAX_SIZE, MAX_DEPTH = 8 << 20, 32768
CONFIG = configs.hub({2: "192.0.2.2"})
CLEAN = json.dumps(CONFIG, indent=2) + "\n"


def crlf(text):
    return text.replace("\n", "\r\n")


EDITORS = {
    "BOM": lambda text: codecs.BOM_UTF8 + text.encode(),
    "CRLF": lambda text: crlf(text).encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Notepad": lambda text: codecs.BOM_UTF8 + crlf(text).rstrip().encode(),
    "PowerShell": lambda text: codecs.BOM_UTF16_LE + crlf(text).encode("utf-16-le"),
    "UTF-16BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "no final newline": lambda text: text.rstrip().encode(),
    "tabs and trailing space": lambda text: text.replace("  ", "\t").replace("\n", " \n").encode(),
}


@pytest.fixture
def check(tmp_path):
    def command(content, expect=0):
        (tmp_path / "c.json").write_bytes(content.encode() if isinstance(content, str) else content)
        return run(SEALWIRE, "subnetra", "check", "c.json", expect=expect, cwd=tmp_path)

    return command


@pytest.mark.parametrize("save", EDITORS.values(), ids=EDITORS)
def test_check_reads_it_like_the_clean_file(check, save):
    result = check(save(CLEAN))
    assert (result.stdout, result.stderr) == (check(CLEAN).stdout, "")
    broken = CLEAN.replace("10.77.2.0/24", "10.77.2.0")
    assert check(save(broken), expect=1).stderr == check(broken, expect=1).stderr


def test_a_node_runs_on_each(lab):
    spoke, hub = spoke_and_peer(lab)
    for mtu, save in enumerate(EDITORS.values(), 1300):
        spoke.write_config(save(json.dumps(spoke.config | {"local_tun_mtu": mtu}, indent=2) + "\n"))
        spoke.cli("reload")
        assert spoke.device()["mtu"] == mtu
        hub.ping(spoke.address)


def test_a_subnet_may_have_host_bits(lab):
    settings = {"virtual_subnet": "10.77.3.2/16", "local_tun_ip": "10.77.2.1/32"}
    spoke, hub = spoke_and_peer(lab, local_routes=["10.77.2.200/24"], **settings)
    assert spoke.routes() == [configs.SUBNET]
    hub.ping(spoke.address)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16")[:-1],
        CLEAN.replace("spoke2", "\ud800").encode("utf-16", "surrogatepass"),
    ],
    ids=["half a character", "half a pair"],
)
def test_damaged_utf16_is_refused(check, content):
    assert "UTF-8" in check(content, expect=1).stderr


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("local_tun_ipp", "local_tun_ip"),
        ("Virtual_Subnet", "virtual_subnet"),
        ("virtualSubnet", "virtual_subnet"),
        ("local-tun-ip", "local_tun_ip"),
        ("nmae", "name"),
    ],
)
def test_an_unknown_key_draws_a_warning_with_the_nearest_known(check, typed, meant):
    line = CLEAN.count("\n", 0, CLEAN.index(f'"{meant}"')) + 1
    (warning,) = check(CLEAN.replace(f'"{meant}"', f'"{typed}"')).stderr.splitlines()
    for part in ("warning", f"c.json:{line}:", typed, f"did you mean '{meant}'"):
        assert part in warning


def test_a_key_at_the_wrong_level_draws_a_warning_with_its_place(check):
    (warning,) = check(json.dumps(CONFIG | {"mesh": True})).stderr.splitlines()
    assert "belongs inside 'enrol'" in warning


def test_warnings_are_few_and_safe_to_print(check):
    key = configs.psk(2).hex()
    odd = {"\x1b[2J": 1, key: 1, "x" * 100_000: 1} | {f"extra{n}": key for n in range(10_000)}
    stderr = check(json.dumps(odd | CONFIG)).stderr
    assert 0 < len(stderr) < 10_000
    assert "\x1b" not in stderr
    assert key[:12] not in stderr
    assert "did you mean" not in stderr


@pytest.mark.parametrize("setting", [{"public_endpoint": ["a", "b"]}, {"ephemeral_port": "no"}])
def test_to_stock_our_own_keys_are_unknown_and_may_hold_anything(check, setting):
    assert next(iter(setting)) in check(json.dumps(CONFIG | setting)).stderr


def test_the_limit_on_size(check):
    check(CLEAN.ljust(MAX_SIZE))
    assert "8 MiB (ConfigTooLarge)" in check(CLEAN.ljust(MAX_SIZE + 1), expect=1).stderr


def test_the_limit_on_depth(check):
    def nested(depth):
        return '{"x":' + "[" * depth + "]" * depth + "," + CLEAN[1:]

    check(nested(MAX_DEPTH - 1))  # more than fits in the 64 KiB that stock reads
    for depth in (MAX_DEPTH + 1, 1_000_000):
        assert f"{MAX_DEPTH} levels deep (TooDeep)" in check(nested(depth), expect=1).stderr
