"""The Python peer judges the program, so it is first held to known answers."""

import hashlib
import json
from datetime import date

import pytest

from harness.paths import VECTORS

from . import wire
from .keys import KEMS, Identity
from .session import Choices, Initiator, Responder, split_handshake
from .wire import Forward, Packet, Request, Response, Type


def handshake(client, gateway):
    """The client's session, and all eight packets."""
    packets = [None]
    for ours, theirs in zip(client.steps, gateway.steps, strict=True):
        packets.append(ours(packets[-1]))
        packets.append(theirs(packets[-1]))
    return client.finish(packets[-1]), packets[1:]


def test_the_worked_example():
    seconds, ours, theirs = 1768381562, Identity(b"\1" * 32), Identity(b"\2" * 32)
    salt = seconds.to_bytes(8, "little") + b"\3" * 24
    choices = Choices(0x11223344, salt, b"\4" * 16, b"\5" * 32, b"\6" * 32, 1000 * seconds)
    client = Initiator(ours, theirs.key, reference=True, choices=choices)
    gateway = Responder(theirs, reference=True, choices=Choices(ephemeral=b"\7" * 32))
    session, packets = handshake(client, gateway)
    packets.append(session.seal(b"ping"))
    assert " ".join(hashlib.sha256(packet).hexdigest()[:8] for packet in packets) == (
        "dfd8663d b3f22f7d 1e26a2d7 f7035352 06142e22 07c46ba5 cd0c8c6b 6b1ce5d5 37378c38"
    )
    assert gateway.session.open(packets[-1]) == b"ping"
    assert session.next_psk.hex() == (
        "3d0eef63bc6c8922654c971090cdc86ee954af234ef63c39991f880fbd596ad2"
    )


def recording(name):
    path = VECTORS / "lewes" / f"{name}.json"
    if not path.exists():
        pytest.skip(f"{path} is absent; set SEALWIRE_VECTORS")
    return json.loads(path.read_text(), object_hook=lambda d: {k: unhex(v) for k, v in d.items()})


def unhex(value):
    try:
        return bytes.fromhex(value)
    except (TypeError, ValueError):
        return value


def bare(packet):
    return packet["wire"][4:] if packet["carrier"] == "tcp" else packet["wire"]


def replay_handshake(inputs, recorded):
    ours, theirs = (Identity(inputs[f"{side}_ed25519_seed"]) for side in ("client", "gateway"))
    names = "index", "salt", "kkt_id", "kem_ephemeral", "client_noise_ephemeral", "psq_time_ms"
    client = Initiator(ours, theirs.key, reference=True, choices=Choices(*map(inputs.get, names)))
    choices = Choices(ephemeral=inputs["gateway_noise_ephemeral"])
    gateway = Responder(theirs, reference=True, choices=choices)
    session, packets = handshake(client, gateway)
    assert packets == [bare(packet) for packet in recorded]
    return session, gateway.session


def replay(packet, sender, receiver, read):
    """Makes one packet again, and has it read. Returns the new sessions, if it ends a rekey."""
    kind, ephemeral = Type(packet["type"]), packet.get("noise_ephemeral")
    content = read[receiver, kind] = receiver.open(bare(packet), kind)
    successors = None
    if kind == Type.DATA:
        assert content == packet["plaintext"]
        made = sender.seal(content)
    elif kind == Type.KK1:
        made = sender.start_rekey(ephemeral)
    elif kind == Type.KK2:
        made = sender.answer_rekey(read[sender, Type.KK1], ephemeral)
    elif kind == Type.ABORT:
        made = sender.packet(kind)
    else:
        made, successor = sender.finish_rekey(read[sender, Type.KK2], packet["new_index"])
        successors = successor, receiver.follow_rekey(content)
    assert made == bare(packet)
    return successors


@pytest.mark.vectors
@pytest.mark.parametrize("name", ["register", "transport", "race", "forward"])
def test_transcripts(name):
    transcript = recording(f"session-{name}")
    for entry in transcript["handshakes"]:
        parties = entry["client"], entry["gateway"]
        packets = [p for p in transcript["packets"] if {p["from"], p["to"]} == set(parties)]
        first = replay_handshake(entry["inputs"], packets[:8])
        sessions, read = {first[0].index: dict(zip(parties, first, strict=True))}, {}
        for packet in packets[8:]:
            ends = packet["from"], packet["to"]
            if new := replay(packet, *map(sessions[packet["index"]].get, ends), read):
                sessions[new[0].index] = dict(zip(ends, new, strict=True))
        assert len(packets) > 8


@pytest.mark.vectors
@pytest.mark.parametrize("number", range(3), ids=[kem.name for kem in KEMS])
def test_kems(number):
    case = recording("kems")["cases"][number]
    inputs, values = case["inputs"], case["values"]
    ours, theirs = (Identity(inputs[f"{side}_ed25519_seed"]) for side in ("client", "gateway"))
    given = {name: inputs[name] for name in ("index", "kkt_id", "psq_time_ms")}
    choices = Choices(kem_random=inputs["encaps_random"], **given)
    client = Initiator(ours, theirs.key, KEMS[number], choices=choices)
    gateway = Responder(theirs, choices=Choices(kem_random=inputs["keygen_random"]))
    _, packets = handshake(client, gateway)
    assert [Packet.decode(p).content for p in packets[2:4]] == [
        values["kkt_request"],
        values["kkt_response"],
    ]
    messages = Packet.decode(packets[4]), Packet.decode(packets[5], client.outer_key)
    assert [split_handshake(m.content)[0] for m in messages] == [
        values["initiator_msg"],
        values["responder_msg"],
    ]


@pytest.mark.vectors
def test_what_sessions_carry():
    recorded = recording("registration")
    credential = recorded["credential"]
    sample = (VECTORS / "lewes/sample-credential.bin").read_bytes()
    assert wire.stored_ticket(credential["bytes"]) == sample
    for case in recorded["requests"]:
        request, day = Request.decode(case["bytes"]), date.fromisoformat(case["spend_date"])
        paid = wire.ticket(credential["payment"], credential["pay_info"], day, case["epoch"])
        assert (request.ticket, request.time) == (paid, case["timestamp"])
        assert request.encode() == case["bytes"]
    for case in recorded["responses"]:
        response = Response.decode(case["bytes"])
        assert (response.balance, response.encode()) == (case["bandwidth"], case["bytes"])
    for case in recording("packets")["forward_requests"]:
        request = Forward(
            case["target_identity"], case["target_address"] or "", case["inner_packet"]
        )
        assert (request.encode(), Forward.decode(case["bytes"])) == (case["bytes"], request)
