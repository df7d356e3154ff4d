"""Stop work that nobody waits for, or that would cost too much.

A server names the caller in a context variable, and long loops call `check_caller`. The library
and the jobs have no caller, so nothing here stops them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from tiltproof.services.common.errors import TooLargeError

SAMPLE_SHARE = 1 / 300
"""The share of the limit that is spent before the cost of the whole is judged from it."""


class Abandoned(BaseException):
    """The caller has left. It is no `Exception`, so that no handler takes it for a fault."""


@dataclass
class Caller:
    most_seconds: float = math.inf
    """The processor time that its cutoffs may take, over all threads."""
    spent_seconds: float = 0.0
    repeats: int = 1
    """How many batches like the present one its request needs."""
    has_left: bool = False


CALLER: ContextVar[Caller | None] = ContextVar("caller", default=None)


def check_caller() -> None:
    caller = CALLER.get()
    if caller is not None and caller.has_left:
        raise Abandoned


@contextmanager
def for_everyone() -> Iterator[None]:
    """Work that goes on after this caller has left, because the next will need it."""
    token = CALLER.set(None)
    try:
        yield
    finally:
        CALLER.reset(token)


def expect_batches(count: int) -> None:
    if (caller := CALLER.get()) is not None:
        caller.repeats = count


class Meter:
    """Measures the first rows of a batch, and refuses it if all of them would take too long."""

    def __init__(self, rows: int) -> None:
        self._caller, self._all = CALLER.get(), rows
        self._rows, self._seconds, self._warm = 0, 0.0, False

    def add(self, rows: int, seconds: float) -> None:
        if (caller := self._caller) is None:
            return
        caller.spent_seconds += seconds
        if self._warm:  # the first rows may have paid for compiling
            self._rows, self._seconds = self._rows + rows, self._seconds + seconds
        self._warm, expected = True, caller.spent_seconds
        if self._seconds * min(caller.repeats, 10) > SAMPLE_SHARE * caller.most_seconds:
            expected = max(expected, caller.repeats * self._all * self._seconds / self._rows)
        if expected > caller.most_seconds:
            raise TooLargeError(
                f"These rows would take {expected:,.0f} s of processor time or more, and the limit "
                f"is {caller.most_seconds:,g} s. Send fewer rows in each request, or raise "
                "TILTPROOF_MAX_WORK_SECONDS."
            )
