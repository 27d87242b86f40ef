"""The two implementations behind one interface: libsealwire's public API, and peer.rs."""

import ctypes as c
import subprocess
from dataclasses import dataclass

HOST, TECHNICIAN = 1, 2
FRAME, INPUT, FRAME_LZ4, REQUEST, RESPONSE, REVOCATION = 0x10, 0x11, 0x12, 0x20, 0x21, 0x22
KEY, BINDING, EPOCH = bytes(range(32)), b"sealwire", 0x42
SEEDS = {HOST: b"h" * 32, TECHNICIAN: b"t" * 32}
UNIX_SECS = 1_700_000_000

# Ours, by the crate's names.
STATES = ["LegacyBypass", "AwaitingRequest", "Requested", "Approved", "Denied", "Revoked"]
ERRORS = {9: "OpenFailed", 14: "NoConsent", 15: "ConsentRevoked", 16: "Forbidden"}


@dataclass(frozen=True)
class Message:
    type: int
    id: int = 0
    time: int = 0
    flag: int = 0  # a request's scope, or a response's verdict
    data: bytes = b""


class RefusedError(Exception):
    pass


class Source(c.Structure):
    _fields_ = (("id", c.c_uint8 * 6), ("epoch", c.c_uint8))


class Time(c.Structure):
    _fields_ = (("now_ns", c.c_uint64), ("unix_ns", c.c_uint64))


class Options(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("role", c.c_int),
        ("key", c.c_uint8 * 32),
        ("binding", c.c_uint8 * 8),
        ("epoch", c.c_uint8),
        ("seed", c.c_uint8 * 32),
        ("peer_key", c.c_uint8 * 32),
        ("local", c.POINTER(Source)),
        ("remote", c.POINTER(Source)),
        ("any_source", c.c_bool),
        ("ordered", c.c_bool),
        ("bypass_consent", c.c_bool),
        ("rules", c.c_void_p),
        ("rule_count", c.c_size_t),
        ("window", c.c_uint),
        ("grace_ms", c.c_uint32),
        ("max_inflated", c.c_uint32),
    )


class CMessage(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("type", c.c_uint8),
        ("data", c.POINTER(c.c_char)),
        ("len", c.c_size_t),
        ("id", c.c_uint64),
        ("time", c.c_uint64),
        ("scope", c.c_int),
        ("approved", c.c_bool),
        ("bind", c.c_bool),
        ("previous_key", c.c_bool),
        ("applied", c.c_bool),
        ("record", c.c_void_p),
        ("record_len", c.c_size_t),
    )


def check(status: int) -> None:
    if status:
        raise RefusedError(ERRORS.get(status, f"status {status}"))


def public_key(library: c.CDLL, role: int) -> bytes:
    key = c.create_string_buffer(32)
    library.sw_xenia_public_key(SEEDS[role], key)
    return key.raw


class Ours:
    def __init__(self, library: c.CDLL, role: int, ordered: bool) -> None:
        self.library = library
        self.time = Time(0, UNIX_SECS * 10**9)
        self.record = b""  # the plaintext of the consent message last opened
        self.session = c.c_void_p()
        library.sw_xenia_session_consent.restype = c.POINTER(c.c_int)
        check(library.sw_init())
        # The crate seals as the binding in either role, so ours is always the flipped source.
        options = Options(
            size=c.sizeof(Options),
            role=role,
            key=tuple(KEY),
            binding=tuple(BINDING),
            epoch=EPOCH,
            seed=tuple(SEEDS[role]),
            peer_key=tuple(public_key(library, HOST + TECHNICIAN - role)),
            local=c.pointer(Source((BINDING[0] ^ 0x80, *BINDING[1:6]), EPOCH)),
            remote=c.pointer(Source(tuple(BINDING[:6]), EPOCH)),
            ordered=ordered,
        )
        check(library.sw_xenia_session_new(c.byref(options), c.byref(self.session)))

    def close(self) -> None:
        self.library.sw_xenia_session_free(self.session)

    def seal(self, message: Message, bind: bool = False) -> bytes:
        out = CMessage(
            size=c.sizeof(CMessage),
            type=message.type,
            data=c.create_string_buffer(message.data),
            len=len(message.data),
            id=message.id,
            time=message.time,
            scope=message.flag if message.type == REQUEST else 0,
            approved=message.type == RESPONSE and message.flag,
            bind=bind,
        )
        envelope, length = c.create_string_buffer(2 * len(message.data) + 512), c.c_size_t()
        room = c.c_size_t(len(envelope))
        seal = self.library.sw_xenia_session_seal
        check(seal(self.session, self.time, c.byref(out), envelope, room, c.byref(length)))
        return envelope.raw[: length.value]

    def open(self, envelope: bytes) -> Message:
        got, copy = CMessage(size=c.sizeof(CMessage)), c.create_string_buffer(envelope)
        length = c.c_size_t(len(envelope))
        check(
            self.library.sw_xenia_session_open(self.session, self.time, copy, length, c.byref(got))
        )
        self.record = c.string_at(got.record, got.record_len)
        flag = got.scope if got.type == REQUEST else got.approved
        return Message(got.type, got.id, got.time, flag, c.string_at(got.data, got.len))

    def rekey(self, key: bytes) -> None:
        check(self.library.sw_xenia_session_rekey(self.session, c.c_uint64(self.time.now_ns), key))

    def state(self) -> str:
        return STATES[self.library.sw_xenia_session_consent(self.session)[0]]


class Crate:
    def __init__(self, program: str, role: int, peer_key: bytes) -> None:
        self.process = subprocess.Popen(
            [program, KEY.hex(), BINDING.hex(), str(EPOCH), SEEDS[role].hex(), peer_key.hex()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def close(self) -> None:
        self.process.communicate(timeout=10)
        assert self.process.returncode == 0

    def ask(self, *words: object) -> str:
        assert self.process.stdout
        print(*words, file=self.process.stdin, flush=True)
        verdict, answer = self.process.stdout.readline().removesuffix("\n").split(" ", 1)
        if verdict != "ok":
            raise RefusedError(answer)
        return answer

    def seal(self, message: Message) -> bytes:
        fields = message.type, message.id, message.time, message.flag, message.data.hex()
        return bytes.fromhex(self.ask("seal", *fields))

    def open(self, envelope: bytes) -> Message:
        *numbers, data = self.ask("open", envelope.hex()).split(" ")
        return Message(*map(int, numbers), data=bytes.fromhex(data))

    def rekey(self, key: bytes) -> None:
        self.ask("rekey", key.hex())

    def state(self) -> str:
        return self.ask("state")


Side = Ours | Crate
