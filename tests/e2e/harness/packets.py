"""IPv4, ICMP, UDP and TCP packets, built by hand so that any field can be wrong."""

import struct
from socket import IPPROTO_ICMP, IPPROTO_TCP, IPPROTO_UDP, inet_aton, inet_ntoa

DF, MF = 0x4000, 0x2000
FIN, SYN, RST, PSH, ACK, URG, ECE, CWR = (1 << bit for bit in range(8))
ECHO_REPLY, UNREACHABLE, ECHO_REQUEST = 0, 3, 8
IP_CHECKSUM, TCP_CHECKSUM = 10, 16  # offsets in their headers


def checksum(data):
    """RFC 1071. The one's-complement sum of 16-bit words is the whole number modulo 0xFFFF."""
    number = int.from_bytes(data + b"\0" * (len(data) % 2), "big")
    return -number % 0xFFFF if number else 0xFFFF


def put16(data, offset, value):
    return data[:offset] + value.to_bytes(2, "big") + data[offset + 2 :]


def get16(data, offset):
    return int.from_bytes(data[offset : offset + 2], "big")


def pseudo_header(src, dst, protocol, length):
    return inet_aton(src) + inet_aton(dst) + struct.pack("!HH", protocol, length)


def ipv4(src, dst, protocol, payload, *, ident=0, fragment=0, tos=0, ttl=64, ip_options=b""):
    length = 20 + len(ip_options)
    fields = (0x40 | length // 4, tos, length + len(payload), ident, fragment, ttl, protocol, 0)
    header = struct.pack("!BBHHHBBH", *fields) + inet_aton(src) + inet_aton(dst) + ip_options
    return put16(header, IP_CHECKSUM, checksum(header)) + payload


def echo(src, dst, data=b"", *, kind=ECHO_REQUEST, **ip):
    message = struct.pack("!BBHHH", kind, 0, 0, 1, 1) + data
    return ipv4(src, dst, IPPROTO_ICMP, put16(message, 2, checksum(message)), **ip)


def udp(src, dst, data=b"", *, sport=4000, dport=4000, **ip):
    datagram = struct.pack("!HHHH", sport, dport, 8 + len(data), 0) + data
    total = checksum(pseudo_header(src, dst, IPPROTO_UDP, len(datagram)) + datagram)
    return ipv4(src, dst, IPPROTO_UDP, put16(datagram, 6, total or 0xFFFF), **ip)


def tcp(
    src,
    dst,
    data=b"",
    *,
    sport=4000,
    dport=4000,
    seq=0,
    ack=0,
    flags=ACK,
    window=512,
    urgent=0,
    options=b"",
    **ip,
):
    offset_and_flags = (5 + len(options) // 4) << 12 | flags
    header = struct.pack("!HHIIHHHH", sport, dport, seq, ack, offset_and_flags, window, 0, urgent)
    segment = header + options + data
    total = checksum(pseudo_header(src, dst, IPPROTO_TCP, len(segment)) + segment)
    return ipv4(src, dst, IPPROTO_TCP, put16(segment, TCP_CHECKSUM, total), **ip)


def header_length(packet):
    return (packet[0] & 0x0F) * 4


def payload(packet):
    return packet[header_length(packet) :]


def protocol(packet):
    return packet[9]


def source(packet):
    return inet_ntoa(packet[12:16])


def destination(packet):
    return inet_ntoa(packet[16:20])


def forwarded(packet):
    """The packet as it leaves a router: one hop older, and otherwise the same."""
    header = packet[:8] + bytes([packet[8] - 1, packet[9], 0, 0])
    header += packet[12 : header_length(packet)]
    return put16(header, IP_CHECKSUM, checksum(header)) + payload(packet)
