"""wireguard-go at a pinned version, configured through its UAPI socket with wg(8)."""

import re
import shutil
import sys
from pathlib import Path

from adapters.base import Tunnel
from network import PORT, Host, Network
from process import BenchError, Daemon, run

MODULE = "golang.zx2c4.com/wireguard"
VERSION = "v0.0.0-20261024220952-b3bc704ef0ee"
OLDEST_GO = (1, 23, 1)  # From that version's go.mod.
INSTALL_DIRECTORY = Path(__file__).resolve().parents[2] / "build/bench" / f"wireguard-{VERSION}"


class WireGuardGo(Tunnel):
    kind = "wireguard-go"
    settings = "default settings, which use TUN and UDP offloads; the hub's kernel forwards"

    def __init__(self, program: str | None = None) -> None:
        if shutil.which("wg") is None:
            raise BenchError("wg is not on the PATH\nhint: apt install wireguard-tools")
        super().__init__(program)

    def default_program(self) -> Path:
        program = INSTALL_DIRECTORY / "wireguard"
        if not program.exists():
            _require_go()
            print(f"installing {MODULE}@{VERSION}", file=sys.stderr)
            install = ("go", "install", f"{MODULE}@{VERSION}")
            run("env", f"GOBIN={INSTALL_DIRECTORY}", *install, timeout=600)
        return program

    def version(self) -> str:
        if self.program.parent == INSTALL_DIRECTORY:
            return VERSION  # --version knows only the last tag.
        return run(self.program, "--version").partition("\n")[0]

    def start(self, network: Network) -> list[Daemon]:
        keys = {host: run("wg", "genkey").strip() for host in network.hosts}
        nodes = [self._start_node(host, _config(network, host, keys)) for host in network.hosts]
        network.hub.forward()
        return nodes

    def _start_node(self, host: Host, config: str) -> Daemon:
        node = host.spawn("env", "WG_PROCESS_FOREGROUND=1", self.program, host.name)
        node.wait_until(lambda: host.name in host.run("wg", "show", "interfaces"), "its socket")
        host.run("wg", "setconf", host.name, "/dev/stdin", stdin=config)
        host.raise_device()
        return node


def _config(network: Network, host: Host, keys: dict[Host, str]) -> str:
    lines = ["[Interface]", f"PrivateKey = {keys[host]}", f"ListenPort = {PORT}"]
    for peer in network.peers_of(host):
        lines += [
            "[Peer]",
            f"PublicKey = {run('wg', 'pubkey', stdin=keys[peer]).strip()}",
            f"Endpoint = {peer.endpoint}",
            f"AllowedIPs = {network.behind(peer)}",
        ]
    return "\n".join(lines)


def _require_go() -> None:
    need = f"building wireguard-go needs Go {'.'.join(map(str, OLDEST_GO))} or later"
    hint = "hint: get it from https://go.dev/dl/, or leave wireguard-go out of --tunnels"
    if shutil.which("go") is None:
        raise BenchError(f"{need}, and go is not on the PATH\n{hint}")
    found = re.search(r"go(\d+(?:\.\d+)+)", run("go", "version"))
    if found and tuple(map(int, found[1].split("."))) < OLDEST_GO:
        raise BenchError(f"{need}, and this is Go {found[1]}\n{hint}")
