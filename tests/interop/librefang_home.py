"""A home for the LibreFang daemon in which it needs no model and contacts nobody. The benchmark
uses it too."""

import json
from pathlib import Path

PORT = 19090
API_PORT = 14545

CONFIG = """\
config_version = 2
api_listen = "127.0.0.1:{api_port}"
network_enabled = true
[network]
shared_secret = {secret}
listen_addresses = ["127.0.0.1:{port}"]
bootstrap_peers = {peers}
[default_model]
provider = "none"
[memory]
fts_only = true
[registry]
auto_sync = false
[telemetry]
enabled = false
"""


def configure(home: Path, secret: str, peers: list[str]) -> list[str]:
    """Writes the config. Returns the words that go before the daemon's command line."""
    (home / "bin").mkdir(parents=True, exist_ok=True)
    config = CONFIG.format(
        api_port=API_PORT, port=PORT, secret=json.dumps(secret), peers=json.dumps(peers)
    )
    (home / "config.toml").write_text(config)
    return [
        "env",
        "-i",
        f"PATH={home}/bin",  # With Python in reach, it takes many seconds to start.
        f"HOME={home}",
        f"LIBREFANG_HOME={home}",
        "LIBREFANG_REGISTRY_OFFLINE=1",
        "LIBREFANG_DASHBOARD_EMBEDDED_ONLY=1",
        "LIBREFANG_VAULT_NO_KEYRING=1",
        "EVERYAPI_CLI_PATH=/nonexistent",
    ]
