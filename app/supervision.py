"""The start of a server process that `serve --workers` looks after.

uvicorn replaces a process that dies. But if the new one fails to start, it stops them all, and
exits as if all were well.
"""

import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tiltproof.app.settings import Settings
from tiltproof.services.common.errors import InternalError, UnavailableError
from tiltproof.services.server.engine import Engine

FAILURE_FILE = "_TILTPROOF_FAILURE_FILE"
"""The environment variable that tells a process where to note that it could not start."""
RETRY_SECONDS = 1.0
START_FAILED = 3
"""The exit status by which uvicorn knows a failed start."""

logger = logging.getLogger(__name__)


@contextmanager
def reporting_failed_starts() -> Iterator[None]:
    with TemporaryDirectory(prefix="tiltproof-") as folder:
        os.environ[FAILURE_FILE] = str(note := Path(folder, "failed"))
        yield
        if note.exists():
            raise InternalError(f"A server process could not start. {note.read_text()}")


def open_engine(settings: Settings) -> Engine:
    """A supervised process waits for the database, and leaves the requests to the others."""
    parent = multiprocessing.parent_process()
    if parent is None or FAILURE_FILE not in os.environ:
        return settings.open_engine()
    try:
        with _ended_by_signals():
            while parent.is_alive():
                with suppress(UnavailableError):
                    return settings.open_engine()
                logger.warning("This process starts when the database is back.")
                time.sleep(RETRY_SECONDS)
            return settings.open_engine()
    except Exception as error:
        logger.exception("This process cannot start.")
        with suppress(OSError):
            Path(os.environ[FAILURE_FILE]).write_text(str(error))
            if os.name == "posix" and parent.pid and parent.is_alive():
                os.kill(parent.pid, signal.SIGTERM)  # older uvicorns would start another
        # uvicorn would take a slow, orderly exit for a hang, and wait out its health check.
        os._exit(START_FAILED)


@contextmanager
def _ended_by_signals() -> Iterator[None]:
    """uvicorn's handlers would wait for the start to end."""
    usual = {each: signal.signal(each, signal.SIG_DFL) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
