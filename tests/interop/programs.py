"""sealwire and a crate, each behind a program that reads lines of a command and its arguments in
hex, and answers "no", or "ok" and a result."""

import subprocess
from contextlib import contextmanager

from harness.paths import ROOT, SEALWIRE
from harness.process import run

BUILD = SEALWIRE.parent


class Side:
    def __init__(self, process):
        self.process = process

    def __call__(self, command, *arguments):
        words = [f"{a:08x}" if isinstance(a, int) else a.hex() for a in arguments]
        print(command, *words, file=self.process.stdin, flush=True)
        verdict, _, result = self.process.stdout.readline().strip().partition(" ")
        assert verdict in ("ok", "no"), f"{self.process.args} ended"
        return bytes.fromhex(result) if verdict == "ok" else None


@contextmanager
def both_sides(source, crate_program, directory):
    """Compiles ours from `source`."""
    ours = directory / "peer"
    flags = ["-D_GNU_SOURCE", f"-I{ROOT}/lib", f"-I{ROOT}/include", "-o", ours]
    openssl = run("pkg-config", "--libs", "libcrypto >= 3.5", expect=None).stdout.split()
    run("cc", *flags, source, BUILD / "libsealwire.a", "-lsodium", *openssl)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([ours], **pipes) as first,
        subprocess.Popen([BUILD / "cargo/release" / crate_program], **pipes) as second,
    ):
        yield {"ours": Side(first), "crate": Side(second)}
