"""What a terminal makes of a program's output. The terminal is tmux, which is not libvterm."""

import itertools
import shlex
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from harness.process import run
from harness.wait import wait_until

STATE = "cursor_x cursor_y cursor_flag alternate_on insert_flag keypad_flag keypad_cursor_flag"
STATE += " wrap_flag mouse_any_flag scroll_region_upper scroll_region_lower"


@dataclass
class Picture:
    lines: list
    coloured: list
    state: dict
    history: list = field(compare=False)

    @property
    def text(self):
        return "\n".join(self.lines)


class Emulator:
    def __init__(self, testbed):
        self._directory = Path(testbed.enter_context(tempfile.TemporaryDirectory()))
        self._numbers = itertools.count()
        (self._directory / "conf").write_text("set -g status off\nset -g default-shell /bin/sh\n")
        self._tmux("new-session", "-d", "sleep 300")
        testbed.callback(self._tmux, "kill-server")

    def _tmux(self, *argv):
        options = "-u", "-S", self._directory / "socket", "-f", self._directory / "conf"
        return run("tmux", *options, *argv, env={"LC_ALL": "C.UTF-8"}).stdout

    def render(self, output, size):
        name = f"s{next(self._numbers)}"
        path = self._directory / name
        path.write_bytes(bytes(output) + b"\x18\x1b]2;drawn\x07")
        command = f"stty raw -echo; cat {shlex.quote(str(path))}; sleep 300"
        self._tmux("new-session", "-d", "-s", name, "-x", size[0], "-y", size[1], command)

        def ask(question):
            return self._tmux("display", "-p", "-t", name, question).split()

        def capture(*options):
            return self._tmux("capture-pane", "-p", "-t", name, *options).split("\n")[:-1]

        wait_until(lambda: ask("#{pane_title}") == ["drawn"], "tmux to draw")
        values = ask(" ".join(f"#{{{key}}}" for key in STATE.split()))
        state = dict(zip(STATE.split(), map(int, values), strict=True))
        lines = capture("-S", "-")
        picture = Picture(lines[-size[1] :], capture("-e"), state, lines[: -size[1]])
        self._tmux("kill-session", "-t", name)
        return picture

    def look(self, side):
        return self.render(side.output, side.size)
