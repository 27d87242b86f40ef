"""How long a hub takes to find a spoke at a new address."""

import math
import random
import select
import socket
import time

from hub import Hub
from network import PORT, Host
from process import BenchError

PROBE_SECONDS = 0.01
LIMIT_SECONDS = 5


def seconds_to_find(hub: Hub, address: str) -> float:
    """Moves the roamer, and times its first exchange with the hub. Infinite past the limit."""
    spoke = hub.roamer
    hub.host.run("ip", "route", "add", address, "dev", spoke.veth)
    spoke.run("ip", "address", "add", address, "dev", spoke.veth)
    spoke.run("ip", "route", "replace", hub.host.underlay, "dev", spoke.veth, "src", address)

    with _overlay_socket(spoke) as prober, _overlay_socket(hub.host) as echo:
        seconds = _first_echo(prober, echo)
    if math.isfinite(seconds) and hub.roamer_status()["endpoint"] != f"{address}:{PORT}":
        raise BenchError(f"the spoke got through, but not from {address}")
    return seconds


def _overlay_socket(host: Host) -> socket.socket:
    with host.entered():
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((host.overlay, 0))
    return udp


def _first_echo(prober: socket.socket, echo: socket.socket) -> float:
    start = due = time.monotonic()
    while (now := time.monotonic()) < start + LIMIT_SECONDS:
        if now >= due:
            prober.sendto(b"probe", echo.getsockname())
            # A fixed period could fall in step with a flood's, and always win or always lose.
            due = now + PROBE_SECONDS * random.uniform(0.5, 1.5)
        readable, _, _ = select.select([prober, echo], [], [], due - now)
        if prober in readable:
            return time.monotonic() - start
        if echo in readable:
            echo.sendto(*echo.recvfrom(64))
    return math.inf
