"""Transactions and migrations."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa

from tiltproof.services.common.errors import InvalidError, UnavailableError
from tiltproof.services.server.storage import dialects
from tiltproof.services.server.storage.gate import Gate, ShutError

QUIET_SECONDS = 10
"""The least time between two log lines about an outage."""

MIGRATION_SECONDS = 600
"""The timeout of a migration, which may rewrite a table or wait for another process's."""

MIGRATIONS = Path(__file__).with_name("migrations")

logger = logging.getLogger(__name__)


class Database:
    """The one place that commits."""

    def __init__(self, url: str, timeout: float = dialects.TIMEOUT_SECONDS) -> None:
        self._engine = dialects.create_engine(url, timeout)
        self._timeout, self._gate = timeout, Gate(timeout)
        self._logged_at = -math.inf

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction in which each statement sees one state of the database."""
        return self._transaction(False, self._timeout)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that is on disk when the block ends."""
        return self._transaction(True, self._timeout)

    @contextmanager
    def _transaction(self, writing: bool, timeout: float) -> Iterator[sa.Connection]:
        try:
            with self._gate.place(writing), self._begin(writing, timeout) as connection:
                self._gate.note(answered=True)
                yield connection
                connection.commit()
        except sa.exc.IntegrityError:
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError, ShutError) as error:
            if isinstance(error, sa.exc.DBAPIError):
                self._gate.note(answered=not dialects.is_silence(self._engine, error))
            # Later lines of a database's message may quote a row.
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            if time.monotonic() > self._logged_at + QUIET_SECONDS:
                self._logged_at = time.monotonic()
                logger.warning("The database failed: %s", cause)
            raise UnavailableError(
                f"The database cannot be used ({cause}). "
                "Check its address and its free space, then try again."
            ) from error

    def _begin(self, writing: bool, timeout: float, again: bool = True) -> sa.Connection:
        connection = self._engine.connect()
        try:
            dialects.begin(connection, writing, timeout)
        except BaseException as error:
            connection.close()
            # A pooled connection may have been cut, or its server demoted. The pool then drops all.
            cut = isinstance(error, sa.exc.DBAPIError) and (
                error.connection_invalidated and not dialects.is_silence(self._engine, error)
            )
            if cut and again:
                return self._begin(writing, timeout, again=False)
            raise
        return connection

    def end_stuck_writers(self) -> None:
        with self.reading() as connection:
            dialects.end_stuck_writers(connection, self._timeout)

    def migrate(self) -> None:
        """Bring the tables up to date. Several processes may do so at once."""
        if self._revisions() == [newest_revision()]:
            return
        # Imported here, since alembic takes longer to load than most commands take to run.
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self._transaction(True, MIGRATION_SECONDS) as connection:
            dialects.lock_migrations(connection)
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise InvalidError(
                    f"The database was written by a newer tiltproof ({error}). Upgrade this one."
                ) from error

    def _revisions(self) -> list[str]:
        with self.reading() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return []
            return list(connection.scalars(sa.text("SELECT version_num FROM alembic_version")))

    def close(self) -> None:
        self._engine.dispose()


def newest_revision() -> str:
    """Each migration's file is named for its revision, as in `v0002_outcomes.py`."""
    return max((file.name[1:5] for file in MIGRATIONS.glob("versions/v*.py")), default="")
