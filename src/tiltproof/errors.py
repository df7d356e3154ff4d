"""The library raises the client's errors, so that one `except` serves a program that uses both."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tiltproof.client.errors import InputError, TiltproofError, cures_of, places_of, warned
from tiltproof.schemas.messages import code_of, dumped_cures
from tiltproof.services.common import errors
from tiltproof.solvers.problem import SolverError

ABOUT_THE_INPUT = (errors.InvalidError, errors.MalformedError, errors.TooLargeError)


@contextmanager
def library_errors() -> Iterator[None]:
    """Turn the core's errors into the library's. It also works as a decorator."""
    try:
        yield
    except errors.ServiceError as error:
        raise _converted(error) from None
    except SolverError as error:
        raise _converted(errors.unsolved(error)) from None


def warn(warnings: Iterable[str]) -> None:
    """Raise the core's warnings at the caller's own line, with their cures as keywords."""
    worded = [errors.with_keywords(warning) for warning in warnings]
    if worded:
        warned({"warnings": map(str, worded), "warning_codes": map(code_of, worded)})


def _converted(error: errors.ServiceError) -> TiltproofError:
    detail = errors.with_keywords(error.detail)
    places = [
        {**place, "detail": str(errors.with_keywords(place["detail"]))} for place in error.places
    ]
    problem = {"errors": places, "cures": dumped_cures(detail)}
    kind = InputError if isinstance(error, ABOUT_THE_INPUT) else TiltproofError
    return kind(str(detail), places_of(problem), cures_of(problem), error.code)
