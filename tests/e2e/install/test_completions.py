"""Types into each shell, on a terminal, and looks at what Tab makes of the line."""

import os
import pty
import select
import subprocess
import time

import pytest

from harness.process import environment
from harness.wait import TIMEOUT

from .tools import commands_in, options_in

# Each loads the installed completion, and makes Ctrl-T print the line in <<< >>> and clear it.
SHELLS = {
    "bash": (
        ["bash", "--norc", "--noprofile"],
        """. {share}/bash-completion/completions/sealwire
        bind -x '"\\C-t": echo "<<""<$READLINE_LINE>>>"; READLINE_LINE='""",
    ),
    "zsh": (
        ["zsh", "--no-rcs"],
        """fpath+={share}/zsh/site-functions; autoload compinit; compinit -uD
        show() {{ print "<<""<$BUFFER>>>"; BUFFER= }}; zle -N show; bindkey '^T' show""",
    ),
    "fish": (
        ["fish", "--no-config"],
        """set -a fish_complete_path {share}/fish/vendor_completions.d
        bind \\t complete; bind \\ct 'echo "<<""<"(commandline)">>>"; commandline ""'""",
    ),
}


class Terminal:
    def __init__(self, fd):
        self._fd = fd

    def type(self, keys):
        """Returns the line that the keys leave."""
        os.write(self._fd, f"{keys}\x14".encode())
        screen, deadline = "", time.monotonic() + TIMEOUT
        while ">>>" not in screen.partition("<<<")[2]:
            ready = select.select([self._fd], [], [], max(deadline - time.monotonic(), 0))[0]
            assert ready, screen
            screen += os.read(self._fd, 65536).decode(errors="replace")
        return screen.partition("<<<")[2].partition(">>>")[0].rstrip()


@pytest.fixture(scope="module", params=SHELLS)
def terminal(request, prefix, tmp_path_factory):
    argv, setup = SHELLS[request.param]
    home = tmp_path_factory.mktemp(request.param)
    (home / "setup").write_text(setup.format(share=prefix / "share"))
    (home / "hub.json").touch()
    (home / "meshes").mkdir()
    (home / "meshes.txt").touch()
    env = {"PATH": f"{prefix}/bin:{environment()['PATH']}", "HOME": home, "TERM": "vt100"}
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    with subprocess.Popen(["setsid", "--ctty", *argv], cwd=home, env=env, **streams) as shell:
        try:
            terminal = Terminal(ours)
            terminal.type("source ./setup\n")
            yield terminal
        finally:
            shell.kill()
            os.close(ours)
            os.close(theirs)


@pytest.mark.parametrize(
    ("typed", "added"),
    [
        ("sub", "netra"),
        ("subnetra up hu", "b.json"),
        ("subnetra up --metrics 9118 hu", "b.json"),
        ("subnetra up --metrics hu", ""),
        ("subnetra keygen hu", ""),
        ("subnetra add-spoke --config hu", "b.json"),
        ("subnetra add-spoke --config=hu", "b.json"),
        ("subnetra init --dir mesh", "es/"),
        ("subnetra --json stat", "us"),
        ("subnetra policy add --action f", "orward"),
        ("subnetra policy add --action=d", "rop"),
        ("le", "wes"),
        ("lewes gateway hu", "b.json"),
        ("lewes wallet add --authority hu", "b.json"),
        ("lewes probe hu", ""),
        ("lwf send bob hu", "b.json"),
        ("lwf recv --inbox mesh", "es/"),
        ("lwf contact add --kdf k", "eyed"),
        ("of", "p"),
        ("ofp pins rem", "ove"),
        ("ofp send --secret-file hu", "b.json"),
        ("ofp serve --state-dir mesh", "es/"),
        ("ofp serve --agent hu", ""),
        ("ofp serve --allow-older hu", ""),
        ("ofp send 9090 hu", ""),
        ("xenia host --allow hu", "b.json"),
        ("nonsense hub.j", ""),  # fish would find a shorter prefix among the descriptions
    ],
)
def test_tab(terminal, typed, added):
    assert terminal.type(f"sealwire {typed}\t") == f"sealwire {typed}{added}"


def test_every_command_and_option_completes(terminal, help_pages):
    """An option that several commands share is tried with the first."""
    tried = set()
    for words, text in help_pages.items():
        names = commands_in(text) + options_in(text)
        new_names = [name for name in names if name not in tried]
        tried.update(options_in(text))
        for name in new_names:
            if sum(other.startswith(name[:-1]) for other in names) == 1:
                line = " ".join(["sealwire", *words, name])
                assert terminal.type(f"{line[:-1]}\t") == line
