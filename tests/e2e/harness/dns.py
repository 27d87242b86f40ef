"""A name server that gives one answer to every question."""

import socket
import struct
import threading

from .mounts import Mounts

TYPE_A, SERVER_FAILURE = 1, 2


class NameServer:
    """The only resolver that `client` knows. It runs there too, unless given another `host`.

    Set `answer` to an IPv4 address, or to None for a failure. While `silent`, it sends nothing.
    """

    def __init__(self, lab, client, answer=None, host=None):
        self.answer = answer
        self.silent = False
        self.questions = 0
        self.address = address = host.address if host else "127.0.0.1"
        mounts = Mounts(client)
        mounts.replace("/etc/nsswitch.conf", "hosts: dns\n")
        mounts.replace("/etc/resolv.conf", f"nameserver {address}\nsearch .\noptions timeout:1\n")
        self._socket = (host or client).udp(address, 53)
        self._socket.settimeout(0.02)
        self._stopping = threading.Event()
        thread = threading.Thread(target=self._serve)
        thread.start()
        lab.callback(thread.join)
        lab.callback(self._stopping.set)

    def _serve(self):
        while not self._stopping.is_set():
            try:
                query, client = self._socket.recvfrom(512)
            except TimeoutError:
                continue
            if not self.silent:
                self._socket.sendto(_reply(query, self.answer), client)
            self.questions += 1


def _reply(query, address):
    question = query[12 : query.index(0, 12) + 5]
    record = b""
    if address and question[-4:-2] == TYPE_A.to_bytes(2, "big"):
        record = struct.pack("!HHHIH", 0xC00C, TYPE_A, 1, 0, 4) + socket.inet_aton(address)
    flags = 0x8180 if address else 0x8180 | SERVER_FAILURE
    return query[:2] + struct.pack("!5H", flags, 1, bool(record), 0, 0) + question + record
