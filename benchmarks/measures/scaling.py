"""The fit's time and peak memory as the rows grow tenfold."""

import gc
import os
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from benchmarks.memory import peak_bytes, reset_peak
from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.services.server.heap import release_memory
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Problem

SIZES = (10_000, 100_000, 1_000_000)
MEMORY_LIMIT = 1e9


class Cost(NamedTuple):
    rows: int
    seconds: float
    memory: int


def measure() -> Iterator[Row]:
    costs = [_cost(rows) for rows in SIZES]
    for small, large in pairwise(costs):
        sizes = f"{large.rows:,} × 10 against {small.rows:,} × 10"
        times = duration(large.seconds), duration(small.seconds)
        yield Row(f"The fit's time, {sizes}", *times, large.seconds / small.seconds, at_most=12)
        peaks = megabytes(large.memory), megabytes(small.memory)
        yield Row(
            f"The fit's peak memory, {sizes}", *peaks, large.memory / small.memory, at_most=12
        )
    yield Row(
        f"The fit's peak memory, {costs[-1].rows:,} × 10, against the limit",
        megabytes(costs[-1].memory),
        megabytes(MEMORY_LIMIT),
        costs[-1].memory / MEMORY_LIMIT,
        at_most=1,
        note="the input arrays, plus the most that resident memory rises during the fit.",
    )


def _cost(rows: int) -> Cost:
    problem = gaussian(rows, 10, new_rows=0).problem
    fit_linear(problem)
    return Cost(rows, seconds(lambda: fit_linear(problem)), _peak_memory(problem))


def _peak_memory(problem: Problem) -> int:
    gc.collect()
    # Free pages that the allocator still holds would hide the fit's use of them.
    release_memory()
    before = reset_peak(os.getpid())
    fit_linear(problem)
    return (
        peak_bytes(os.getpid())
        - before
        + sum(array.nbytes for array in problem if array is not None)
    )
