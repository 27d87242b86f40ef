"""Each file that a user names, when it has no end or is far past its limit."""

import pytest

from harness.paths import SEALWIRE
from harness.process import capped

from .stand_in import link_stock_names

CONFIG, TOKEN = "larger than 8 MiB", "longer than 8 KiB"
COMMANDS = {
    "./sealwire subnetra check": CONFIG,
    "./sealwire subnetra up --state-dir state": CONFIG,
    "./sealwire subnetra doctor": CONFIG,
    "./sealwire subnetra add-spoke phone --config": CONFIG,
    "./subnetrad --check --config": CONFIG,
    "./sealwire subnetra join --state-dir state": TOKEN,
}


@pytest.mark.parametrize("path", ["/dev/zero", "terabyte"])
def test_it_is_refused_within_a_cap_on_memory_and_cpu(lab, path):
    host, directory = lab.host("host"), lab.directory("host")
    link_stock_names(directory)
    (directory / "sealwire").symlink_to(SEALWIRE)
    with (directory / "terabyte").open("wb") as sparse:
        sparse.truncate(1 << 40)
    env = {"SUBNETRA_SOCK": "absent.sock"}
    for command, cause in COMMANDS.items():
        argv = *capped(64, "--cpu=5"), *command.split(), path
        result = host.run(*argv, cwd=directory, env=env, expect=1)
        assert cause in result.stdout + result.stderr, command
    (directory / "terabyte").unlink()
