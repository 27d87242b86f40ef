"""One tunnel, running on a network of its own and ready to be measured."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from adapters import Tunnel
from network import MTU, Network, star
from process import BenchError, Daemon, wait_until


@dataclass(frozen=True)
class Testbed:
    tunnel: Tunnel
    network: Network
    nodes: list[Daemon]


@contextmanager
def deploy(tunnel: Tunnel, prefix: str) -> Iterator[Testbed]:
    with star(prefix) as network:
        with blame(tunnel, network):
            nodes = tunnel.start(network)
            _check(tunnel, network)
        yield Testbed(tunnel, network, nodes)


@contextmanager
def blame(tunnel: Tunnel, network: Network) -> Iterator[None]:
    """Adds the tunnel's name and its nodes' last words to an error, before the logs are gone."""
    try:
        yield
    except BenchError as error:
        raise BenchError(f"{tunnel.label}: {error}\n{network.log_tails()}".strip()) from None


def _check(tunnel: Tunnel, network: Network) -> None:
    """Uses every path once, so that no workload pays for a handshake."""
    first, second = network.spokes
    hub = network.hub.overlay
    for spoke, address in (first, hub), (second, hub), (first, tunnel.relayed_address(second)):
        wait_until(partial(spoke.reaches, address), f"{address} to answer {spoke.name}")
    for host in network.hosts:
        if (mtu := host.device_mtu()) != MTU:
            raise BenchError(f"{host.name} has MTU {mtu}, not {MTU}")
