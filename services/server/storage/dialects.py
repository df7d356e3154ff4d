"""What differs between SQLite and PostgreSQL."""

import sqlite3
import time
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server.storage.gate import PLACES

if TYPE_CHECKING:
    from sqlalchemy.dialects.postgresql import Insert

LOCK_WAIT_SECONDS = 30
MIGRATION_LOCK = 0x74696C74
TIMEOUT_SECONDS = 10.0


def create_engine(url: str, timeout: float = TIMEOUT_SECONDS) -> sa.Engine:
    pool = {"pool_size": 5, "max_overflow": PLACES - 5, "pool_timeout": timeout}
    pool["hide_parameters"] = True
    try:
        if url.startswith("postgres"):
            url = _postgres().with_hosts_in_query(url)
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        address = sa.URL.create("unknown")
    if address.get_backend_name() in ("postgresql", "postgres"):
        guarded: sa.Engine = _postgres().create_engine(address, pool)
        return guarded
    if address.get_backend_name() != "sqlite":
        raise InvalidError(
            "TILTPROOF_DATABASE_URL must look like sqlite:///tiltproof.db or "
            "postgresql://user:password@host/database."
        )
    if address.database in (None, "", ":memory:"):
        raise InvalidError("The database must be a file, as in sqlite:///tiltproof.db.")
    engine = sa.create_engine(address, connect_args={"timeout": LOCK_WAIT_SECONDS}, **pool)
    sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


def begin(connection: sa.Connection, writing: bool, timeout: float) -> None:
    # SQLite fails a read that turns into a write at once, however long it may wait.
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
    else:
        _postgres().begin(connection, writing, timeout)


def at_work(connection: sa.Connection) -> AbstractContextManager[object]:
    """Wrap long work inside a transaction, which would otherwise be taken for a paused one."""
    if connection.dialect.name == "sqlite":
        return nullcontext()
    pinging: AbstractContextManager[object] = _postgres().keep_alive(connection)
    return pinging


def is_silence(engine: sa.Engine, error: sa.exc.DBAPIError) -> bool:
    """Whether the database gave no answer at all, not even a refusal."""
    return engine.dialect.name == "postgresql" and _postgres().is_silence(error.orig)


def end_stuck_writers(connection: sa.Connection, timeout: float) -> None:
    if connection.dialect.name == "postgresql":
        _postgres().end_stuck_writers(connection, timeout)


def lock_migrations(connection: sa.Connection) -> None:
    """On SQLite, a write transaction is the lock."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))


def upsert(connection: sa.Connection, table: sa.Table) -> "sqlite.Insert | Insert":
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table)
    from sqlalchemy.dialects import postgresql  # slow to load, and of no use to SQLite

    return postgresql.insert(table)


def _postgres() -> Any:
    from tiltproof.services.server.storage import postgres  # psycopg is slow to load

    return postgres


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
