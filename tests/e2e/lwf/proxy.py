"""A TCP proxy that counts what passes, and can stall at a chosen byte."""

import math
import select
import socket
import threading
from contextlib import suppress

from harness.wait import wait_until


class Proxy:
    """Stands before a node's daemon. `passed` counts the bytes to it, or with `downstream` those
    from it. Past `limit` they are thrown away."""

    def __init__(self, node, limit=math.inf, downstream=False):
        self.limit, self.passed = limit, 0
        self._node, self._downstream = node, downstream
        self._listener = node.tcp_listener()
        self.endpoint = self._listener.getsockname()
        self._other_end, self._counted, self._stopping = {}, set(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        node.host.call(self._thread.start)  # so that its sockets are in the host's namespace
        node.lab.callback(self._close)

    def wait_for_limit(self):
        wait_until(lambda: self.passed >= self.limit, "the transfer to stall")

    def mend(self):
        """Lifts the limit for later connections, and counts from zero."""
        wait_until(lambda: not self._other_end, "the stalled connection to end")
        self.limit, self.passed = math.inf, 0

    def _close(self):
        self._stopping = True
        self._thread.join()
        for end in self._other_end:
            end.close()

    def _accept(self):
        client = self._listener.accept()[0]
        try:
            server = socket.create_connection(self._node.endpoint)
        except OSError:
            client.close()
            return
        self._other_end |= {client: server, server: client}
        self._counted.add(server if self._downstream else client)

    def _carry(self, end):
        with suppress(OSError):
            if data := end.recv(1 << 18):
                if end in self._counted:
                    data = data[: min(len(data), self.limit - self.passed)]
                    self.passed += len(data)
                self._other_end[end].sendall(data)
                return
        for each in end, self._other_end[end]:
            del self._other_end[each]
            each.close()

    def _run(self):
        while not self._stopping:
            for end in select.select([self._listener, *self._other_end], [], [], 0.05)[0]:
                if end is self._listener:
                    self._accept()
                elif end in self._other_end:
                    self._carry(end)
