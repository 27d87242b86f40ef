"""As much of KCP as the stream needs, from docs/mesh-wire.md. It never fills a window."""

import struct
import time

HEADER = struct.Struct("<IBHHIIII")
CONV, MTU, WINDOW = 1, 1100, 128
PUSH, ACK, ASK, TELL = range(81, 85)
RESEND_AFTER = 0.2


class Stream:
    """`transmit` takes a segment."""

    def __init__(self, transmit):
        self._transmit = transmit
        self._next_out = self._next_in = 0
        self._unacknowledged, self._early, self._partial = {}, {}, b""
        self._resend_at = 0

    @property
    def delivered(self):
        return not self._unacknowledged

    def _segment(self, command, number, stamp, left=0, data=b""):
        header = HEADER.pack(CONV, command, left, WINDOW, stamp, number, self._next_in, len(data))
        self._transmit(header + data)

    def send(self, message):
        size = MTU - HEADER.size
        parts = [message[at : at + size] for at in range(0, len(message), size)]
        for done, part in enumerate(parts, 1):
            self._unacknowledged[self._next_out] = len(parts) - done, part
            self._segment(PUSH, self._next_out, 0, len(parts) - done, part)
            self._next_out += 1
        self._resend_at = time.monotonic() + RESEND_AFTER

    def tick(self):
        if time.monotonic() >= self._resend_at:
            self._resend_at = time.monotonic() + RESEND_AFTER
            for number, segment in self._unacknowledged.items():
                self._segment(PUSH, number, 0, *segment)

    def receive(self, segments):
        """Returns the messages that are now whole."""
        assert len(segments) <= MTU
        while segments:
            conv, command, left, _, stamp, number, expected, size = HEADER.unpack_from(segments)
            data, segments = segments[HEADER.size :][:size], segments[HEADER.size + size :]
            assert conv == CONV
            self._unacknowledged = {n: s for n, s in self._unacknowledged.items() if n >= expected}
            if command == ACK:
                self._unacknowledged.pop(number, None)
            elif command == ASK:
                self._segment(TELL, 0, stamp)
            elif command == PUSH:
                self._early[number] = left, data
                self._segment(ACK, number, stamp)
        messages = []
        while self._next_in in self._early:
            left, data = self._early.pop(self._next_in)
            self._next_in += 1
            self._partial += data
            if left == 0:
                messages.append(self._partial)
                self._partial = b""
        return messages
