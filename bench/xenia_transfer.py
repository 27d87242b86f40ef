"""One file through `sealwire xenia host` and `connect --get`, on loopback."""

import filecmp
import os
import pty
import re
import select
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

MEGABYTE = 1_000_000


class Terminal:
    """`sealwire xenia` on a pseudo-terminal, in a directory of its own."""

    def __init__(self, program: Path, directory: Path, *arguments: str) -> None:
        self.output = b""
        self.peak_kib = 0
        self.ended = False
        self.pid, self.fd = pty.fork()
        if not self.pid:
            try:
                os.chdir(directory)
                command = [program, "xenia", *arguments, "--state-dir", f"{directory}-state"]
                os.execve(program, command, os.environ | {"SHELL": "/bin/sh"})
            finally:
                os._exit(127)

    def close(self) -> None:
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self.fd)

    def poll(self) -> None:
        if select.select([self.fd], [], [], 0)[0]:
            try:
                self.output += os.read(self.fd, 1 << 16)
            except OSError:
                self.ended = True
        # Before its first output it may still be a copy of Python, which rusage would count too.
        status = Path(f"/proc/{self.pid}/status")
        with suppress(OSError):
            if self.output and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
                self.peak_kib = int(peak[1])


def wait_until(condition: Callable[[], object], *terminals: Terminal, seconds: int = 30) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline or any(terminal.ended for terminal in terminals):
            raise SystemExit(f"the transfer failed: {[t.output[-500:] for t in terminals]}")
        time.sleep(0.01)
        for terminal in terminals:
            terminal.poll()


def measure_transfer(build: Path, megabytes: int) -> str:
    program, invitation = build / "sealwire", re.compile(rb"xenia connect (\S+) (\S+)\r")
    with ExitStack() as stack:
        # Not in /tmp, which may be memory.
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=build)))
        sent, received = scratch / "host/file", scratch / "technician/file"
        sent.parent.mkdir()
        received.parent.mkdir()
        with sent.open("wb") as file:
            file.writelines(os.urandom(MEGABYTE) for _ in range(megabytes))
            file.flush()
            os.fsync(file.fileno())

        def start(directory: Path, *arguments: str) -> Terminal:
            return stack.enter_context(closing(Terminal(program, directory, *arguments)))

        host = start(sent.parent, "host", "--listen", "127.0.0.1:0")
        wait_until(lambda: invitation.search(host.output), host)
        address, code = map(bytes.decode, invitation.findall(host.output)[0])
        technician = start(received.parent, "connect", address, code, "--get", sent.name)
        wait_until(lambda: b"[y/N]" in host.output, host, technician)
        os.write(host.fd, b"y\r")
        began = time.monotonic()
        wait_until(lambda: technician.ended, host, technician, seconds=600)
        seconds = time.monotonic() - began
        if not received.exists() or not filecmp.cmp(sent, received, shallow=False):
            raise SystemExit(f"the file did not arrive whole: {technician.output[-500:]!r}")
    return (
        f"One file of {megabytes:,} MB with `connect --get` on loopback, from the approval until\n"
        f"the technician's exit: {seconds:.2f} s, {megabytes / seconds:,.0f} MB/s. "
        f"Peak resident memory:\nhost {host.peak_kib / 1024:.1f} MiB, "
        f"technician {technician.peak_kib / 1024:.1f} MiB. The copy is identical."
    )
