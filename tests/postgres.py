"""A real PostgreSQL for tests, on a free port."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from tests.processes import free_port, started, stop, wait_until


class Postgres:
    """A cluster of its own. PostgreSQL refuses to run as root, so root runs it as `nobody`."""

    def __init__(self, folder, options):
        self.folder = Path(folder)
        self._options = options
        self.port = free_port()
        self.binaries = _postgres_binaries()
        self._as_user = {"cwd": folder}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            self._as_user |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        options = ["--pgdata=data", "--username=rms", "--auth=trust", "--encoding=UTF8", "--no-locale"]
        command = [self.binaries / "initdb", *options, "--no-sync"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_user)

    def start(self):
        address = [f"--port={self.port}", "--listen_addresses=127.0.0.1", "--unix_socket_directories="]
        with (self.folder / "log").open("ab") as log:
            command = [self.binaries / "postgres", "-D", "data", *address, *self._options]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self._as_user)
        wait_until(self._answers, what="PostgreSQL")

    def stop(self):
        """Without waiting for clients, as in a restart."""
        stop(self.process, signal.SIGINT)

    def create_database(self):
        """The URL of a new, empty database."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://rms@127.0.0.1:{self.port}/{name}"

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False


@contextmanager
def running_postgres(options=("--fsync=off",)):
    with (
        tempfile.TemporaryDirectory(prefix="rms-test-", dir="/tmp") as folder,
        started(Postgres(folder, options)) as postgres,
    ):
        yield postgres


def _postgres_binaries():
    """Looked for as in scripts/ensure-servers: on the PATH, then where pg_config says."""
    initdb = shutil.which("initdb")
    if not initdb and shutil.which("pg_config"):
        folder = subprocess.run(["pg_config", "--bindir"], capture_output=True, text=True).stdout.strip()
        initdb = shutil.which("initdb", path=folder)
    if not initdb:
        end = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        end("No PostgreSQL: install it, or let scripts/test do so.")
    return Path(initdb).resolve().parent
