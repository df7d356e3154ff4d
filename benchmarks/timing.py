"""Wall-clock time and processor time, as medians of repeats."""

import statistics
import time
from collections.abc import Callable

from tiltproof.solvers.problem import Fit, Queries


def seconds(work: Callable[[], object], repeats: int = 3, budget: float = 1.0) -> float:
    """Runs at least this many times, and for at least this long."""
    times: list[float] = []
    while len(times) < repeats or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turns(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each job's processor time, after one run to warm up.

    They take turns, so that a drift in the machine's speed meets them all.
    """
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(1 + rounds):
        for job, own in zip(jobs, times, strict=True):
            start = time.process_time()
            job()
            own.append(time.process_time() - start)
    return [statistics.median(own[1:]) for own in times]


def seconds_per_cutoff(fit: Fit, queries: Queries) -> float:
    fit.cutoffs(queries)
    return seconds(lambda: fit.cutoffs(queries)) / len(queries.thresholds)
