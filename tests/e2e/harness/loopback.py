"""The machine's own loopback, for tests that need no namespace and so no privilege."""

import socket
from contextlib import ExitStack

from .process import run
from .wait import TIMEOUT


class Loopback(ExitStack):
    """Stands in for a `Host`. Other programs live here too, so bind port 0 and no other."""

    name = "loopback"
    run = staticmethod(run)

    def call(self, function, *args, **kwargs):
        return function(*args, **kwargs)

    def socket(self, kind):
        return self.adopt(socket.socket(type=kind))

    def adopt(self, sock):
        sock.settimeout(TIMEOUT)
        return self.enter_context(sock)
