"""A throwaway PostgreSQL database, and a Redis of the benchmark's own."""

import os
import shutil
import socket
import subprocess
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory

import psycopg
import sqlalchemy as sa

from benchmarks.client import HOST
from benchmarks.servers import free_port

POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")


class MissingError(RuntimeError):
    """Names a service that this machine lacks."""


@contextmanager
def postgres() -> Iterator[str]:
    name = f"tiltproof_bench_{uuid.uuid4().hex}"
    try:
        admin = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        raise MissingError("PostgreSQL, at TEST_POSTGRES_URL") from None
    with admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield sa.make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def redis() -> Iterator[str]:
    if not shutil.which("redis-server"):
        raise MissingError("redis-server")
    port = free_port()
    command = ["redis-server", "--bind", HOST, "--port", str(port), "--save", ""]
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process,
    ):
        try:
            _wait_for(port)
            yield f"redis://{HOST}:{port}/0"
        finally:
            process.kill()


def _wait_for(port: int) -> None:
    for _ in range(500):
        with suppress(ConnectionError), socket.create_connection((HOST, port)):
            return
        time.sleep(0.01)
    raise RuntimeError("Redis did not start.")
