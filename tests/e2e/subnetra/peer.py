"""A scripted Subnetra node. It sends what a test says, and checks all that it receives."""

import functools
import select
import socket
import struct
import time
from typing import NamedTuple

from harness import packets
from harness.tap import Tap

from .wire import KEEPALIVE, Header, Link

SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("ll")


class Message(NamedTuple):
    header: Header
    inner: bytes
    source: tuple[str, int]
    arrived: float  # seconds, by the kernel's clock


class Peer:
    """The far end of one link of the node under test."""

    def __init__(self, host, endpoint, *, local_id, address, remote_id, remote, psk, masked):
        self.host = host
        self.id = local_id
        self.address = address  # inside the overlay
        self.remote = remote  # the node's UDP endpoint
        self.epoch = time.time_ns()
        self.seq = 0
        self._remote_id = remote_id
        self._tx = Link(psk, local_id, remote_id, masked)
        self._rx = Link(psk, remote_id, local_id, masked)
        self._latest = (0, 0)
        self.move(*endpoint)

    @property
    def endpoint(self):
        return "{}:{}".format(*self.socket.getsockname())

    @functools.cached_property
    def uplink(self):
        """Sees all that reaches the peer's host, from the first use on."""
        return Tap(self.host, "to-internet")

    def move(self, address, port=0, family=socket.AF_INET):
        """Sends and receives at a new endpoint from now on."""
        self.socket = self.host.socket(family)
        self.socket.bind((address, port))
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)

    def seal(self, inner, **fields):
        """The next datagram, with any header `fields` overridden."""
        self.seq += 1
        return self._tx.seal(Header(1, 0, self.id, self.epoch, self.seq)._replace(**fields), inner)

    def send_raw(self, datagram):
        self.socket.sendto(datagram, self.remote)

    def send(self, inner, **fields):
        self.send_raw(self.seal(inner, **fields))

    def send_keepalive(self, **fields):
        self.send(b"", flags=KEEPALIVE, **fields)

    def receive(self):
        """The next datagram. It must be authentic, well formed and later than all before it."""
        datagram, control, _, source = self.socket.recvmsg(1 << 16, 64)
        seconds, nanoseconds = TIMESPEC.unpack(control[0][2])
        header, inner = self._rx.open(datagram)
        assert header[:3] == (1, 0 if inner else KEEPALIVE, self._remote_id), header
        assert (header.epoch, header.seq) > self._latest, f"{header} follows {self._latest}"
        self._latest = (header.epoch, header.seq)
        return Message(header, inner, source, seconds + nanoseconds / 1e9)

    def receive_data(self):
        while not (message := self.receive()).inner:
            pass
        return message

    def receive_packets(self, count):
        return [self.receive_data().inner for _ in range(count)]

    def has_mail(self):
        return bool(select.select([self.socket], [], [], 0)[0])

    def ping(self, address, size=84, **fields):
        """Sends an echo request. The next packet to arrive must be the reply, which is returned."""
        data = (self.seq.to_bytes(8, "big") * size)[: size - 28]
        self.send(packets.echo(self.address, address, data), **fields)
        reply = self.receive_data()
        expected = packets.echo(address, self.address, data, kind=packets.ECHO_REPLY)
        assert reply.inner[12:] == expected[12:], f"not the echo reply: {reply}"
        return reply
