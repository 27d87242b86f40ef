"""What the LD_PRELOAD shims have in common."""

import ctypes
import mmap
import os
from pathlib import Path

from .process import run


def compile_shim(name, directory):
    source, shim = Path(__file__).parents[1] / f"{name}.c", directory / f"{name}.so"
    run("cc", "-std=c11", "-Wall", "-Wextra", "-shared", "-fPIC", "-o", shim, source, "-ldl")
    return shim


def preload(shim):
    """The environment that loads `shim`. ASan would otherwise insist on being loaded first."""
    asan = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
    return {"LD_PRELOAD": shim, "ASAN_OPTIONS": asan}


def share(layout, path):
    """A zeroed ctypes value that lives in the file at `path`."""
    path.write_bytes(bytes(ctypes.sizeof(layout)))
    with path.open("r+b") as file:
        return layout.from_buffer(mmap.mmap(file.fileno(), 0))
