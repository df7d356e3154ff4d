"""Transactions and migrations."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa

from tiltproof.services.errors import InvalidError, UnavailableError
from tiltproof.services.server.storage import dialects

QUIET_SECONDS = 10
"""Between two log lines about an outage."""

MIGRATIONS = Path(__file__).with_name("migrations")

logger = logging.getLogger(__name__)


class Database:
    """The one place that commits."""

    def __init__(self, url: str) -> None:
        self._engine = dialects.create_engine(url)
        self._logged_at = -math.inf

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction in which each statement sees one state of the database."""
        return self._transaction(writing=False)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that is on disk when the block ends."""
        return self._transaction(writing=True)

    @contextmanager
    def _transaction(self, writing: bool) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                dialects.begin(connection, writing)
                yield connection
        except sa.exc.IntegrityError:
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            # Later lines of a database's message may quote a row.
            cause = str(getattr(error, "orig", "no connection is free")).partition("\n")[0]
            if time.monotonic() > self._logged_at + QUIET_SECONDS:
                self._logged_at = time.monotonic()
                logger.warning("The database failed: %s", cause)
            raise UnavailableError(
                f"The database cannot be used ({cause}). "
                "Check its address and its free space, then try again."
            ) from error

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
        with self.writing() as connection:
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
