"""Commands that run to their end, and daemons that never outlive the benchmark."""

import os
import shlex
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

Word = str | int | Path

PATIENCE_SECONDS = 15


class BenchError(Exception):
    """A failure that its message explains, so the user needs no traceback."""


def run(*command: Word, stdin: str = "", timeout: float = PATIENCE_SECONDS) -> str:
    """Returns the standard output of a command that must succeed."""
    argv = [str(word) for word in command]
    try:
        done = subprocess.run(
            argv, input=stdin, capture_output=True, text=True, timeout=timeout, check=False
        )
    except subprocess.TimeoutExpired:
        raise BenchError(f"'{shlex.join(argv)}' did not end in {timeout} s") from None
    if done.returncode != 0:
        raise BenchError(f"'{shlex.join(argv)}' failed:\n{(done.stderr or done.stdout).strip()}")
    return done.stdout


def succeeds(*command: Word) -> bool:
    try:
        run(*command)
    except BenchError:
        return False
    return True


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise BenchError(f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(0.02)


class Daemon:
    """A background command and its children, in a process group of their own."""

    def __init__(self, command: Sequence[Word], log: Path) -> None:
        self._log = log
        with log.open("w") as output:
            self._process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def has_exited(self) -> bool:
        return self._process.poll() is not None

    def wait_until(self, condition: Callable[[], bool], what: str) -> None:
        """Waits for the daemon to bring something about, and gives up at once if it dies."""
        wait_until(lambda: self.has_exited() or condition(), what)
        if self.has_exited():
            raise BenchError(f"{self._log.stem} exited with status {self._process.returncode}")

    def wait_for_line(self, text: str) -> None:
        self.wait_until(lambda: text in self.output(), f"{self._log.stem} to print '{text}'")

    def stop(self) -> None:
        if not self.has_exited():
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def peak_resident_bytes(self) -> int:
        """Sums each process's high-water mark, so pages that two of them share count twice."""
        return sum(_status_bytes(pid, "VmHWM") for pid in self._pids())

    def resident_bytes(self) -> int:
        return sum(_status_bytes(pid, "VmRSS") for pid in self._pids())

    def cpu_seconds(self) -> float:
        return sum(time.clock_gettime(_cpu_clock(pid)) for pid in self._pids())

    def _pids(self) -> list[int]:
        if self.has_exited():
            raise BenchError(f"{self._log.stem} exited with status {self._process.returncode}")
        members = []
        for pid in (int(entry.name) for entry in Path("/proc").glob("[0-9]*")):
            with suppress(ProcessLookupError):
                if os.getpgid(pid) == self._process.pid:
                    members.append(pid)
        return members


def _status_bytes(pid: int, field: str) -> int:
    words = Path(f"/proc/{pid}/status").read_text().split()
    return int(words[words.index(f"{field}:") + 1]) * 1024


def _cpu_clock(pid: int) -> int:
    """clock_getcpuclockid(3), which Python lacks. /proc's 10 ms ticks are too coarse for idle."""
    return ~pid << 3 | 2
