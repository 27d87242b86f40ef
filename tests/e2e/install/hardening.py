"""The marks that each hardening flag leaves in a stripped program or shared library."""

import platform
import re

from harness.process import run

MARKS = {
    "position independent": r"Type: +DYN",
    "read-only relocations": r"GNU_RELRO",
    "immediate binding": r"\(FLAGS\) .*BIND_NOW",
    "no executable stack": r"GNU_STACK .* RW +0x",
    "stack protector": r"UND __stack_chk_fail",
    "fortified calls": r"UND __v?snprintf_chk",
}
# The start-up code may have landing pads of its own, so these want one just before a stack frame.
CODE_MARKS = {
    "x86_64": {
        "stack clash protection": r"sub +\$0x1000,%rsp\n.*orq +\$0x0,\(%rsp\)",
        "branch protection": r"endbr64\n.*push +%r",
    },
    "aarch64": {"branch protection": r"paciasp\n.*s(tp|ub)"},
}
ALL = MARKS | CODE_MARKS.get(platform.machine(), {})


def missing_protections(path):
    text = run("readelf", "--wide", "--headers", "--dynamic", "--dyn-syms", path).stdout
    text += run("objdump", "--disassemble", "--no-show-raw-insn", path).stdout
    return {name for name, mark in ALL.items() if not re.search(mark, text)}
