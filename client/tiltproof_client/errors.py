"""What the client raises, and the warnings that it passes on."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]

_OWN_MODULES = ("tiltproof_client.", "tiltproof.", "contextlib")
"""The client is installed by itself, and inside the library as `tiltproof.client`.
The library's methods are wrapped by contextlib."""


@dataclass(frozen=True)
class Place:
    """Where a fault is. `row` is a position in the caller's table, counted from 0."""

    detail: str
    pointer: str | None = None
    row: int | None = None
    column: str | None = None


class TiltproofError(Exception):
    """`detail` says what is wrong and how to mend it, and `places` lists the first few places."""

    def __init__(self, detail: str, places: Iterable[Place] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.places = list(places)

    def __str__(self) -> str:
        others = [place.detail for place in self.places if place.detail not in self.detail]
        return "\n  ".join([self.detail, *others])


class ApiError(TiltproofError):
    """The server refused a request. Its log knows the request by `request_id`."""

    def __init__(
        self,
        detail: str,
        places: Iterable[Place] = (),
        status: int = 0,
        request_id: str | None = None,
    ) -> None:
        super().__init__(detail, places)
        self.status = status
        self.request_id = request_id


class JobError(TiltproofError):
    """A fit failed or was cancelled, or its version is gone."""


class UnreachableError(TiltproofError):
    """The server did not answer."""


class TiltproofWarning(UserWarning):
    """A warning of the server's, such as a group too small for a finite set."""


def places_of(problem: Json) -> list[Place]:
    return [
        Place(place["detail"], place.get("pointer"), place.get("row"), place.get("column"))
        for place in problem.get("errors", ())
    ]


def warned(reply: Json) -> Json:
    """The reply, after raising its warnings at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    for text in reply.get("warnings", ()):
        warnings.warn(text, TiltproofWarning, stacklevel=level)
    return reply
