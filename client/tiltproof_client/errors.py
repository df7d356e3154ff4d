"""What the client raises, and the warnings that it passes on."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, TypeVar, cast

Json = dict[str, Any]

_OWN_MODULES = ("tiltproof_client.", "tiltproof.", "contextlib")
"""The modules that a warning skips to reach the caller's line: the client under both of its names,
the library, and contextlib, which wraps the library's methods."""

_LAYOUT = 1
"""Raise this when a class below changes its fields, so that unlike releases share none."""
_Class = TypeVar("_Class", bound=type)


def _shared(own: _Class) -> _Class:
    """This module ships under two names. The second to load takes the classes of the first."""
    for name in ("tiltproof_client.errors", "tiltproof.client.errors"):
        twin = sys.modules.get(name)
        if name != __name__ and getattr(twin, "_LAYOUT", None) == _LAYOUT:
            return cast(_Class, getattr(twin, own.__name__, own))
    return own


@_shared
@dataclass(frozen=True)
class Place:
    """Where a fault is. `row` is a position in the caller's table, counted from 0."""

    detail: str
    pointer: str | None = None
    row: int | None = None
    column: str | None = None


@_shared
@dataclass(frozen=True)
class Cure:
    """A field to change, such as `file.encoding`, which `detail[start:end]` names.

    `value` is one to try, or None where you have to choose. `remove` says to leave the field out.
    """

    field: str
    value: Any = None
    remove: bool = False
    start: int = 0
    end: int = 0


@_shared
class TiltproofError(Exception):
    """`detail` says what is wrong and how to mend it, and `places` lists the first few places.

    `cures` lists the fields that `detail` says to change. `code` is stable, and `detail` is not.
    """

    code = "failed"

    def __init__(
        self,
        detail: str,
        places: Iterable[Place] = (),
        cures: Iterable[Cure] = (),
        code: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail, self.code = detail, code or self.code
        self.places, self.cures = list(places), list(cures)

    def __str__(self) -> str:
        others = [place.detail for place in self.places if place.detail not in self.detail]
        return "\n  ".join([self.detail, *others])


@_shared
class InputError(TiltproofError, ValueError):
    """An argument, a column or a cell cannot be used."""

    code = "invalid"


@_shared
class ApiError(TiltproofError):
    """The server refused a request. Its log knows the request by `request_id`."""

    def __init__(
        self,
        detail: str,
        places: Iterable[Place] = (),
        status: int = 0,
        request_id: str | None = None,
        cures: Iterable[Cure] = (),
        code: str | None = None,
    ) -> None:
        super().__init__(detail, places, cures, code)
        self.status = status
        self.request_id = request_id


@_shared
class ApiInputError(ApiError, InputError):
    """The server refused the request's own content."""


@_shared
class JobError(TiltproofError):
    """A fit failed or was cancelled, or its version is gone."""


@_shared
class JobInputError(JobError, InputError):
    """A fit failed because of its rows or its settings."""


@_shared
class UnreachableError(TiltproofError):
    """The server did not answer."""

    code = "unreachable"


@_shared
class TiltproofWarning(UserWarning):
    """A warning such as that of a group too small for a finite set. Its `code` is stable."""

    code = "uncoded"


def places_of(problem: Json) -> list[Place]:
    return [
        Place(place["detail"], place.get("pointer"), place.get("row"), place.get("column"))
        for place in problem.get("errors", ())
    ]


def cures_of(problem: Json) -> list[Cure]:
    return [
        Cure(cure["field"], cure["value"], cure["remove"], cure["start"], cure["end"])
        for cure in problem.get("cures", ())
    ]


REWORD: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)
"""Lets a caller that adds columns of its own keep their names out of its thread's warnings."""


def warned(reply: Json) -> Json:
    """The reply, after raising its warnings at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    for text, code in zip_longest(reply.get("warnings", ()), reply.get("warning_codes", ())):
        warning = TiltproofWarning(REWORD.get()(text))
        warning.code = code or warning.code
        warnings.warn(warning, stacklevel=level)
    return reply
