"""Runs a command as systemd does under `RestrictAddressFamilies=AF_UNIX AF_INET`."""

import ctypes
import errno
import os
import socket
import sys

ALLOW, FAIL_WITH, GREATER_THAN = 0x7FFF0000, 0x00050000, 6


class Comparison(ctypes.Structure):
    _fields_ = (("argument", ctypes.c_uint), ("op", ctypes.c_int), ("data", ctypes.c_uint64 * 2))


def restrict():
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(seccomp.seccomp_init(ALLOW))
    call = seccomp.seccomp_syscall_resolve_name(b"socket")
    other_family = ctypes.byref(Comparison(0, GREATER_THAN, (socket.AF_INET, 0)))
    refusal = FAIL_WITH | errno.EAFNOSUPPORT
    assert seccomp.seccomp_rule_add_array(rules, refusal, call, 1, other_family) == 0
    assert seccomp.seccomp_load(rules) == 0


if __name__ == "__main__":
    restrict()
    os.execvp(sys.argv[1], sys.argv[1:])
