"""A technician and a host that send whatever they are told to, whatever the scope."""

import socket
import struct
import time
from hashlib import sha256

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from harness.wait import TIMEOUT

from . import wire

_END = wire.entry(b"e")
_BAD_NAMES = (b"../out", b"..", b".", b"/tmp", b"a/b", b"a\0b", b"", b"n" * 256)

# The entries of directories that a receiver must refuse.
BAD_TREES = [
    *(
        [wire.entry(kind, name), *[_END] * ends]
        for name in _BAD_NAMES
        for kind, ends in ((b"f", 1), (b"d", 2))
    ),
    [_END, wire.entry(b"f", b"out"), _END],
    [wire.entry(b"f", b"twice"), wire.entry(b"f", b"twice"), _END],
    [(wire.entry(b"f", b"short", 9), b"half"), _END],
    [(wire.entry(b"f", b"long", 1), b"more"), _END],
    [(wire.entry(b"l", b"link", 4), b"/etc"), _END],
    [wire.entry(b"?", b"what"), _END],
    [wire.entry(b"d", b"unfinished"), _END],
    [wire.entry(b"d", b"deep")] * 200 + [_END] * 201,
    [b"f"],
]


class Endpoint:
    """`received` holds the type and the plaintext of all that it has read. It follows each
    rekey that it reads, and acknowledges it with a count that is off by `miscount`."""

    def __init__(self, testbed, sock, identity, flip):
        self.socket = sock
        self._file = testbed.enter_context(sock.makefile("rb"))
        self.identity = identity or Ed25519PrivateKey.generate()
        self.received = []
        self._flip = flip
        self._sealed = self._opened = self.request_id = self.miscount = 0

    def _exchange(self, frame):
        self.socket.sendall(wire.framed(frame))
        return wire.read_frame(self._file)

    def _nonce(self, flip, kind, sequence):
        b = self._binding
        return struct.pack("<B5sBBI", b[0] ^ flip, b[1:6], kind, b[8], sequence)

    def send(self, kind, plaintext=b""):
        nonce = self._nonce(self._flip, kind, self._sealed)
        self._sealed += 1
        sealed = ChaCha20Poly1305(self._key).encrypt(nonce, plaintext, None)
        self.socket.sendall(wire.framed(nonce + sealed))

    def receive(self):
        envelope = wire.read_frame(self._file)
        assert envelope, "the other side hung up"
        kind = envelope[wire.TYPE_AT]
        assert envelope[:12] == self._nonce(self._flip ^ 0x80, kind, self._opened)
        self._opened += 1
        plaintext = ChaCha20Poly1305(self._key).decrypt(envelope[:12], envelope[12:], None)
        self.received.append((kind, plaintext))
        if kind == wire.REKEY:
            self._follow_rekey(plaintext)
        return kind, plaintext

    def expect(self, wanted):
        deadline = time.monotonic() + TIMEOUT
        while (message := self.receive())[0] != wanted:
            assert time.monotonic() < deadline, f"no message of type {wanted:#x}"
        return message[1]

    def _follow_rekey(self, salt):
        count = self._sealed + self.miscount
        self._key = wire.hkdf(salt, self._key, wire.LABEL + b"rekey")
        self._sealed = self._opened = 0
        self.send(wire.REKEY_ACK, struct.pack("<Q", count))

    @property
    def _fingerprint(self):
        info = self._binding + struct.pack(">Q", self.request_id)
        return wire.hkdf(b"xenia-session-fingerprint-v1", self._key, info)

    def sign(self, fields):
        return wire.sign(self.identity, self.request_id, self._fingerprint, fields)

    def hang_up(self):
        self.socket.shutdown(socket.SHUT_RDWR)

    def send_tree(self, entries, digest=None):
        """Each is an entry's payload, or a pair of one and the data that follows it."""
        stream = b""
        for item in entries:
            entry, data = item if isinstance(item, tuple) else (item, b"")
            self.send(wire.FILE_ENTRY, entry)
            if data:
                self.send(wire.FILE_DATA, data)
            stream += entry + data
        self.send(wire.FILE_END, digest or sha256(stream).digest())


class HostPeer(Endpoint):
    """Takes the next connection to `listener`. `password` is the channel and the secret."""

    def __init__(self, testbed, listener, password, identity=None):
        super().__init__(testbed, testbed.adopt(listener.accept()[0]), identity, flip=0)
        assert wire.read_frame(self._file) == b"XNR1T" + password[:12]
        last, self._key, self._binding = wire.answer_handshake(
            self._exchange(b"J"), self._exchange, password[:12], password[12:], self.identity
        )
        self.socket.sendall(wire.framed(last))

    def await_request(self):
        self.request = self.expect(wire.REQUEST)
        (self.request_id,) = struct.unpack_from("<Q", self.request)

    def verdict_fields(self, approved=True, words=b""):
        reason = b"req-sha256:" + sha256(self.request).hexdigest().encode()
        reason += b" " + words if words else b""
        return struct.pack("<BQ", approved, len(reason)) + reason

    def answer(self, approved=True, words=b""):
        self.send(wire.RESPONSE, self.sign(self.verdict_fields(approved, words)))

    def show(self, output):
        self.send(wire.FRAME, struct.pack("<3Q", 0, 0, len(output)) + output)


class Peer(Endpoint):
    """A technician, with the host's code unless it is given a `password`."""

    def __init__(self, testbed, host, password=None, identity=None):
        super().__init__(testbed, testbed.connect_socket(host.address), identity, flip=0x80)
        password = password or host.code.replace("-", "").encode()[:19]
        assert self._exchange(b"XNR1T" + password[:12]) == b"J"
        self.host_key, self._key, self._binding = wire.shake_hands(
            self._exchange, password[:12], password[12:], self.identity
        )

    def say_hello(self):
        """Returns the password to come back with."""
        self.send(wire.HELLO, b"\1")
        return self.expect(wire.HELLO)[1:]

    def ask(self, scope, seconds=600, until=None):
        self.request_id += 1
        self.until = until or int(time.time()) + seconds
        self.request = self.sign(wire.request_fields(scope, self.until, b"peer\n"))
        self.send(wire.REQUEST, self.request)

    def restore(self, scope, until):
        self.send(wire.RESTORE)
        self.ask(scope, until=until)
        return self.verdict()

    def verdict(self):
        """Whether the host approved, once its answer has been checked in full."""
        response = self.expect(wire.RESPONSE)
        wire.verify(self.host_key, response[-64:], response[:-64])
        head = struct.pack("<Q", self.request_id) + self.host_key + self._fingerprint
        assert response[:72] == head
        assert response[81:].startswith(b"req-sha256:" + sha256(self.request).hexdigest().encode())
        return bool(response[72])

    def obtain(self, host, scope):
        self.ask(scope)
        host.answer("y")
        assert self.verdict()

    def type(self, keys, kind=wire.INPUT):
        self.send(kind, struct.pack("<3Q", 0, 0, len(keys)) + keys)

    def begin_put(self, name, size):
        self.send(wire.FILE_BEGIN, struct.pack("<Q", size) + name.encode())

    def put(self, name, data):
        self.begin_put(name, len(data))
        self.send(wire.FILE_DATA, data)
        self.send(wire.FILE_END, sha256(data).digest())

    @property
    def screen(self):
        return b"".join(data[24:] for kind, data in self.received if kind == wire.FRAME)
