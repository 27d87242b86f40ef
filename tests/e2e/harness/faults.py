"""The test's end of faults.c."""

import ctypes

from .shim import preload, share


class Fault(ctypes.Structure):
    """Set `error` to an errno to make the call fail. `hits` counts the failures."""

    _fields_ = (("error", ctypes.c_int), ("hits", ctypes.c_int))


class Faults:
    def __init__(self, shim, path):
        self.gso_send, self.coalesced_write, self.larger_send_buffer = share(Fault * 3, path)
        self.env = preload(shim) | {"FAULTS_FILE": path}
