"""The one family of errors that the product reports. Each says what is wrong and how to mend it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import TypedDict

import orjson

from tiltproof.schemas.messages import MessageCure, cures_in, nested, reworded

SHOWN_CHARACTERS = 80
LISTED_NAMES = 12
LISTED_PLACES = 10
COMPARED_NAMES = 2_000
COVERAGE_KEYWORDS = {"data": "traffic", "columns": "compare"}
"""The fields of a coverage question that Python callers know by another name."""


class FaultPlace(TypedDict, total=False):
    """Where a fault is: a JSON pointer into the request, or a row (from 0) and a column.

    A row of a file also has the file's own line number, from 1.
    """

    pointer: str
    row: int
    line: int
    column: str
    detail: str


class ServiceError(Exception):
    """A fault that the caller can act on. Name a field in `detail` with `messages.cure`.

    Programs tell errors apart by `code`. Each class has one, for errors with none of their own.
    """

    code = "failed"

    def __init__(self, detail: str, places: Sequence[FaultPlace] = (), code: str = "") -> None:
        super().__init__(detail)
        self.detail, self.places, self.code = detail, list(places), code or self.code

    @property
    def cures(self) -> tuple[MessageCure, ...]:
        return cures_in(self.detail)


class MalformedError(ServiceError):
    """The request cannot be parsed at all."""

    code = "malformed"


class InvalidError(ServiceError):
    """The request parses, but a field or a cell cannot be used."""

    code = "invalid"

    @classmethod
    def at(cls, pointer: str, detail: str, code: str = "invalid_field") -> "InvalidError":
        return cls(detail, [FaultPlace(pointer=pointer, detail=detail)], code)


class NotFoundError(ServiceError):
    """Nothing is stored under that name."""

    code = "not_found"


class UnauthorizedError(ServiceError):
    """The caller has shown no valid key."""

    code = "unauthorized"


class ForbiddenError(ServiceError):
    """The caller may not do this."""

    code = "forbidden"


class ConflictError(ServiceError):
    """Another request got there first."""

    code = "conflict"


class TooLargeError(ServiceError):
    """The request is past a limit."""

    code = "too_large"


class BusyError(ServiceError):
    """Too much work is waiting. The same request may succeed later."""

    code = "busy"


class InternalError(ServiceError):
    """A fault of the product's own, which the log describes."""

    code = "internal"


class UnavailableError(ServiceError):
    """A dependency is out of reach. The same request may succeed later."""

    code = "unavailable"


def unsolved(error: Exception) -> InvalidError:
    """What a caller can do about a `SolverError`."""
    return InvalidError(
        f"No answer passed the solver's check ({error}). The conditions may be nearly "
        "dependent, or a value extreme: drop or rescale a condition.",
        code="unsolved",
    )


def with_keywords(message: str) -> str:
    """An error's detail or a warning, with its cures as the keywords of a Python call."""

    def keyword(cure: MessageCure) -> str | None:
        is_subject = cure.start == 0 or cure.remove
        if cure.field == "columns" or (cure.field == "data" and not is_subject):
            return f"`{COVERAGE_KEYWORDS[cure.field]}`"
        if cure.value is None and (is_subject or "." not in cure.field):
            return None
        name, value = nested(cure.field, ... if cure.value is None else cure.value)
        return f"{name}={_literal(value)}"

    return reworded(message, keyword)


def _literal(value: object) -> str:
    """A value as Python source, with the double quotes that the manual uses."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, str):
        return orjson.dumps(value).decode()
    return "..." if value is ... else repr(value)


def quoted(value: object) -> str:
    """A user's value as a short, escaped piece of a message."""
    text = orjson.dumps(value, default=str).decode()
    return text if len(text) <= SHOWN_CHARACTERS else text[: SHOWN_CHARACTERS - 1] + "…"


def listed(pieces: Sequence[str], most: int = 5) -> str:
    """The first few pieces of a message, and a count of the others."""
    more = f" and {len(pieces) - most:,} more" if len(pieces) > most else ""
    return ", ".join(pieces[:most]) + more


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or lists the first few."""
    names = list(valid)
    folded = {name[:SHOWN_CHARACTERS].strip().casefold(): name for name in names[:COMPARED_NAMES]}
    if near := get_close_matches(wrong[:SHOWN_CHARACTERS].strip().casefold(), folded, n=1):
        return f"Did you mean {quoted(folded[near[0]])}?"
    if not names:
        return "There are none."
    more = f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else ""
    return f"Choose from {', '.join(map(quoted, names[:LISTED_NAMES]))}{more}."
