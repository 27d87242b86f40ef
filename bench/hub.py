"""A sealwire hub with any number of configured peers, of which the last two exist."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from ipaddress import IPv4Address
from typing import Any

from adapters.sealwire import Sealwire
from adapters.subnetra import Config, make_configs, write_config
from network import PORT, Network, star
from process import BenchError, Word, wait_until
from testbed import blame

REAL_PEERS = 2

_ABSENT_IDS = range(100, 65536)
_ABSENT_ENDPOINTS = IPv4Address("100.64.0.0")
_ABSENT_OVERLAY = IPv4Address("10.78.0.0")


class Hub:
    """The sender is the last peer in the config. The roamer, before it, starts out unheard."""

    def __init__(self, sealwire: Sealwire, network: Network, peers: int, *options: Word) -> None:
        self.host = network.hub
        self.sender, self.roamer = network.spokes
        self._sealwire = sealwire
        self._absent_made = 0

        configs = make_configs(network)
        configs[self.roamer]["keepalive_secs"] = 0
        self._config = configs[self.host]
        absent = [self._absent_peer() for _ in range(peers - REAL_PEERS)]
        self._config["peers"] = absent + self._config["peers"][::-1]
        for host, config in configs.items():
            write_config(host, config)

        self.node = sealwire.up(self.host, *options)
        for spoke in network.spokes:
            sealwire.up(spoke)
        wait_until(partial(self.sender.reaches, self.host.overlay), "the hub to answer")

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self._sealwire.ask(self.host, "status", "--json")))

    def roamer_status(self) -> dict[str, Any]:
        return next(peer for peer in self.status()["peers"] if peer["id"] == self.roamer.number)

    def replace_a_peer(self) -> None:
        """Reloads without the oldest absent peer, and with a new one."""
        peers = self._config["peers"]
        peers.insert(-REAL_PEERS, self._absent_peer())
        del peers[0]
        write_config(self.host, self._config)
        self._sealwire.ask(self.host, "reload")
        if [peer["id"] for peer in self.status()["peers"]] != [peer["id"] for peer in peers]:
            raise BenchError("after a reload, the hub's peers are not those of its config")

    def _absent_peer(self) -> Config:
        number = _ABSENT_IDS[self._absent_made % len(_ABSENT_IDS)]
        self._absent_made += 1
        return {
            "id": number,
            "name": f"absent-{number}",
            "endpoint": f"{_ABSENT_ENDPOINTS + number}:{PORT}",
            "allowed_src": f"{_ABSENT_OVERLAY + number}/32",
            "psk": secrets.token_hex(32),
        }


@contextmanager
def running_hub(sealwire: Sealwire, peers: int, *options: Word) -> Iterator[Hub]:
    with star("scale") as network, blame(sealwire, network):
        yield Hub(sealwire, network, peers, *options)
