"""The two stores, from outside. PostgreSQL is a cluster of the tests' own, with no TCP port."""

import itertools
import os
import pwd
import select
import signal
import socket
import sqlite3
import tempfile
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import pytest

from harness.loopback import Loopback
from harness.process import Daemon, run

SOCKET = ".s.PGSQL.5432"


class Sqlite:
    url = None

    def __init__(self, gateway):
        self.path = gateway.state / "lewes/gateway.db"

    def sql(self, statement):
        """The first value of the first row, as text, if there is one."""
        with closing(sqlite3.connect(self.path)) as database, database:
            row = database.execute(statement).fetchone()
        return row and str(row[0])

    @staticmethod
    def blob(data):
        return f"x'{data.hex()}'"

    @contextmanager
    def outage(self):
        """Nothing can be written meanwhile."""
        with closing(sqlite3.connect(self.path)) as database:
            database.execute("BEGIN IMMEDIATE")
            yield


def _unprivileged(directory):
    """What to put before a command of PostgreSQL's, which refuses to be root."""
    if os.geteuid() != 0:
        return []
    nobody = pwd.getpwnam("nobody")
    try:
        os.chown(directory, nobody.pw_uid, nobody.pw_gid)
    except OSError:  # We are root only in a user namespace.
        return ["unshare", "--user", f"--map-user={nobody.pw_uid}"]
    ids = f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}", "--clear-groups"
    return ["setpriv", *ids, "--pdeathsig", "KILL"]


class Postgres(ExitStack):
    def __init__(self):
        super().__init__()
        versions = Path("/usr/lib/postgresql").glob("*/bin/initdb")
        if not (found := sorted(versions)):
            pytest.skip("PostgreSQL is absent; apt install postgresql")
        self.programs = found[-1].parent
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="lewes.")))
        self._user, self._numbers = _unprivileged(self.directory), itertools.count()
        options = "--no-sync", "--no-locale", "--auth=trust", "--username=lewes"
        run(*self._user, found[-1], *options, "data", cwd=self.directory)
        self.start()
        self.callback(self.stop)

    def start(self, host=None, *options):
        argv = [*self._user, self.programs / "postgres", "-D", "data", "-k", self.directory]
        argv += ["-F", "--listen_addresses=", "--port=5432", "--shared_buffers=8MB", *options]
        self._daemon = Daemon(host or Loopback(), argv, self.directory)
        self._daemon.wait_for_log("ready to accept connections")

    def serve_tls(self, host):
        """Starts again on the loopback of `host`. Returns its certificate."""
        self.stop()
        key, certificate = (self.directory / f"data/server.{end}" for end in ("key", "crt"))
        request = (
            "openssl",
            "req",
            "-x509",
            "-nodes",
            "-newkey",
            "ed25519",
            "-subj",
            "/CN=127.0.0.1",
        )
        run(*self._user, *request, "-keyout", key, "-out", certificate)
        self.start(host, "--listen_addresses=127.0.0.1", "--ssl=on")
        return certificate.read_text()

    def stop(self):
        assert self._daemon.stop(signal.SIGINT) == 0

    def new_database(self):
        """Really a schema, which is much quicker to make."""
        database = Database(self, f"test{next(self._numbers)}")
        database.sql(f"CREATE SCHEMA {database.name}")
        return database


class Database:
    def __init__(self, server, name):
        self.server, self.name = server, name
        self.url = self.url_in(server.directory)

    def url_in(self, directory):
        schema = f"options=-csearch_path%3D{self.name}"
        return f"postgresql://lewes@:5432/postgres?host={directory}&{schema}"

    def sql(self, statement):
        psql = self.server.programs / "psql"
        return run(psql, "-XAtq", "-c", statement, self.url).stdout.strip() or None

    @staticmethod
    def blob(data):
        return f"'\\x{data.hex()}'"

    @contextmanager
    def outage(self):
        self.server.stop()
        try:
            yield
        finally:
            self.server.start()


class Relay(ExitStack):
    """Stands between gateways and a database. A step is an answer of the database's."""

    def __init__(self, database):
        super().__init__()
        self._target = str(database.server.directory / SOCKET)
        directory = self.enter_context(tempfile.TemporaryDirectory(prefix="lewes."))
        self.url = database.url_in(directory)
        self._listener = self.enter_context(socket.socket(socket.AF_UNIX))
        self._listener.bind(f"{directory}/{SOCKET}")
        self._listener.listen()
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)
        self.mend()
        threading.Thread(target=self._accept, daemon=True).start()

    def break_at(self, step, action=lambda: None):
        """Counts from now, and from 1. In place of that step, calls `action` and hangs up."""
        self._left, self._action, self.has_broken = step, action, False

    def mend(self):
        self.break_at(-1)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._pass, args=[near], daemon=True).start()

    def _pass(self, near):
        with near, socket.socket(socket.AF_UNIX) as far, suppress(OSError):
            far.connect(self._target)
            while data := (source := select.select([near, far], [], [])[0][0]).recv(1 << 16):
                self._left -= source is far
                if self._left == 0 and source is far:
                    self.has_broken = True
                    self._action()
                    return
                (far if source is near else near).sendall(data)
