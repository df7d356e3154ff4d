"""Connections, transactions and migrations."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from services.errors import InvalidError, UnavailableError

LOCK_WAIT_SECONDS = 30

logger = logging.getLogger(__name__)


class Database:
    """The one place that commits."""

    def __init__(self, url: str) -> None:
        try:
            address = sa.make_url(url)
        except sa.exc.ArgumentError:
            address = None
        if address is None or address.get_backend_name() != "sqlite":
            raise InvalidError("The database URL must look like sqlite:///tiltproof.db.")
        if address.database in (None, "", ":memory:"):
            raise InvalidError("The database must be a file, as in sqlite:///tiltproof.db.")
        self._engine = sa.create_engine(
            address, connect_args={"timeout": LOCK_WAIT_SECONDS}, hide_parameters=True
        )
        sa.event.listen(self._engine, "connect", _prepare_sqlite)

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees one state of the database."""
        return self._transaction("BEGIN")

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that is on disk when the block ends."""
        # SQLite fails a read that turns into a write at once, however long it may wait.
        return self._transaction("BEGIN IMMEDIATE")

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except sa.exc.IntegrityError:
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = getattr(error, "orig", "no connection is free")
            logger.warning("The database failed: %s", cause)
            raise UnavailableError(
                f"The database cannot be used ({cause}). Nothing was changed. "
                "Check its address and its free space, then try again."
            ) from error

    def migrate(self) -> None:
        """Bring the tables up to date. Several processes may do so at once."""
        config = Config()
        folder = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", folder.replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise InvalidError(
                    f"The database was written by a newer tiltproof ({error}). Upgrade this one."
                ) from error

    def close(self) -> None:
        self._engine.dispose()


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
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
