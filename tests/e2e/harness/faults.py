"""The test's end of faults.c."""

import ctypes
import itertools
import os
import signal

from .process import is_running
from .shim import preload, share
from .wait import wait_until

CRASH_STATUS = 99
KILLED = "killed"


def _integers(*names):
    return tuple((name, ctypes.c_int) for name in names)


class Fault(ctypes.Structure):
    """Set `error` to an errno to make the call fail. `hits` counts the failures."""

    _fields_ = _integers("error", "hits")


class Disk(ctypes.Structure):
    """A step is a call that changes a file or a directory, or syncs one."""

    _fields_ = _integers("bad_step", "error", "steps")

    def fail_from(self, step, error):
        """Counts from now, and from 1. With no `error` the process ends before that step."""
        self.steps, self.error, self.bad_step = 0, error or 0, step

    def mend(self):
        self.bad_step = 0


class Attempt(ctypes.Structure):
    """Each method returns 0, an errno or KILLED."""

    _fields_ = (*_integers("family", "error", "begun", "ended"), ("path", ctypes.c_char * 1024))

    def open_file(self, pid, path):
        self.path = bytes(path)
        return self._make(pid)

    def open_socket(self, pid, family):
        self.path, self.family = b"", family
        return self._make(pid)

    def _make(self, pid):
        self.begun = self.ended = 0
        os.kill(pid, signal.SIGURG)
        wait_until(lambda: self.ended or not is_running(pid), "the attempt")
        assert self.begun, "the process ended before the attempt"
        return self.error if self.ended else KILLED


class _Shared(ctypes.Structure):
    _fields_ = (("calls", Fault * 3), ("disk", Disk), ("attempt", Attempt))


class Faults:
    def __init__(self, shim, path):
        shared = share(_Shared, path)
        self.gso_send, self.coalesced_write, self.larger_send_buffer = shared.calls
        self.disk, self.attempt = shared.disk, shared.attempt
        self.env = preload(shim) | {"FAULTS_FILE": path}


def each_step(faults, error, at_least):
    """Arms one step after another, until a round ends before the bad one. Each round must mend
    the disk, which stops the count."""
    for step in itertools.count(1):
        faults.disk.fail_from(step, error)
        yield step
        if faults.disk.steps < step:
            assert step > at_least, "the shim saw too little of the disk"
            return
