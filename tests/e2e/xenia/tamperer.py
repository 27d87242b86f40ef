"""A hop in front of the relay that records every frame and can spoil one envelope."""

import socket
import threading
from contextlib import suppress

from . import wire


class Tamperer:
    """Carries the one connection that is made to `address`."""

    def __init__(self, testbed, relay):
        self.recorded = bytearray()
        self._testbed, self._relay = testbed, relay
        self._kind = self._trick = None
        self._listener, self.address = testbed.reserve_port()
        self._listener.listen()

    def accept(self):
        near = self._testbed.adopt(self._listener.accept()[0])
        far = self._testbed.connect_socket(self._relay.address)
        for source, sink in ((near, far), (far, near)):
            thread = threading.Thread(target=self._carry, args=(source, sink))
            thread.start()
            self._testbed.callback(thread.join)
        self._testbed.callback(_cut, near, far)

    def spoil_next(self, kind, trick):
        self._trick, self._kind = trick, bytes([kind])

    def _carry(self, source, sink):
        with suppress(OSError), source.makefile("rb") as file:
            while frame := wire.read_frame(file):
                self.recorded += frame
                onward = [frame]
                if frame[wire.TYPE_AT : wire.TYPE_AT + 1] == self._kind:
                    self._kind = None
                    onward = self._spoil(frame, source, file)
                sink.sendall(b"".join(map(wire.framed, onward)))
        _cut(source, sink)

    def _spoil(self, frame, source, file):
        match self._trick:
            case "drop":
                return []
            case "swap":
                return [wire.read_frame(file), frame]
            case "replay":
                return [frame, frame]
            case "flip":
                return [frame[:-17] + bytes([frame[-17] ^ 1]) + frame[-16:]]
            case "reflect":
                source.sendall(wire.framed(frame))
                return [frame]


def _cut(*sockets):
    for sock in sockets:
        with suppress(OSError):
            sock.shutdown(socket.SHUT_RDWR)
