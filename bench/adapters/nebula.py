"""Nebula, set up for speed: AES-GCM, every offload and large socket buffers.

Between the spokes the hub's kernel forwards, over what Nebula calls unsafe routes. As on a Subnetra
hub, each packet is opened and sealed again. Nebula's own relay mode measures half as fast.
"""

import json
from pathlib import Path

from adapters.base import Tunnel, find_program
from network import MTU, PORT, Host, Network
from process import Daemon, run

BUFFER_BYTES = 8 << 20
ROUTED = "10.78.0.0/24"  # Nebula routes only addresses that lie outside its own network.

# Nebula ignores keys that it does not know, so only its log shows that a setting took effect.
# The kernel reports twice the buffer size that was asked for.
CONFIRMATIONS = {
    "TUN offloads": "tso=true",
    "UDP GSO": "GSO enabled",
    "UDP GRO": "GRO enabled",
    "the receive buffer": f'read_buffer was set" size={2 * BUFFER_BYTES}',
    "the send buffer": f'write_buffer was set" size={2 * BUFFER_BYTES}',
}


class Nebula(Tunnel):
    kind = "nebula"
    settings = "AES, TUN and UDP offloads, 8 MB socket buffers; the hub's kernel forwards"
    optional = True

    def __init__(self, program: str | None = None) -> None:
        super().__init__(program)
        self._cert = find_program(self.program.with_name("nebula-cert"))

    def default_program(self) -> Path:
        return find_program("nebula")

    def version(self) -> str:
        return run(self.program, "-version").removeprefix("Version:").strip()

    def start(self, network: Network) -> list[Daemon]:
        self._issue_certificates(network)
        nodes = [self._start_node(network, host) for host in network.hosts]
        network.hub.forward()
        return nodes

    def relayed_address(self, spoke: Host) -> str:
        return _routed_address(spoke)

    def _issue_certificates(self, network: Network) -> None:
        cert = ("env", "--chdir", network.directory, self._cert)
        run(*cert, "ca", "-name", "bench")
        for host in network.hosts:
            networks = ("-ip", f"{host.overlay}/24", "-subnets", _routed_behind(network, host))
            run(*cert, "sign", "-name", host.name, *networks)

    def _start_node(self, network: Network, host: Host) -> Daemon:
        host.file("yml").write_text(json.dumps(_config(network, host)))  # JSON is YAML.
        node = host.spawn(self.program, "-config", host.file("yml"))
        node.wait_for_line("Nebula interface is active")
        # After that line it still removes every address but its own, and then raises the device.
        node.wait_until(lambda: host.name in host.run("ip", "link", "show", "up"), "its device")
        host.run("ip", "address", "add", f"{_routed_address(host)}/24", "dev", host.name)
        log = node.output()
        for setting, confirmation in CONFIRMATIONS.items():
            if confirmation not in log:
                self.caveats.add(f"its log does not confirm {setting}")
        return node


def _routed_address(host: Host) -> str:
    return f"10.78.0.{host.number}"


def _routed_behind(network: Network, peer: Host) -> str:
    return ROUTED if peer is network.hub else f"{_routed_address(peer)}/32"


def _config(network: Network, host: Host) -> dict[str, object]:
    hub = network.hub
    is_hub = host is hub
    hubs = [] if is_hub else [hub.overlay]
    allow_all = [{"port": "any", "proto": "any", "host": "any", "local_cidr": "0.0.0.0/0"}]
    routes = [
        {"route": _routed_behind(network, peer), "via": peer.overlay, "install": False}
        for peer in network.peers_of(host)
    ]
    return {
        "pki": {
            "ca": str(network.directory / "ca.crt"),
            "cert": str(host.file("crt")),
            "key": str(host.file("key")),
        },
        "cipher": "aes",
        "static_host_map": {address: [hub.endpoint] for address in hubs},
        "lighthouse": {"am_lighthouse": is_hub, "hosts": hubs},
        "listen": {
            "host": "0.0.0.0",
            "port": PORT,
            "udp_offloads": True,
            "read_buffer": BUFFER_BYTES,
            "write_buffer": BUFFER_BYTES,
        },
        "tun": {"dev": host.name, "mtu": MTU, "use_offloads": True, "unsafe_routes": routes},
        "firewall": {"inbound": allow_all, "outbound": allow_all},
    }
