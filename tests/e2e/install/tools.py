"""Building, and reading what the program says about itself."""

import os
import re
import subprocess

from harness.process import environment, run

JOBS = os.cpu_count()
# What an outer `make test`, or a git hook, would pass on to ours.
INHERITED = ("MAKE", "MFLAGS", "CMAKE_FLAGS", "DESTDIR", "PREFIX", "GIT_")


def build(*argv, cwd=None):
    """Runs a command that may take as long as a compilation does."""
    env = {k: v for k, v in environment().items() if not k.startswith(INHERITED)}
    result = subprocess.run(
        [str(word) for word in argv], cwd=cwd, env=env, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stdout + result.stderr


def make(tree, *arguments):
    """Installs no packages, whatever is missing."""
    build("make", "NEED=true", *arguments, cwd=tree)


def needed_libraries(program):
    return re.findall(r"\(NEEDED\).*\[(.+)\]", run("readelf", "--dynamic", program).stdout)


def section(help_text, heading):
    """The entries under a heading of --help."""
    match = re.search(rf"^{heading}:\n((?:  .*\n)+)", help_text, re.MULTILINE)
    return match[1].splitlines() if match else []


def commands_in(help_text):
    return [line.split()[0] for line in section(help_text, "Commands")]


def options_in(help_text):
    return [re.search(r"--[\w-]+", line)[0] for line in section(help_text, "Options")]


def all_help(program, *words):
    """Maps the words of every command and group to its --help."""
    pages = {words: run(program, *words, "--help").stdout}
    for command in commands_in(pages[words]):
        pages |= all_help(program, *words, command)
    return pages
