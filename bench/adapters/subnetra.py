"""Stock Subnetra, and the configuration that it shares with sealwire."""

import json
import secrets
import subprocess
from pathlib import Path
from typing import Any

from adapters.base import Tunnel, find_program
from network import MTU, OVERLAY, PORT, Host, Network
from process import Daemon, Word

Config = dict[str, Any]


class Subnetra(Tunnel):
    kind = "subnetra"
    settings = "default settings, header mask on; the hub relays"
    optional = True

    def __init__(self, program: str | None = None) -> None:
        super().__init__(program)
        self._client = find_program(self.program.with_name("subnetra"))

    def default_program(self) -> Path:
        return find_program("subnetrad")

    def version(self) -> str:
        done = subprocess.run([self.program, "-V"], capture_output=True, text=True, check=False)
        return done.stderr.strip()

    def start(self, network: Network) -> list[Daemon]:
        write_configs(network)
        nodes = []
        for host in network.hosts:
            nodes.append(start_node(host, self.program, "--config", host.file("json")))
            host.raise_device()
        # A stock hub delivers nothing to itself until a rule says so.
        hub = network.hub
        rule = f"--src 0.0.0.0/0 --dst {hub.overlay}/32 --action forward --target 0"
        hub.run(*environment(hub), self._client, "policy", "add", *rule.split())
        return nodes


def make_configs(network: Network) -> dict[Host, Config]:
    """For each host a config that sets nothing but its addresses, keys and MTU."""
    keys = {spoke: secrets.token_hex(32) for spoke in network.spokes}
    configs = {}
    for host in network.hosts:
        is_hub = host is network.hub
        configs[host] = {
            "role": "hub" if is_hub else "spoke",
            "local_id": host.number,
            "listen_ports": [PORT],
            "virtual_subnet": OVERLAY,
            "local_tun_ip": f"{host.overlay}/24",
            "local_tun_mtu": MTU,
            "peers": [
                {
                    "id": peer.number,
                    "endpoint": peer.endpoint,
                    "allowed_src": network.behind(peer),
                    "psk": keys[peer if is_hub else host],
                }
                for peer in network.peers_of(host)
            ],
        }
    return configs


def write_config(host: Host, config: Config) -> None:
    host.file("json").touch(mode=0o600)
    host.file("json").write_text(json.dumps(config))


def write_configs(network: Network) -> None:
    for host, config in make_configs(network).items():
        write_config(host, config)


def start_node(host: Host, *command: Word) -> Daemon:
    node = host.spawn(*environment(host), *command)
    node.wait_for_line("[ready]")
    return node


def environment(host: Host) -> list[str]:
    return ["env", f"SUBNETRA_TUN={host.name}", f"SUBNETRA_SOCK={host.file('sock')}"]
