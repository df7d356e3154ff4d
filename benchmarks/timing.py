"""Wall-clock time, as a median of repeats."""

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


def seconds_per_cutoff(fit: Fit, queries: Queries) -> float:
    fit.cutoffs(queries)
    return seconds(lambda: fit.cutoffs(queries)) / len(queries.thresholds)
