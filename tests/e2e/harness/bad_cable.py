"""An Ethernet cable that loses, repeats and reorders frames. Not every kernel has netem."""

import random
import select
import socket
import threading
from collections import Counter

from .wait import wait_until

ETH_P_ALL = 3
ARP, IPV4 = b"\x08\x06", b"\x08\x00"
UDP_CHECKSUM = 40
LONGEST_HOLD = 0.005  # seconds for which a frame waits to be overtaken


class BadCable:
    """Joins two hosts as `Lab.cable` does, with the same device names. Each kind of harm befalls
    `share` of the frames, in each direction, and `harm` counts it. ARP is spared."""

    def __init__(self, lab, a, a_address, b, b_address, share=0.1, seed=1):
        self.harm = Counter()
        self._share, self._random = share, random.Random(seed)
        self._stopping = False
        middle = lab.host(f"{a.name}-{b.name}")
        ends = self._plug(middle, a, a_address, b), self._plug(middle, b, b_address, a)
        self._other_end = dict(zip(ends, reversed(ends), strict=True))
        self._held = {}
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        lab.callback(self._close)

    @staticmethod
    def _plug(middle, host, address, other):
        device = f"to-{other.name}"
        host.ip(f"link add name {device} type veth peer name to-{host.name} netns {middle.tid}")
        if address:
            host.ip(f"address add {address} dev {device}")
        host.ip(f"link set {device} gso_max_segs 1 up")
        middle.ip(f"link set to-{host.name} up")
        wait_until(lambda: "state UP" in host.ip(f"link show {device}"), "a carrier")
        end = middle.socket(socket.AF_PACKET, socket.SOCK_RAW)
        end.bind((f"to-{host.name}", ETH_P_ALL))
        return end

    def _close(self):
        self._stopping = True
        self._thread.join()

    def _run(self):
        while not self._stopping:
            ready = select.select(list(self._other_end), [], [], LONGEST_HOLD)[0]
            for end in ready:
                self._carry(end.recv(1 << 16), self._other_end[end])
            while self._held and not ready:
                end, frame = self._held.popitem()
                end.send(frame)

    def _carry(self, frame, end):
        if frame[12:14] == IPV4 and frame[23] == socket.IPPROTO_UDP:
            # The sender left the sum to a network card that is not there. Zero means "none".
            frame = frame[:UDP_CHECKSUM] + bytes(2) + frame[UDP_CHECKSUM + 2 :]
        spared = frame[12:14] == ARP or not self._share
        roll = None if spared else int(self._random.random() / self._share)
        if roll == 0:
            self.harm["lost"] += 1
            return
        if roll == 1 and end not in self._held:
            self._held[end] = frame
            return
        end.send(frame)
        if roll == 2:
            self.harm["repeated"] += 1
            end.send(frame)
        if end in self._held:
            self.harm["reordered"] += 1
            end.send(self._held.pop(end))
