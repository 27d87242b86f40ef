"""The test's end of clock.c. Times are in nanoseconds."""

import ctypes
import time

from .shim import preload, share

SECOND = 10**9
HOUR = 3600 * SECOND
YEAR = 365 * 24 * HOUR


class _Clocks(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_int64)
        for name in ("wall_offset", "wall_frozen_at", "slept", "boot_frozen_at")
    )


class Clock:
    def __init__(self, shim, path):
        self._clocks = share(_Clocks, path)
        self.env = preload(shim) | {"CLOCK_FILE": path}

    def set_wrong_by(self, offset):
        self._clocks.wall_offset = offset

    def set_to_1970(self):
        self.set_wrong_by(SECOND - time.time_ns())

    def freeze(self):
        self._clocks.wall_frozen_at = time.time_ns()

    def hold(self):
        """From now on ages and deadlines move only by `sleep`. Kernel timers still fire."""
        self._clocks.boot_frozen_at = time.clock_gettime_ns(time.CLOCK_BOOTTIME)

    def sleep(self, duration):
        """As after a suspend, CLOCK_MONOTONIC alone stays behind. Kernel timers do not notice."""
        self._clocks.slept += duration
