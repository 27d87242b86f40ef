"""A program on a pseudo-terminal of its own, with a user who types and reads."""

import os
import re
import signal
import subprocess
import termios
import threading
from contextlib import suppress

from .process import SANITIZER_REPORT, environment, proc_status
from .wait import TIMEOUT, wait_until


class Terminal:
    """All that the program prints is read at once, into `output`. No query is ever answered."""

    def __init__(self, argv, directory, env=None, size=(80, 24)):
        self.name = directory.name
        self.output = bytearray()
        self._seen = 0
        self._hung_up = False
        self._changed = threading.Condition()
        self._master, slave = os.openpty()
        self.resize(*size)
        self.first_modes = self.modes
        self._process = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", "setsid", "--ctty", *map(str, argv)],
            cwd=directory,
            env=environment(env),
            stdin=slave,
            stdout=slave,
            stderr=slave,
        )
        os.close(slave)
        self.pid = self._process.pid
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        while not self._hung_up:
            data = b""
            with suppress(OSError):
                data = os.read(self._master, 1 << 16)
            with self._changed:
                self.output += data
                self._hung_up = not data
                self._changed.notify_all()

    @property
    def text(self):
        return self.output.decode(errors="replace")

    @property
    def modes(self):
        return termios.tcgetattr(self._master)

    def resize(self, columns, rows):
        termios.tcsetwinsize(self._master, (rows, columns))

    def type(self, keys):
        os.write(self._master, keys.encode())

    def signal(self, signum):
        self._process.send_signal(signum)

    def expect(self, pattern, timeout=TIMEOUT):
        """Waits for `pattern` after the last match. Returns the match's groups, from 0."""
        wanted = re.compile(pattern.encode())
        with self._changed:
            self._changed.wait_for(
                lambda: self._hung_up or wanted.search(self.output, self._seen), timeout
            )
            match = wanted.search(self.output, self._seen)
            assert match, f"{self.name} did not print {pattern!r}"
            self._seen = match.end()
            return [group.decode(errors="replace") for group in (match[0], *match.groups())]

    def wait_until_quiet(self, seconds=0.3):
        def is_quiet():
            with self._changed:
                return not self._changed.wait(seconds)

        wait_until(is_quiet, f"{self.name} to stop printing")

    def wait(self):
        """The exit status. By then `output` is complete."""
        status = self._process.wait(TIMEOUT)
        self._reader.join(TIMEOUT)
        return status

    def close(self):
        """Stops the program unless it has ended, and checks that it did not crash."""
        try:
            # A needless SIGCONT could cancel the stop that LeakSanitizer waits for at exit.
            if proc_status(self.pid).get("State", "").startswith("T"):
                self.signal(signal.SIGCONT)
            self.signal(signal.SIGTERM)
            status = self.wait()
            assert status >= 0 or -status in (signal.SIGTERM, signal.SIGKILL), f"signal {-status}"
            assert not SANITIZER_REPORT.search(self.text), f"sanitizer report from {self.name}"
        finally:
            self._process.kill()
            os.close(self._master)
            tail = self.output[-4000:].decode(errors="replace").replace("\r", "")
            print(f"--- terminal of {self.name}\n" + tail.replace("\x1b", "^["))
