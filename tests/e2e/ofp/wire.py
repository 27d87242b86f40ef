"""OFP's encodings and formulas, written from the protocol's description and not from our C."""

import hashlib
import hmac
import json
import os
import uuid
from base64 import b64decode, b64encode

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

MAC_SIZE = 64
MAX_FIRST_FRAME = 65536
MAX_FRAME = 16 << 20
MAX_MESSAGE = 65536


def fresh_id():
    return str(uuid.uuid4())


def base64(data):
    return b64encode(data).decode()


def mac(key, data):
    data = data.encode() if isinstance(data, str) else data
    return hmac.new(key.encode(), data, "sha256").hexdigest()


def encode(message):
    return json.dumps(message, ensure_ascii=False, separators=(",", ":")).encode()


def frame(message, key=None):
    """`message` is a dict, or the bytes of a body. Without a key the frame has no MAC."""
    body = message if isinstance(message, bytes) else encode(message)
    if key:
        body += mac(key, body).encode()
    return len(body).to_bytes(4, "big") + body


def request(method, **fields):
    return {"id": fresh_id(), "type": "request", "method": method} | fields


def response(to, method, **fields):
    return {"id": to["id"], "type": "response", "method": method} | fields


def notification(event, **fields):
    return {"id": fresh_id(), "type": "notification", "event": event} | fields


def agent_message(agent, message):
    return request("agent_message", agent=agent, message=message, sender=None)


def agent(name, **fields):
    blank = {"description": "", "tags": [], "tools": [], "state": "Running"}
    return {"id": fresh_id(), "name": name} | blank | fields


def auth(nonce, sender, recipient):
    """What a handshake authenticates. `recipient` is "" to bootstrap, and None when joined."""
    return nonce + sender if recipient is None else f"{nonce}|{sender}|{recipient}"


def signed_text(auth, ephemeral):
    return (auth if ephemeral is None else f"{auth}|{ephemeral}").encode()


def verify_signature(hello, auth):
    key = Ed25519PublicKey.from_public_bytes(b64decode(hello["public_key"], validate=True))
    signature = b64decode(hello["identity_signature"], validate=True)
    key.verify(signature, signed_text(auth, hello.get("ephemeral_pubkey")))


def fingerprint(public_key):
    return hashlib.sha256(public_key.encode()).hexdigest()


def no_kex_key(secret, handshake, ack):
    return mac(secret, handshake["nonce"] + ack["nonce"])


def _public_text(private):
    return base64(private.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw))


class Identity:
    def __init__(self, seed=None):
        self.seed = seed or os.urandom(32)
        self._private = Ed25519PrivateKey.from_private_bytes(self.seed)
        self.public_key = _public_text(self._private)
        self.fingerprint = fingerprint(self.public_key)

    def sign(self, auth, ephemeral):
        return base64(self._private.sign(signed_text(auth, ephemeral)))


class Ephemeral:
    def __init__(self, private=None):
        self._private = X25519PrivateKey.from_private_bytes(private or os.urandom(32))
        self.public_key = _public_text(self._private)

    def session_key(self, their_key, handshake, ack):
        shared = self._private.exchange(X25519PublicKey.from_public_bytes(b64decode(their_key)))
        salt = f"{handshake['nonce']}|{ack['nonce']}".encode()
        return HKDF(SHA256(), 32, salt, b"librefang-ofp/v1/session-key").derive(shared).hex()
