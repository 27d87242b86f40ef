"""Commands that finish and daemons that do not, both watched for sanitizer reports."""

import functools
import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from .paths import SEALWIRE
from .wait import TIMEOUT, settle, wait_until

SANITIZER_REPORT = re.compile(r"\w+Sanitizer|runtime error:")


@functools.cache
def is_sanitized():
    return b"__asan_init" in SEALWIRE.read_bytes()


def capped(megabytes, *limits):
    """What to put before a command to cap its memory, unless it has ASan's terabytes of it."""
    return ["prlimit", *limits, *([] if is_sanitized() else [f"--data={megabytes << 20}"])]


def environment(extra=None):
    """Ours, less whatever could lead a child to a real daemon or service manager."""
    private = ("SUBNETRA_", "SEALWIRE_OFP_", "NOTIFY_")
    env = {k: v for k, v in os.environ.items() if not k.startswith(private)}
    env["PATH"] += ":/usr/sbin:/sbin"
    return env | {name: str(value) for name, value in (extra or {}).items()}


def run(*argv, expect=0, env=None, text=True, **options):
    """Runs a command to its end. Its exit status must be `expect`, unless that is None."""
    argv = [str(word) for word in argv]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    result = subprocess.run(argv, env=environment(env), text=text, timeout=3 * TIMEOUT, **options)
    report = f"{' '.join(argv)} exited {result.returncode}\n{result.stdout}{result.stderr}"
    assert not SANITIZER_REPORT.search(str(result.stderr)), report
    assert expect in (None, result.returncode), report
    return result


def proc_status(pid):
    """The fields of /proc/PID/status. Empty once the process is gone."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text(errors="replace").splitlines()
    except (FileNotFoundError, ProcessLookupError):
        return {}
    return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}


def is_running(pid):
    return proc_status(pid).get("State", "X")[0] not in "XZ"


class Daemon:
    """A foreground process in a namespace. The kernel kills it if the test run dies."""

    def __init__(self, host, argv, directory, env=None, stop_status=0):
        self.name = host.name
        self._stop_status = stop_status
        self.reaped = False
        self.patience = TIMEOUT  # for a line of its log
        self._log = directory / "daemon.log"
        with self._log.open("w") as log:
            self._process = host.call(
                subprocess.Popen,
                ["setpriv", "--pdeathsig", "KILL", *map(str, argv)],
                cwd=directory,
                env=environment(env),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
        self.pid = self._process.pid

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def log_lines(self, text):
        return [line for line in self.log.splitlines() if text in line]

    def wait_for_log(self, text):
        wait_until(
            lambda: text in self.log or self._process.poll() is not None,
            f"{self.name} to log {text!r}",
            self.patience,
        )
        assert text in self.log, f"{self.name} exited {self._process.returncode}:\n{self.log}"

    @functools.cached_property
    def children(self):
        """The pids of the processes that a daemon has started by the time it is ready."""
        pids = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
        return [pid for pid in pids if proc_status(pid).get("PPid") == str(self.pid)]

    def wait_until_asleep(self, seconds=0.1):
        """Fails if any process of the daemon spins."""
        family = [self.pid, *self.children]

        def activity():
            living = filter(None, map(proc_status, family))
            return [(s["State"][0], s["voluntary_ctxt_switches"]) for s in living]

        def sleeps_undisturbed():
            before = activity()
            time.sleep(seconds)
            return activity() == before and all(state == "S" for state, _ in before)

        wait_until(sleeps_undisturbed, f"{self.name} to fall asleep")

    @contextmanager
    def paused(self):
        """Input sent inside this block queues up, and the daemon then meets it as one burst."""
        family = [self.pid, *self.children]
        try:
            for pid in family:
                os.kill(pid, signal.SIGSTOP)
            wait_until(
                lambda: all(proc_status(pid)["State"].startswith("T") for pid in family),
                f"{self.name} to pause",
            )
            yield
        finally:
            for pid in family:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGCONT)

    def wait(self):
        """The exit status of a daemon that the test expects to end."""
        self.reaped = True
        try:
            return self._process.wait(TIMEOUT)
        finally:
            self._process.kill()

    def stop(self, signum=signal.SIGTERM):
        assert self._process.poll() is None, f"{self.name} died: {self._process.returncode}"
        self._process.send_signal(signum)
        return self.wait()

    def _handles_sigterm(self):
        status = proc_status(self.pid)
        handled = int(status.get("SigCgt", "0"), 16) | int(status.get("SigBlk", "0"), 16)
        return handled >> (signal.SIGTERM - 1) & 1

    def close(self):
        """Stops the daemon unless the test has, and checks that it ended in good health."""
        try:
            if not self.reaped:
                if self._stop_status == 0:  # a test may end while its daemon is still starting
                    settle(lambda: self._handles_sigterm() or not is_running(self.pid))
                status = self.stop()
                assert status == self._stop_status, f"{self.name} exited {status} on SIGTERM"
            assert not SANITIZER_REPORT.search(self.log), f"sanitizer report from {self.name}"
        finally:
            print(f"--- log of {self.name}\n{self.log}")
