"""The fit's time and peak memory as the rows grow tenfold."""

import ctypes
import gc
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from solvers.linear import fit_linear
from solvers.problem import Problem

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
    """Resident memory, unlike tracemalloc, sees what HiGHS allocates."""
    gc.collect()
    # Free pages that the allocator still holds would hide the fit's use of them.
    ctypes.CDLL(None).malloc_trim(0)
    # Writing 5 resets this process's high-water mark.
    Path("/proc/self/clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    fit_linear(problem)
    return _status_bytes("VmHWM") - before + sum(array.nbytes for array in problem)


def _status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))
