"""Stands between real spokes and a real hub's TCP port, and can stop a call at any packet."""

import itertools
import socket
import threading
from contextlib import suppress

from harness.wait import TIMEOUT
from lewes.peer import Connection, new_socket
from subnetra.configs import PORT

HANDSHAKE = 8  # packets, both ways together
JOIN, ROTATION = HANDSHAKE + 2, HANDSHAKE + 4


class Relay:
    def __init__(self, lab, host):
        self._endpoint = (host.address, PORT)
        self._stop_at = None
        self._stopped, self._released = threading.Event(), threading.Event()
        listener = new_socket(host, host.address)
        listener.bind((host.address, PORT + 1))
        listener.listen()
        listener.settimeout(None)
        host.nft(f"""
            table ip relay {{
                chain in {{
                    type nat hook prerouting priority dstnat
                    tcp dport {PORT} dnat to {host.address}:{PORT + 1}
                }}
            }}
        """)
        host.call(lambda: self._start(self._accept, listener))
        lab.callback(listener.shutdown, socket.SHUT_RDWR)
        lab.callback(self.release)

    def stop_at(self, number):
        """The next call gets no further than this packet, counted from 0, which is lost."""
        self._stopped.clear()
        self._released = threading.Event()
        self._stop_at = number

    def wait_until_stopped(self):
        assert self._stopped.wait(TIMEOUT), "no call got that far"

    def release(self):
        """Hangs up on both."""
        self._released.set()

    @staticmethod
    def _start(function, *arguments):
        threading.Thread(target=function, args=arguments, daemon=True).start()

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                self._start(self._serve, listener.accept()[0])

    def _serve(self, near):
        with near, suppress(OSError), socket.create_connection(self._endpoint) as far:
            spoke, hub = Connection(near), Connection(far)
            turns = itertools.cycle([(spoke, hub), (hub, spoke)])
            for number, (sender, receiver) in zip(range(ROTATION), turns, strict=False):
                if not (packet := sender.receive()):
                    return
                if number == self._stop_at:
                    released, self._stop_at = self._released, None
                    self._stopped.set()
                    released.wait()
                    return
                receiver.send(packet)
            hub.receive()
