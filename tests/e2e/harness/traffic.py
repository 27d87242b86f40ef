"""Real traffic from the kernel's own ICMP and TCP."""

import hashlib
import random
import socket
from concurrent.futures import ThreadPoolExecutor

from .wait import TIMEOUT, wait_until


def ping(host, address, size=84):
    """One echo of `size` IP bytes, with DF set, must come back."""
    host.run("ping", "-n", "-c", 1, "-W", TIMEOUT, "-M", "do", "-s", size - 28, address)


def answers(host, address):
    """Whether one echo comes back promptly."""
    return host.run("ping", "-n", "-c", 1, "-W", 0.2, address, expect=None).returncode == 0


def wait_for_answer(host, address):
    wait_until(lambda: answers(host, address), f"{address} to answer {host.name}")


def transfer(sender, receiver, address, size=4 << 20, midway=lambda: None):
    """Sends `size` bytes by TCP to `address`, which is on `receiver`, and checks their hash.

    Calls `midway` when half has been written.
    """
    data = random.Random(size).randbytes(size)
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    listener = receiver.socket(family, socket.SOCK_STREAM)
    listener.bind((address, 0))
    listener.listen()
    with ThreadPoolExecutor(1) as pool, sender.socket(family, socket.SOCK_STREAM) as stream:
        digest = pool.submit(_hash_one_stream, listener)
        stream.connect(listener.getsockname())
        stream.sendall(data[: size // 2])
        midway()
        stream.sendall(data[size // 2 :])
        stream.shutdown(socket.SHUT_WR)
        assert digest.result() == hashlib.sha256(data).digest(), "the stream changed on its way"


def _hash_one_stream(listener):
    stream, _ = listener.accept()
    stream.settimeout(TIMEOUT)
    with stream, stream.makefile("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
