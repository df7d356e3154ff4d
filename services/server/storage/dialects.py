"""What differs between SQLite and PostgreSQL."""

import sqlite3
import time
from typing import TYPE_CHECKING

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from tiltproof.services.errors import InvalidError

if TYPE_CHECKING:
    from sqlalchemy.dialects.postgresql import Insert

LOCK_WAIT_SECONDS = 30
MIGRATION_LOCK = 0x74696C74
POOL = {"pool_size": 5, "max_overflow": 15, "pool_timeout": 10, "hide_parameters": True}
POSTGRES_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": "10000",
}
"""A host that vanishes fails a request within seconds. The URL's own values come first."""


def create_engine(url: str) -> sa.Engine:
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        address = sa.URL.create("unknown")
    if address.get_backend_name() in ("postgresql", "postgres"):
        query = POSTGRES_DEFAULTS | dict(address.query)
        address = address.set(drivername="postgresql+psycopg", query=query)
        return sa.create_engine(address, pool_pre_ping=True, **POOL)
    if address.get_backend_name() != "sqlite":
        raise InvalidError(
            "TILTPROOF_DATABASE_URL must look like sqlite:///tiltproof.db or "
            "postgresql://user:password@host/database."
        )
    if address.database in (None, "", ":memory:"):
        raise InvalidError("The database must be a file, as in sqlite:///tiltproof.db.")
    engine = sa.create_engine(address, connect_args={"timeout": LOCK_WAIT_SECONDS}, **POOL)
    sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


def begin(connection: sa.Connection, writing: bool) -> None:
    # SQLite fails a read that turns into a write at once, however long it may wait.
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")


def lock_migrations(connection: sa.Connection) -> None:
    """On SQLite, a write transaction is the lock."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))


def upsert(connection: sa.Connection, table: sa.Table) -> "sqlite.Insert | Insert":
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table)
    from sqlalchemy.dialects import postgresql  # slow to load, and of no use to SQLite

    return postgresql.insert(table)


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # transactions are begun by hand
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # Switching a new file to WAL does not wait for a lock by itself.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    for setting in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {setting}")
