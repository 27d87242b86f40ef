"""Packet sockets: see what a device receives, or make it transmit any bytes at all."""

import select
import socket
import struct

from . import packets
from .packets import CWR, TCP_CHECKSUM

ETH_P_IP = 0x0800
SOL_PACKET, PACKET_VNET_HDR = 263, 15
VIRTIO_NEEDS_CSUM, VIRTIO_GSO_TCPV4, VIRTIO_GSO_ECN = 1, 1, 0x80


class Tap:
    """Sees IPv4 packets as they arrive on `device`, before the kernel has checked them."""

    def __init__(self, host, device):
        self._address = (device, ETH_P_IP)
        self._socket = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._socket.bind(self._address)

    def send(self, packet):
        self._socket.sendto(packet, self._address)

    def receive(self):
        return self._socket.recv(1 << 16)

    def drain(self):
        """Whatever has arrived by now."""
        arrived = []
        while select.select([self._socket], [], [], 0)[0]:
            arrived.append(self.receive())
        return arrived


class TsoSender:
    """Hands long TCP packets to a TUN as the kernel's TCP does: unsegmented and unsummed."""

    def __init__(self, host, device):
        self._address = (device, ETH_P_IP)
        self._socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)

    def send(self, packet, mss):
        start, segment = packets.header_length(packet), packets.payload(packet)
        addresses = packets.source(packet), packets.destination(packet)
        pseudo = packets.pseudo_header(*addresses, socket.IPPROTO_TCP, len(segment))
        packet = packets.put16(packet, start + TCP_CHECKSUM, packets.checksum(pseudo) ^ 0xFFFF)
        kind = VIRTIO_GSO_TCPV4 | (VIRTIO_GSO_ECN if segment[13] & CWR else 0)
        headers = start + (segment[12] >> 4) * 4
        virtio = struct.pack("BBHHHH", VIRTIO_NEEDS_CSUM, kind, headers, mss, start, TCP_CHECKSUM)
        self._socket.sendto(virtio + packet, self._address)
