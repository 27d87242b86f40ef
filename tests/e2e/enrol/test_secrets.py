"""Keys and tokens are not on disk or in the log, and are in memory only while in use."""

import hashlib
import os
import re
import signal
import struct
from contextlib import suppress
from pathlib import Path

from harness.clock import SECOND
from harness.wait import settle, wait_until

from .node import Hub, spoke_and_scripted_hub

LARGEST_MAPPING = 32 << 20  # beyond it lies only a sanitizer's shadow


def memory_of(pid):
    ranges = re.findall(r"^(\w+)-(\w+) rw", Path(f"/proc/{pid}/maps").read_text(), re.M)
    with Path(f"/proc/{pid}/mem").open("rb", buffering=0) as memory:
        for start, end in ((int(a, 16), int(b, 16)) for a, b in ranges):
            if end - start <= LARGEST_MAPPING:
                with suppress(OSError):
                    memory.seek(start)
                    yield memory.read(end - start)


def holders(node, *secrets):
    """The names of its processes that have any of these in memory."""
    return {
        Path(f"/proc/{pid}/comm").read_text().strip()
        for pid in [node.daemon.pid, *node.children()]
        if any(secret in piece for piece in memory_of(pid) for secret in secrets)
    }


def link_keys(psk, plan):
    ids = plan.id, plan.hub_id
    labels = (b"subnetra-v1-link" + struct.pack(">II", *pair) for pair in (ids, ids[::-1]))
    return [hashlib.blake2b(label, key=psk, digest_size=32).digest() for label in labels]


def assert_not_written(node, *secrets):
    files = [path for path in node.state.rglob("*") if path.is_file()]
    written = b"".join(path.read_bytes() for path in files) + node.daemon.log.encode()
    written += node.request("status --json").encode()
    for secret in secrets:
        assert secret not in written
        assert secret.hex().encode() not in written.lower()


def assert_only_the_last_key_is_kept(node, clock, token, plan, old, new):
    assert_not_written(node, token.secret, old, new)
    clock.sleep(2 * SECOND)
    assert settle(lambda: holders(node, *link_keys(old, plan)), set().__eq__) == set()
    assert holders(node, *link_keys(new, plan)) == {"sealwire-packet"}
    assert holders(node, old, new) == set()
    assert holders(node, token.secret, token.secret.hex().encode()) == set()


def test_the_hub(lab, clock):
    hub = Hub(lab, env=clock.env).start()
    spoke = hub.scripted_guest()
    assert spoke.token.digest.hex() in hub.members.read_text()
    assert_not_written(hub, spoke.token.secret)
    spoke.join()
    old = spoke.rekey()
    spoke.tunnel.ping(old)
    carrier = spoke.client.session.outer_key
    new = spoke.rekey()
    spoke.tunnel.ping(new)
    assert_only_the_last_key_is_kept(hub, clock, spoke.token, spoke.plan, old, new)
    seed = seed_in(hub.state / "enrol/identity")
    assert holders(hub, seed) == {"sealwire"}

    clock.sleep(10 * SECOND)
    assert settle(lambda: holders(hub, carrier), set().__eq__) == set()
    hub.cli("revoke", "laptop")
    assert holders(hub, *link_keys(new, spoke.plan)) == set()


def test_the_spoke(lab, clock):
    spoke, hub, old = spoke_and_scripted_hub(lab, clock.env)
    hub.tunnel.ping(old)
    hub.call.close()
    new = hub.rekey()
    assert hub.tunnel.receive() == (new, b"")
    assert_only_the_last_key_is_kept(spoke, clock, hub.token, hub.plan, old, new)
    seed = seed_in(spoke.joined / "identity")
    assert holders(spoke, seed) == set()
    assert holders(spoke, hub.call.responder.session.outer_key) == set()


def seed_in(path):
    return bytes.fromhex(path.read_text().split()[-1])


def test_a_listener_that_replaces_another_has_no_seed_either(hub):
    seed = seed_in(hub.state / "enrol/identity")
    hub.scripted_member("first")
    (old,) = hub.children("sealwire-enrol")
    os.kill(old, signal.SIGKILL)
    wait_until(lambda: set(hub.children("sealwire-enrol")) - {old}, "another listener")
    hub.scripted_member("second").rekey()
    scalar = hashlib.sha512(seed).digest()[1:31]  # of both the signing and the exchange key
    assert holders(hub, seed, seed.hex().encode(), scalar) == {"sealwire"}


def test_a_spoke_reads_and_sends_its_seed_only_once_the_caller_is_sandboxed(hub, lab):
    spoke = hub.add_spoke()
    spoke.daemon.stop()
    seed = "".join(f"\\x{byte:02x}" for byte in seed_in(spoke.joined / "identity"))
    trace = spoke.directory / "trace"
    strace = ["strace", "-D", "-f", "-xx", "-s", 200, "-e", "seccomp,recvmsg,sendmsg", "-o", trace]
    argv = [*strace, spoke.program, "subnetra", "join", "--state-dir", spoke.state.parent]
    env = spoke.env | {"ASAN_OPTIONS": "detect_leaks=0"}  # LeakSanitizer cannot run under ptrace
    lab.daemon(spoke.host, argv, spoke.directory, env=env).wait_for_log("[ready]")

    def with_seed():
        return [n for n, line in enumerate(trace.read_text().splitlines()) if seed in line]

    wait_until(lambda: len(with_seed()) >= 2, "the seed to be sent and received")
    lines, carrying = trace.read_text().splitlines(), with_seed()
    caller = next(lines[n] for n in carrying if "recvmsg" in lines[n]).split()[0]
    sandboxing = re.compile(rf"{caller} +seccomp\(SECCOMP_SET_MODE_FILTER, \w+, {{")
    assert any(map(sandboxing.match, lines[: carrying[0]]))
