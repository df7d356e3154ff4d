"""The library raises the client's errors, so that one `except` serves a program that uses both."""

from collections.abc import Iterator
from contextlib import contextmanager

from tiltproof.client.errors import TiltproofError, places_of
from tiltproof.services import errors
from tiltproof.solvers.problem import SolverError


@contextmanager
def library_errors() -> Iterator[None]:
    """Turn the core's errors into the library's. It also works as a decorator."""
    try:
        yield
    except errors.TiltproofError as error:
        raise _converted(error) from None
    except SolverError as error:
        raise _converted(errors.unsolved(error)) from None


def _converted(error: errors.TiltproofError) -> TiltproofError:
    return TiltproofError(error.detail, places_of({"errors": error.places}))
