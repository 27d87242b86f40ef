"""The gateway as its systemd unit confines it."""

import re

from .node import UNIT
from .stores import Postgres


def setting(name):
    return " ".join(re.findall(rf"^{name}=(.*)$", UNIT.read_text(), re.M)).split()


def confine(host, home):
    """Hides `home` as systemd would hide root's, and returns what to put before the command."""
    host.run("mkdir", "-p", "/run/home")
    host.run("mount", "--bind", home, "/run/home")
    (kind,) = setting("ProtectHome")
    mode = {"yes": "000", "tmpfs": "755"}[kind]
    host.run("mount", "-t", "tmpfs", "-o", f"mode={mode}", "none", home)
    for path in setting("BindReadOnlyPaths") if kind == "tmpfs" else ():
        name = path.removeprefix("-/root/")
        if host.run("test", "-d", f"/run/home/{name}", expect=None).returncode == 0:
            host.run("mount", "--mkdir", "--bind", f"/run/home/{name}", home / name)
    kept = (name.lower().replace("cap_", "+") for name in setting("CapabilityBoundingSet"))
    return ["env", f"HOME={home}", "setpriv", "--bounding-set", ",".join(["-all", *kept])]


def test_postgresql_is_reached_by_tls_as_it_is_by_hand(lab, host, new_node):
    server, home = lab.enter_context(Postgres()), lab.directory("home")
    (home / ".postgresql").mkdir()
    (home / ".postgresql/root.crt").write_text(server.serve_tls(host))
    wrapper, database = confine(host, home), server.new_database()
    for mode in "prefer", "verify-full":
        url = f"postgresql://lewes@127.0.0.1/postgres?sslmode={mode}&application_name={mode}"
        new_node().serve(wrapper=wrapper, database_url=url)
        mine = f"pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '{mode}'"
        assert database.sql(f"SELECT ssl FROM {mine}") == "t"
