"""Reads an installed unit, for tests that stand in for systemd."""

import functools
import re
import shlex

from harness.process import run


@functools.cache
def expand_calls(name):
    """The system calls in a group such as @system-service."""
    if not name.startswith("@"):
        return {name}
    lines = run("systemd-analyze", "syscall-filter", name).stdout.splitlines()[1:]
    members = (line.strip() for line in lines if line.strip() and "#" not in line)
    return set().union(*map(expand_calls, members))


class Unit:
    def __init__(self, machine, name):
        """`name` is such as lewes or subnetra@snr0."""
        template, at, self.instance = name.partition("@")
        self._machine = machine
        units = machine.root / "usr/lib/systemd/system"
        drop_ins = sorted(units.glob(f"sealwire-{name}.service.d/*.conf"))
        files = [units / f"sealwire-{template}{at}.service", *drop_ins]
        text = "".join(path.read_text() for path in files).replace("%i", self.instance)
        self._settings = [line.partition("=") for line in text.splitlines()]

    def values(self, key):
        """An empty one forgets those before it."""
        values = []
        for name, _, value in self._settings:
            if name == key:
                values = [*values, value] if value else []
        return values

    def words(self, key):
        return shlex.split(" ".join(self.values(key)))

    def make_directories(self):
        for key, parent in {"StateDirectory": "/var/lib", "RuntimeDirectory": "/run"}.items():
            for name in self.words(key):
                self._machine.run("mkdir", "-p", f"{parent}/{name}")

    def command(self, key, trace, options=()):
        """With the unit's variables and capabilities, and its calls written to `trace`."""
        strace = ["strace", "-D", "--follow-forks", "--output-append-mode", "-o", trace]
        kept = (name.lower().replace("cap_", "+") for name in self.words("CapabilityBoundingSet"))
        limits = ["setpriv", "--no-new-privs", "--bounding-set", ",".join(["-all", *kept])]
        argv = [w for word in self.words(key) for w in (options if word == "$OPTIONS" else [word])]
        return ["env", *self.words("Environment"), *limits, *strace, *argv]

    def allowed_calls(self):
        allowed = set()
        for value in self.values("SystemCallFilter"):
            calls = set().union(*map(expand_calls, value.lstrip("~").split()))
            allowed = allowed - calls if value.startswith("~") else allowed | calls
        return allowed

    def assert_allows(self, trace):
        text = trace.read_text()
        calls = set(re.findall(r"^\d+ +(\w+)\(", text, re.MULTILINE))
        families = set(re.findall(r" socket(?:pair)?\((\w+)", text))
        assert {"seccomp", "setresuid"} <= calls, "the children were not traced"
        assert calls - self.allowed_calls() == set()
        assert families <= set(self.words("RestrictAddressFamilies"))
