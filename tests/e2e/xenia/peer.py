"""A technician that sends whatever it is told to, whatever its scope."""

import socket
import struct
import time
from hashlib import sha256

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from harness.wait import TIMEOUT

from . import wire


class Peer:
    """`received` holds the type and the plaintext of all that it has read. It follows each
    rekey that it reads, and acknowledges it with a count that is off by `miscount`."""

    def __init__(self, desk, host):
        self.socket = desk.connect_socket(host.address)
        self._file = desk.enter_context(self.socket.makefile("rb"))
        self.identity = Ed25519PrivateKey.generate()
        self.received = []
        self._sealed = self._opened = self.request_id = self.miscount = 0
        code = host.code.replace("-", "").encode()
        assert self._exchange(b"XNR1T" + code[:12]) == b"J"
        self.host_key, self._key, self._binding = wire.shake_hands(
            self._exchange, code[:12], code[12:19], self.identity
        )

    def _exchange(self, frame):
        self.socket.sendall(wire.framed(frame))
        return wire.read_frame(self._file)

    def _nonce(self, flip, kind, sequence):
        b = self._binding
        return struct.pack("<B5sBBI", b[0] ^ flip, b[1:6], kind, b[8], sequence)

    def send(self, kind, plaintext=b""):
        nonce = self._nonce(0x80, kind, self._sealed)
        self._sealed += 1
        sealed = ChaCha20Poly1305(self._key).encrypt(nonce, plaintext, None)
        self.socket.sendall(wire.framed(nonce + sealed))

    def receive(self):
        envelope = wire.read_frame(self._file)
        assert envelope, "the host hung up"
        kind = envelope[wire.TYPE_AT]
        assert envelope[:12] == self._nonce(0, kind, self._opened)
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

    def ask(self, scope, seconds=600):
        self.request_id += 1
        self.request = self.sign(wire.request_fields(scope, int(time.time()) + seconds, b"peer\n"))
        self.send(wire.REQUEST, self.request)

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

    def hang_up(self):
        self.socket.shutdown(socket.SHUT_RDWR)

    @property
    def screen(self):
        return b"".join(data[24:] for kind, data in self.received if kind == wire.FRAME)
