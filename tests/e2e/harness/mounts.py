"""A host's own view of the file system, for programs that use fixed paths."""

import ctypes
import struct

from .netns import libc

CLONE_NEWNS = 0x20000
MS_BIND, MS_REC, MS_PRIVATE = 0x1000, 0x4000, 0x40000
SYS_MOUNT_SETATTR, AT_FDCWD, AT_RECURSIVE, MOUNT_ATTR_RDONLY = 442, -100, 0x8000, 1


class Mounts:
    """Moves `host` to a mount namespace of its own, in which /run and /var/lib are empty."""

    def __init__(self, host):
        self._host = host
        host.call(libc, "unshare", CLONE_NEWNS)
        self._mount("none", "/", flags=MS_REC | MS_PRIVATE)
        self.empty("/run")
        self.empty("/var/lib")

    def _mount(self, source, target, kind="", flags=0, options=""):
        source, target, kind, options = (str(s).encode() for s in (source, target, kind, options))
        self._host.call(libc, "mount", source, target, kind, ctypes.c_ulong(flags), options)

    def empty(self, directory, size="1m"):
        self._mount("none", directory, "tmpfs", options=f"size={size},mode=755")

    def replace(self, path, text):
        """Puts a file that all may read in the place of `path`."""
        source = f"/run/{path.replace('/', '-')}"
        self._host.run("install", "-m", 644, "/dev/stdin", source, input=text)
        self._mount(source, path, flags=MS_BIND)

    def make_read_only(self):
        """Leaves nothing writable but what is mounted later."""
        attributes = struct.pack("4Q", MOUNT_ATTR_RDONLY, 0, 0, 0)
        size = ctypes.c_size_t(len(attributes))
        self._host.call(
            libc, "syscall", SYS_MOUNT_SETATTR, AT_FDCWD, b"/", AT_RECURSIVE, attributes, size
        )
