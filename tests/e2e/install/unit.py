"""Reads the installed unit, for tests that stand in for systemd."""

import functools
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
    def __init__(self, machine, instance):
        self.instance = instance
        self._machine = machine
        units = machine.root / "usr/lib/systemd/system"
        drop_ins = sorted(units.glob(f"sealwire-subnetra@{instance}.service.d/*.conf"))
        text = "".join(
            path.read_text() for path in [units / "sealwire-subnetra@.service", *drop_ins]
        )
        self._settings = [line.partition("=") for line in text.replace("%i", instance).splitlines()]

    def values(self, key):
        return [value for name, _, value in self._settings if name == key]

    def words(self, key):
        return shlex.split(" ".join(self.values(key)))

    def make_directories(self):
        for key, parent in {"StateDirectory": "/var/lib", "RuntimeDirectory": "/run"}.items():
            self._machine.run("mkdir", "-p", *(f"{parent}/{name}" for name in self.words(key)))

    def command(self, key, wrapper, options=()):
        kept = (name.lower().replace("cap_", "+") for name in self.words("CapabilityBoundingSet"))
        limits = ["setpriv", "--no-new-privs", "--bounding-set", ",".join(["-all", *kept])]
        argv = [w for word in self.words(key) for w in (options if word == "$OPTIONS" else [word])]
        return ["env", *self.words("Environment"), *limits, *wrapper, *argv]

    def allowed_calls(self):
        allowed = set()
        for value in self.values("SystemCallFilter"):
            calls = set().union(*map(expand_calls, value.lstrip("~").split()))
            allowed = allowed - calls if value.startswith("~") else allowed | calls
        return allowed
