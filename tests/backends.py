"""A real PostgreSQL, PgBouncer and Redis for one test."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
import redis
import sqlalchemy as sa

from tests.processes import eventually, free_port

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


def program(name):
    """Debian keeps some programs off the path."""
    folders = [*sorted(Path("/usr/lib/postgresql").glob("*/bin")), "/usr/sbin", os.environ["PATH"]]
    return shutil.which(name, path=os.pathsep.join(map(str, folders))) or missing(name)


def need_java(name="java"):
    """macOS has a `java` and a `javac` that only say that Java is not installed."""
    if not shutil.which(name) or subprocess.run([name, "-version"], capture_output=True).returncode:
        missing(name)


def children(pid):
    found = subprocess.run([program("pgrep"), "-P", str(pid)], capture_output=True, text=True)
    return [int(each) for each in found.stdout.split()]


UNPRIVILEGED = {"user": "nobody"} if os.getuid() == 0 else {}
"""PostgreSQL and PgBouncer refuse to run as root."""


@contextmanager
def unprivileged_folder():
    with tempfile.TemporaryDirectory(prefix="tiltproof-test-") as folder:
        if UNPRIVILEGED:
            shutil.chown(folder, **UNPRIVILEGED)
        yield Path(folder)


def accepts(url):
    with suppress(psycopg.OperationalError), psycopg.connect(url, connect_timeout=3):
        return True
    return False


class PostgresServer:
    """A PostgreSQL of the test's own, which it may freeze and crash."""

    def __init__(self, folder, primary=None):
        # It is looked up here, so that a skip comes before there is anything to clean up.
        self._program = program("postgres")
        self._folder, self._port, self._frozen = folder, free_port(), []
        self.url = f"postgresql://postgres@127.0.0.1:{self._port}/postgres"
        create = [program("initdb"), "-U", "postgres", "-A", "trust", "-E", "UTF8", "-N", "data"]
        if primary:
            copy = ["-d", primary.url, "-D", "data", "-R", "-N", "-c", "fast"]
            create = [program("pg_basebackup"), *copy]
        subprocess.run(create, cwd=folder, check=True, stdout=subprocess.DEVNULL, **UNPRIVILEGED)

    def start(self):
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", ""]
        # Only the machine's own crash would need the disk.
        command = [self._program, *options, "-c", "fsync=off"]
        self.process = subprocess.Popen(
            command, cwd=self._folder, stderr=subprocess.DEVNULL, **UNPRIVILEGED
        )
        eventually(lambda: accepts(self.url))

    def freeze(self):
        program("pgrep")  # A later skip would leave the server stopped for the next test.
        self.process.send_signal(signal.SIGSTOP)
        self._frozen = children(self.process.pid)
        self._signal(signal.SIGSTOP)

    def thaw(self):
        self._signal(signal.SIGCONT)
        self._frozen = []
        self.process.send_signal(signal.SIGCONT)

    def _signal(self, number):
        for pid in self._frozen:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def kill(self):
        """Stop with no checkpoint, so that the next start has to recover."""
        self.thaw()
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()


@contextmanager
def own_postgres(primary=None):
    """With a `primary`, the new server is its standby."""
    with unprivileged_folder() as folder:
        server = PostgresServer(folder, primary)
        try:
            server.start()
            yield server
        finally:
            server.kill()


class PgBouncer:
    """In front of a database, in transaction mode and with few connections."""

    def __init__(self, folder, url):
        # It is looked up here, so that a skip comes before there is anything to clean up.
        self._program = program("pgbouncer")
        self._folder, target, port = folder, sa.make_url(url), free_port()
        self.url = target.set(host="127.0.0.1", port=port).render_as_string(False)
        password = f"password={target.password}" if target.password else ""
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={target.host} port={target.port or 5432} "
            f"user={target.username} {password}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 4\n"
            "server_round_robin = 1\nserver_login_retry = 0.2\n"
        )

    def start(self):
        command = [self._program, "--quiet", "pgbouncer.ini"]
        self.process = subprocess.Popen(command, cwd=self._folder, **UNPRIVILEGED)
        eventually(lambda: accepts(self.url))

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def own_pgbouncer(url):
    with unprivileged_folder() as folder:
        pooler = PgBouncer(folder, url)
        try:
            pooler.start()
            yield pooler
        finally:
            pooler.kill()


@contextmanager
def pgbouncer(url):
    """The URL of that database behind PgBouncer."""
    with own_pgbouncer(url) as pooler:
        yield pooler.url


class RedisServer:
    """A Redis of the test's own, which it may stop, freeze and fill with junk."""

    def __init__(self, folder, *options):
        if not shutil.which("redis-server"):
            missing("redis-server")
        self._options = options
        self._folder, self._port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.client = redis.Redis.from_url(self.url)

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        self.process = subprocess.Popen(
            ["redis-server", *options, *self._options], cwd=self._folder, stdout=subprocess.DEVNULL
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


@contextmanager
def redis_cluster(folder):
    """Three nodes that share the slots."""
    with ExitStack() as stack:
        nodes, buses = [], []
        for place in range(3):
            buses.append(free_port())
            options = ["--cluster-enabled", "yes", "--cluster-port", str(buses[-1])]
            options += ["--cluster-config-file", f"node-{place}.conf"]
            node = stack.enter_context(RedisServer(folder, *options))
            node.client.execute_command("CLUSTER SET-CONFIG-EPOCH", place + 1)
            slots = place * 16384 // 3, (place + 1) * 16384 // 3 - 1
            node.client.execute_command("CLUSTER ADDSLOTSRANGE", *slots)
            for other, bus in zip(nodes, buses, strict=False):
                node.client.execute_command("CLUSTER MEET", "127.0.0.1", other._port, bus)
            nodes.append(node)
        eventually(lambda: all(map(is_in_service, nodes)))
        yield nodes


def is_in_service(node):
    return node.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok"
