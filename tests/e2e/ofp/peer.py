"""A scripted OFP node. It checks all that it receives, and can get any field of its own wrong."""

import json
import select
import socket
from contextlib import suppress

from harness.clock import SECOND

from . import wire

SECRET = "example-secret"


class Link:
    """One connection. After a handshake, `ours` and `theirs` are its two first messages."""

    def __init__(self, sock):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = sock
        self.key = self.ours = self.theirs = self.form = None

    def close(self):
        self.socket.close()

    def write(self, data):
        self.socket.sendall(data)

    def send(self, *messages):
        self.write(b"".join(wire.frame(message, self.key) for message in messages))

    def _read(self, size):
        data = bytearray()
        with suppress(ConnectionResetError):
            while len(data) < size and (chunk := self.socket.recv(size - len(data))):
                data += chunk
        return bytes(data)

    def receive(self):
        """The next message, or None once the other side has closed."""
        if not (header := self._read(4)):
            return None
        size = int.from_bytes(header, "big")
        assert size <= (wire.MAX_FRAME if self.theirs else wire.MAX_FIRST_FRAME)
        body = self._read(size)
        assert len(body) == size, "the connection ended inside a frame"
        if self.key:
            body, mac = body[: -wire.MAC_SIZE], body[-wire.MAC_SIZE :]
            assert mac.decode() == wire.mac(self.key, body), f"a bad MAC on {body[:200]}"
        return json.loads(body.decode())

    def wait_for(self, **fields):
        """The next message with these fields, or None. Answers housekeeping on the way."""
        while message := self.receive():
            if fields.items() <= message.items():
                break
            assert message["type"] != "response", f"nobody asked for {message}"
            with suppress(ConnectionError):
                self.answer(message)
        return message

    def answer(self, message):
        if message.get("method") == "ping":
            self.send(wire.response(message, "pong", uptime_secs=7))
        elif message.get("method") == "discover":
            self.send(wire.response(message, "discover_result", agents=self.ours["agents"]))

    def reply(self):
        return self.wait_for(type="response")

    def ask(self, request):
        self.send(request)
        reply = self.reply()
        assert reply, "the connection was closed"
        assert reply["id"] == request["id"]
        return reply

    def ping(self):
        assert self.ask(wire.request("ping"))["method"] == "pong"
        return self

    def discover(self, query=""):
        return self.ask(wire.request("discover", query=query))["agents"]

    def message(self, agent, text=""):
        return self.ask(wire.agent_message(agent, text))

    def run_out(self, clock, seconds):
        """Brings the other side's clock nearly that far on, and wakes it so that it notices. The
        rest it must wait out by itself. A short timeout would race with the handshake."""
        clock.sleep(seconds * SECOND - SECOND // 10)
        with suppress(ConnectionError):
            self.send(wire.notification("agent_terminated", agent_id=""))

    def expect_close(self):
        """The other side must close without one more response."""
        assert self.reply() is None


class Peer:
    """The defaults give the current dialect. `joined` implies neither `signed` nor `kex`."""

    def __init__(self, host, node_id=None, *, secret=SECRET, name="scripted", agents=(),
                 signed=True, kex=True, joined=False, bare=False):  # fmt: skip
        self.host = host
        self.id = wire.fresh_id() if node_id is None else node_id
        self.secret, self.name, self.agents = secret, name, list(agents)
        self.joined, self.bare = joined or bare, bare
        self.identity = wire.Identity() if signed and not self.joined else None
        self.kex = kex and not self.joined
        self._ephemeral = wire.Ephemeral()
        self._listener = None

    def hello(self, recipient="", *, to=None, nonce=None, ephemeral=None):
        """A handshake, or the ack `to` one. Offers the text `ephemeral` in place of a real key."""
        nonce = wire.fresh_id() if nonce is None else nonce
        auth = wire.auth(nonce, self.id, None if self.joined else recipient)
        message = wire.response(to, "handshake_ack") if to else wire.request("handshake")
        message |= {
            "node_id": self.id,
            "node_name": self.name,
            "protocol_version": 1,
            "agents": self.agents,
            "nonce": nonce,
            "auth_hmac": wire.mac(self.secret, auth),
        }
        if self.kex and (not to or "ephemeral_pubkey" in to):
            message["ephemeral_pubkey"] = ephemeral or self._ephemeral.public_key
        if self.identity:
            message["public_key"] = self.identity.public_key
            signature = self.identity.sign(auth, message.get("ephemeral_pubkey"))
            message["identity_signature"] = signature
        return message

    def connect(self, node, source=None):
        """A connection to anything with an `endpoint`, on which nothing has been said."""
        sock = self.host.socket(kind=socket.SOCK_STREAM)
        if source:
            sock.bind((source, 0))
        sock.connect(node.endpoint)
        return Link(sock)

    def dial(self, node, hello=None, source=None):
        """Shakes hands, in the bound form unless given a `hello`."""
        link = self.connect(node, source)
        hello = hello or self.hello(node.id)
        link.send(hello)
        ack = link.receive()
        assert ack, "closed without an ack"
        assert (ack["id"], ack["method"]) == (hello["id"], "handshake_ack"), ack
        self._check(ack, None if self.joined else self.id)
        self._establish(link, hello, ack)
        return link

    def refusal(self, node, hello=None, source=None):
        """The error with which `node` turns a handshake away, or None if it only closes."""
        link = self.connect(node, source)
        link.send(hello or self.hello(node.id))
        error = link.receive()
        assert not error or error["method"] == "error", f"admitted with {error}"
        assert link.receive() is None
        link.close()
        return error

    def bind(self):
        """Takes a port, at which connections are refused until `listen`."""
        self._listener = self.host.socket(kind=socket.SOCK_STREAM)
        self._listener.bind(("127.0.0.1", 0))
        self.endpoint = self._listener.getsockname()
        self.address = "{}:{}".format(*self.endpoint)
        return self

    def listen(self):
        if not self._listener:
            self.bind()
        self._listener.listen()
        return self

    def has_caller(self):
        return bool(select.select([self._listener], [], [], 0)[0])

    def pick_up(self):
        """The next connection, with its handshake read and not yet checked or answered."""
        link = Link(self.host.adopt(self._listener.accept()[0]))
        link.theirs = link.receive()
        assert link.theirs["method"] == "handshake"
        return link

    def accept(self, link=None, **hello):
        link = link or self.pick_up()
        handshake = link.theirs
        if self.joined:
            link.form, recipient = "joined", None
        elif self._mac_matches(handshake, self.id):
            link.form, recipient = "bound", self.id
        else:
            link.form, recipient = "bootstrap", ""
        self._check(handshake, recipient)
        ack = self.hello(handshake["node_id"], to=handshake, **hello)
        link.send(ack)
        self._establish(link, ack, handshake)
        return link

    def _mac_matches(self, hello, recipient):
        auth = wire.auth(hello["nonce"], hello["node_id"], recipient)
        return hello["auth_hmac"] == wire.mac(self.secret, auth)

    def _check(self, hello, recipient):
        assert hello["protocol_version"] == 1
        assert self._mac_matches(hello, recipient), f"a bad auth_hmac in {hello}"
        if not self.joined and ("public_key" in hello or "identity_signature" in hello):
            wire.verify_signature(hello, wire.auth(hello["nonce"], hello["node_id"], recipient))

    def _establish(self, link, ours, theirs):
        link.ours, link.theirs = ours, theirs
        pair = (ours, theirs) if ours["type"] == "request" else (theirs, ours)
        if "ephemeral_pubkey" in ours and "ephemeral_pubkey" in theirs:
            link.key = self._ephemeral.session_key(theirs["ephemeral_pubkey"], *pair)
        elif not self.bare:
            link.key = wire.no_kex_key(self.secret, *pair)
