"""Report how far a long task has come."""

from tiltproof.services.common.caller import check_caller
from tiltproof.solvers.problem import Progress


def ignore(share: float) -> None:
    """For a task that nobody watches. It still stops once its caller has left."""
    check_caller()


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The reporter of a step that takes the whole task from `start` to `end`."""
    return lambda share: progress(start + (end - start) * share)
