"""A full-screen program that a technician is using when their consent ends."""

import re

from .testbed import ESCAPE

EDITOR = r"""
stty raw -echo; printf '\033[?1049h\033[?25l\033[?1000hediting'
while [ "$(head -c 1)" != q ]; do printf edited; done
printf '\033[?1000l\033[?25h\033[?1049l'; stty sane
"""


def start_editing(testbed, seconds):
    host = testbed.host()
    (host.files / "editor").write_text(EDITOR)
    technician = testbed.admit(host, "input", "--time", seconds)
    technician.type("sh editor\r")
    technician.expect("editing")
    return host, technician


def leave(technician):
    """With a key for the editor, which must not arrive."""
    technician.type("q")
    technician.menu("quit")


def check_that_the_shell_lives_on(testbed, host, first):
    first.wait()
    host.expect("Ctrl-] makes a new code")
    assert first.modes == first.first_modes
    for mode, normal in (("1049", "l"), ("25", "h"), ("1000", "l")):
        assert re.findall(rf"\x1b\[\?(?:\d+;)*{mode}(?:;\d+)*([hl])", first.text)[-1] == normal
    host.type("x")
    host.expect("edited")
    host.type("q")
    host.expect("ready> ")

    host.type(ESCAPE)
    host.read_invitation()
    second = testbed.connect(host, home=first.home)
    host.answer("n")
    assert second.wait() == 1
    assert "ready>" not in second.text
    host.type("exit 3\r")
    assert host.wait() == 3
    assert host.modes == host.first_modes
