"""A steady flood of random datagrams at the hub, from a namespace with no other link.

The generator is this file, run as a program.
"""

import itertools
import random
import socket
import struct
import sys
import time
from ipaddress import IPv4Address, IPv4Network

from network import PORT, Host
from process import Daemon

RATE = 20_000
PAYLOAD = 100
TICK_SECONDS = 0.001
SOURCES = IPv4Network("198.18.0.0/16")
PORTS = range(1024, 65536)

_SOURCE_MAC = b"\x02\x00\x00\x00\x00\x09"
_ETHERTYPE_IP = b"\x08\x00"
_IP_HEADER = struct.Struct("!BxH4xBBHII")
_MAX_TICKS_LATE = 50  # Past this the generator forgoes what it missed, to stay free of bursts.


def start(hub: Host, addresses: int, seconds: int) -> Daemon:
    """Floods from so many source addresses, until stopped or for so many seconds."""
    stranger = hub.add_neighbour("junk", 9)
    hub.run("ip", "route", "add", str(SOURCES), "via", stranger.underlay)  # For rp_filter.
    mac = hub.run("ip", "-brief", "link", "show", stranger.veth).split()[2]
    arguments = (stranger.veth, mac, hub.underlay, addresses, seconds)
    generator = stranger.spawn(sys.executable, __file__, *arguments)
    generator.wait_for_line("[ready]")
    return generator


def _packet(source: int, port: int, target: int) -> bytes:
    """IPv4 and UDP. The latter may go without a checksum."""
    fields = (0x45, 28 + PAYLOAD, 64, socket.IPPROTO_UDP)
    checksum = -int.from_bytes(_IP_HEADER.pack(*fields, 0, source, target)) % 0xFFFF
    ip = _IP_HEADER.pack(*fields, checksum, source, target)
    return ip + struct.pack("!HHH2x", port, PORT, 8 + PAYLOAD) + random.randbytes(PAYLOAD)


def _generate(device: str, mac: str, target: str, addresses: int, seconds: int) -> None:
    """Sends ready-made frames, which spares the kernel a route look-up for each."""
    ethernet = bytes.fromhex(mac.replace(":", "")) + _SOURCE_MAC + _ETHERTYPE_IP
    first, hub = int(SOURCES[1]), int(IPv4Address(target))
    ports = random.sample(PORTS, len(PORTS))
    frames = itertools.cycle(
        [ethernet + _packet(first + n % addresses, port, hub) for n, port in enumerate(ports)]
    )
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind((device, 0))
        print("[ready]", flush=True)
        due = time.monotonic()
        end = due + seconds
        while due < end:
            for frame in itertools.islice(frames, round(RATE * TICK_SECONDS)):
                raw.send(frame)
            now = time.monotonic()
            due = max(due + TICK_SECONDS, now - _MAX_TICKS_LATE * TICK_SECONDS)
            if due > now:
                time.sleep(due - now)


if __name__ == "__main__":
    _generate(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]), int(sys.argv[5]))
