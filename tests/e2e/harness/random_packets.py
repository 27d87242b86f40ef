"""Seeded IPv4 traffic that tempts an offload to merge what it must not.

Each function takes a `random.Random` and the two addresses, and returns a list of packets.
"""

from socket import IPPROTO_TCP

from . import packets
from .packets import ACK, CWR, DF, ECE, FIN, MF, PSH, RST, SYN, URG

MAX_SIZE = 1436
UDP_CHECKSUM = 6
RESERVED_IP_FLAG = 0x8000
EXPERIMENTAL_IP_OPTION = 30  # RFC 4727: routers pass it on untouched
EXPERIMENTAL_TCP_OPTION = 253


def option(rng, kind, size):
    return bytes([kind, size]) + rng.randbytes(size - 2) if size else b""


def ip_options(rng):
    return option(rng, EXPERIMENTAL_IP_OPTION, rng.choice([0, 0, 0, 0, 4, 12, 40]))


def tcp_options(rng):
    return option(rng, EXPERIMENTAL_TCP_OPTION, rng.choice([0, 4, 12, 12, 40]))


def tcp_fields(rng):
    """The headers of a flow, often about to wrap a counter."""
    return {
        "sport": rng.randrange(1, 1 << 16),
        "seq": rng.choice([rng.getrandbits(32), (1 << 32) - rng.randrange(1, 5000)]),
        "ack": rng.getrandbits(32),
        "flags": rng.choice([ACK, ACK, ACK, ACK | ECE]),
        "window": rng.getrandbits(16),
        "options": tcp_options(rng),
        "ident": rng.choice([0, 0xFFFD, rng.getrandbits(16)]),
        "fragment": rng.choice([DF, DF, 0]),
        "tos": rng.choice([0, 0, 2, 3, 0xB8]),
        "ttl": rng.randrange(3, 256),
        "ip_options": ip_options(rng),
    }


def _oddity(rng, fields):
    """One changed field, which makes a segment unlike its neighbours."""
    name, value = rng.choice([
        ("flags", fields["flags"] ^ rng.choice([FIN, SYN, RST, PSH, ACK, URG, ECE, CWR])),
        ("flags", fields["flags"] ^ 0x100 << rng.randrange(4)),
        ("seq", (fields["seq"] + rng.choice([-1, 1, 1 << 16])) % (1 << 32)),
        ("ack", fields["ack"] ^ 1 << rng.randrange(32)),
        ("window", fields["window"] ^ 1),
        ("urgent", 7),
        ("sport", fields["sport"] ^ 1),
        ("dport", 4001),
        ("options", option(rng, EXPERIMENTAL_TCP_OPTION, len(fields["options"]))),
        ("options", tcp_options(rng)),
        ("ident", fields["ident"] ^ 1 << rng.randrange(16)),
        ("fragment", rng.choice([0, DF, MF, 185, DF | RESERVED_IP_FLAG])),
        ("tos", fields["tos"] ^ 1 << rng.randrange(8)),
        ("ttl", fields["ttl"] - 1),
        ("ip_options", option(rng, EXPERIMENTAL_IP_OPTION, len(fields["ip_options"]) or 4)),
    ])  # fmt: skip
    return {name: value}


def _corrupt(rng, packet):
    """Changes one bit past the IP header, so that the transport checksum is wrong."""
    changed = bytearray(packet)
    changed[rng.randrange(packets.header_length(packet), len(packet))] ^= 1 << rng.randrange(8)
    return bytes(changed)


def tcp_run(rng, src, dst):
    """Consecutive segments of one flow, with now and then one that does not fit."""
    fields, run = tcp_fields(rng), []
    mss = rng.choice([1, 7, 8, 99, 536, MAX_SIZE - 120])
    id_step = rng.choice([1, 1, 1, 1, 0, 2, 256, -1])
    for _ in range(rng.randrange(2, 16)):
        size = (
            mss if rng.random() < 0.9 else rng.choice([0, mss // 2, min(mss + 1, MAX_SIZE - 120)])
        )
        odd = _oddity(rng, fields) if rng.random() < 0.15 else {}
        packet = packets.tcp(src, dst, rng.randbytes(size), **fields | odd)
        run.append(_corrupt(rng, packet) if rng.random() < 0.05 else packet)
        fields["seq"] = (fields["seq"] + size) % (1 << 32)
        fields["ident"] = (fields["ident"] + id_step) % (1 << 16)
    return run


def udp_run(rng, src, dst):
    """Datagrams of one size and flow, with now and then one that does not fit."""
    size, ident, run = rng.randrange(rng.choice([16, MAX_SIZE - 27])), rng.getrandbits(15), []
    fragment = rng.choice([DF, 0])
    for n in range(8):
        fields = {"data": rng.randbytes(size), "ident": ident + n, "fragment": fragment}
        odd = rng.choice([{"data": bytes(size // 2)}, {"ident": 0}, {"dport": 53}, {"tos": 3}])
        packet = packets.udp(src, dst, **fields | (odd if rng.random() < 0.15 else {}))
        unsummed = packets.put16(packet, packets.header_length(packet) + UDP_CHECKSUM, 0)
        run += rng.choices([packet, unsummed, _corrupt(rng, packet)], [18, 1, 1])
    return run


def noise(rng, src, dst):
    """Sound IP headers over random bytes: any protocol, any fragment, truncated TCP."""

    def one():
        options = ip_options(rng)
        room = MAX_SIZE - 20 - len(options)
        return packets.ipv4(
            src,
            dst,
            rng.choice([IPPROTO_TCP, rng.getrandbits(8)]),
            rng.randbytes(rng.choice([0, rng.randrange(41), rng.randrange(room), room])),
            ident=rng.getrandbits(16),
            fragment=rng.choice([0, DF, MF, rng.getrandbits(16)]),
            tos=rng.getrandbits(8),
            ttl=rng.randrange(2, 256),
            ip_options=options,
        )

    return [one() for _ in range(rng.randrange(1, 10))]


def burst(rng, sources, dst):
    """A run from each source, interleaved in clumps."""
    runs = [rng.choice([tcp_run] * 4 + [udp_run] * 2 + [noise])(rng, src, dst) for src in sources]
    mixed = []
    while runs := [run for run in runs if run]:
        run, clump = rng.choice(runs), rng.choice([1, 3, 16])
        mixed += run[:clump]
        del run[:clump]
    return mixed
