"""The test's end of faults.c."""

import ctypes
import mmap
import os
from pathlib import Path

from .process import run


def compile_shim(directory):
    source, shim = Path(__file__).parents[1] / "faults.c", directory / "faults.so"
    run("cc", "-std=c11", "-Wall", "-Wextra", "-shared", "-fPIC", "-o", shim, source, "-ldl")
    return shim


class Fault(ctypes.Structure):
    """Set `error` to an errno to make the call fail. `hits` counts the failures."""

    _fields_ = (("error", ctypes.c_int), ("hits", ctypes.c_int))


class Faults:
    def __init__(self, shim, path):
        layout = Fault * 2
        path.write_bytes(bytes(ctypes.sizeof(layout)))
        with path.open("r+b") as file:
            self.gso_send, self.coalesced_write = layout.from_buffer(mmap.mmap(file.fileno(), 0))
        self.env = {
            "LD_PRELOAD": shim,
            "FAULTS_FILE": path,
            # ASan would otherwise insist on being the first library loaded.
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }
