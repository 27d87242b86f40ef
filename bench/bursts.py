"""A flood of small datagrams that costs its sender and receiver little, since they use UDP GSO and
GRO. With iperf3, which makes two system calls for each at each end, they cost more than a tunnel.

The sender is this file, run as a program.
"""

import socket
import sys
import time
from contextlib import suppress

from network import Host

BURST = 64
SECONDS = 1

_PORT = 5202
_UDP_SEGMENT, _UDP_GRO, _SO_RCVBUFFORCE = 103, 104, 33
_DRAIN_SECONDS = 0.1


def bytes_per_second(sender: Host, receiver: Host, size: int) -> float:
    with receiver.entered():
        sink = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with sink:
        sink.setsockopt(socket.SOL_UDP, _UDP_GRO, 1)
        sink.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 4 << 20)
        sink.bind((receiver.overlay, _PORT))
        flood = sender.spawn(sys.executable, __file__, receiver.overlay, size, log="bursts")
        flood.wait_for_line("[ready]")
        _receive(sink, _DRAIN_SECONDS)  # What has queued up until now does not count.
        received = _receive(sink, SECONDS)
        flood.stop()
        _receive(sink, _DRAIN_SECONDS)  # Nor may the rest run into the next measurement.
    return received / SECONDS


def _receive(sink: socket.socket, seconds: float) -> int:
    buffer, received, end = bytearray(1 << 16), 0, time.monotonic() + seconds
    sink.settimeout(seconds)
    with suppress(TimeoutError):
        while time.monotonic() < end:
            received += sink.recv_into(buffer)
    return received


def _send(address: str, size: int) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as source:
        source.setsockopt(socket.SOL_UDP, _UDP_SEGMENT, size)
        source.connect((address, _PORT))
        burst, end = bytes(BURST * size), time.monotonic() + 3 * SECONDS
        print("[ready]", flush=True)
        while time.monotonic() < end:
            source.send(burst)


if __name__ == "__main__":
    _send(sys.argv[1], int(sys.argv[2]))
