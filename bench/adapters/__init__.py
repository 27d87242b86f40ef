"""One adapter for each tunnel."""

from adapters.base import NotInstalledError, Tunnel
from adapters.nebula import Nebula
from adapters.sealwire import Avx2Only, Sealwire, Unencrypted
from adapters.subnetra import Subnetra
from adapters.wireguard import WireGuardGo

__all__ = ["TUNNELS", "NotInstalledError", "Tunnel"]

TUNNELS: dict[str, type[Tunnel]] = {
    Sealwire.kind: Sealwire,
    WireGuardGo.kind: WireGuardGo,
    Nebula.kind: Nebula,
    Subnetra.kind: Subnetra,
    Avx2Only.kind: Avx2Only,
    Unencrypted.kind: Unencrypted,
}
