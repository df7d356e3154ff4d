"""A real PostgreSQL database and a real Redis server for one test."""

import os
import shutil
import signal
import subprocess
import time
import uuid
from contextlib import contextmanager, suppress

import psycopg
import pytest
import redis
import sqlalchemy as sa

from tests.processes import free_port

POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")


def missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This test needs {what}.")


@contextmanager
def new_postgres_database():
    name = f"tiltproof_test_{uuid.uuid4().hex}"
    try:
        admin = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        missing("PostgreSQL, at TEST_POSTGRES_URL")
    with admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield sa.make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def outage(url):
    """Cut every connection to a test's own database, and refuse new ones."""
    name = sa.make_url(url).database
    with psycopg.connect(POSTGRES, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
            while admin.execute(cut, [name]).fetchall():
                time.sleep(0.01)
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


class RedisServer:
    """A Redis of the test's own, which it may stop, freeze and fill with junk."""

    def __init__(self, folder):
        if not shutil.which("redis-server"):
            missing("redis-server")
        self._folder, self._port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.client = redis.Redis.from_url(self.url)

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        self.process = subprocess.Popen(
            ["redis-server", *options], cwd=self._folder, stdout=subprocess.DEVNULL
        )
        for _ in range(500):
            with suppress(redis.ConnectionError):
                return self.client.ping()
            time.sleep(0.01)
        raise AssertionError("Redis did not start.")

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def fit_keys(self):
        return self.client.keys("tiltproof:fits:*")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()
