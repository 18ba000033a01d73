"""PostgreSQL for tests: the server that CROSSRULE_TEST_POSTGRES names, or a throwaway cluster on loopback."""

import atexit
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def without_postgres(why):
    if os.environ.get("CROSSRULE_REQUIRE_POSTGRES") == "1":
        pytest.fail(f"PostgreSQL is required, and {why}")
    pytest.skip(f"PostgreSQL is not tested: {why}")


def need_driver():
    if not find_spec("psycopg"):
        without_postgres("psycopg is not installed")


class Cluster:
    def __init__(self):
        need_driver()
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not found:
            without_postgres("initdb is not installed")
        self._bin, self._port = Path(found).parent, free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="crossrule-pg-"))
        # The server refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        self.url = f"postgresql://postgres@127.0.0.1:{self._port}/postgres"
        try:
            if self._user:
                shutil.chown(self._folder, self._user)
            self._run("initdb", "--no-sync", "--auth=trust", "--username=postgres")
            self.start()
        except (LookupError, OSError, subprocess.CalledProcessError) as error:
            shutil.rmtree(self._folder)
            without_postgres(f"a cluster could not be started: {error}")

    def start(self):
        options = f"-c listen_addresses=127.0.0.1 -c unix_socket_directories='' -p {self._port}"
        self._run("pg_ctl", "--wait", "--log", self._folder / "log", "-o", options, "start")

    def stop(self, check=True):
        self._run("pg_ctl", "--wait", "--mode=immediate", "stop", check=check)

    def remove(self):
        self.stop(check=False)
        shutil.rmtree(self._folder)

    def _run(self, program, *args, check=True):
        command = [self._bin / program, "-D", self._folder / "data", *args]
        subprocess.run(command, user=self._user, cwd=self._folder, check=check, capture_output=True)


@cache
def _server():
    need_driver()
    if url := os.environ.get("CROSSRULE_TEST_POSTGRES"):
        return url
    cluster = Cluster()
    atexit.register(cluster.remove)
    return cluster.url


@contextmanager
def empty_database():
    """The URL of a schema of its own."""
    url, schema = _server(), f"test_{uuid.uuid4().hex}"
    import psycopg

    with psycopg.connect(url, autocommit=True) as db:
        db.execute(f"CREATE SCHEMA {schema}")
        try:
            yield f"{url}{'&' if '?' in url else '?'}options=-csearch_path%3D{schema}"
        finally:
            db.execute(f"DROP SCHEMA {schema} CASCADE")


def run_sql(location, sql, *values):
    """Edits a journal behind its back."""
    if isinstance(location, Path):
        import sqlite3

        db = sqlite3.connect(location / "journal.db", isolation_level=None)
    else:
        import psycopg

        db, sql = psycopg.connect(location, autocommit=True), sql.replace("?", "%s")
    try:
        cursor = db.execute(sql, values)
        return cursor.fetchall() if cursor.description else None
    finally:
        db.close()


@pytest.fixture
def database():
    with empty_database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    """Where to keep a journal, once of each kind."""
    if request.param == "postgres":
        return request.getfixturevalue("database")
    (tmp_path / "journal").mkdir()
    return tmp_path / "journal"
