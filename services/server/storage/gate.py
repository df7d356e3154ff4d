"""Keep a database that hangs from taking all of the process's threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

PLACES = 20
"""The most transactions at once. The other threads stay free for what needs no database."""
WRITING_PLACES = 14
"""The most of those that write, so that writers who wait for a lock leave room for readers."""
STALL_SECONDS = 1.5
"""How long the database may answer nobody before those with no place stop waiting for one."""


class ShutError(Exception):
    """Says why a transaction was not let in."""


class Gate:
    def __init__(self, timeout: float) -> None:
        self._timeout, self._changed = timeout, threading.Condition()
        self._inside = self._writers = 0
        self._unanswered_since = 0.0
        self._silent = False

    @contextmanager
    def place(self, writing: bool) -> Iterator[None]:
        with self._changed:
            self._wait(writing)
            if not self._inside:
                self._unanswered_since = time.monotonic()
            self._inside += 1
            self._writers += writing
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._writers -= writing
                self._changed.notify_all()

    def note(self, answered: bool) -> None:
        """Record whether the database answered. Until it does, one transaction at a time tries."""
        self._silent = not answered
        if answered:
            self._unanswered_since = time.monotonic()

    def _wait(self, writing: bool) -> None:
        deadline = time.monotonic() + self._timeout
        while self._inside >= (1 if self._silent else PLACES) or (
            writing and self._writers >= WRITING_PLACES
        ):
            if self._silent or time.monotonic() > self._unanswered_since + STALL_SECONDS:
                raise ShutError("it does not answer")
            if time.monotonic() > deadline:
                raise ShutError("no connection is free")
            self._changed.wait(0.1)
