"""What ten times the rows cost a kernel class at a fixed λ, in time and in memory."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from benchmarks.report import Row, duration, figure, megabytes
from benchmarks.timing import seconds, seconds_per_cutoff
from benchmarks.workloads import gaussian
from tiltproof.solvers.kernel import Kernel, fit_kernel

PENALTY = 0.005
CONDITIONS = 5
NEW_ROWS = 200
RBF, RBF_ROWS = Kernel("rbf", 4, gamma=0.5), 20_000
# The class, its kernel and the larger calibration.
CLASSES = [
    ("rbf", RBF, RBF_ROWS),
    ("ridge", Kernel("linear", 10), 1_000_000),
]


class Cost(NamedTuple):
    fit: float
    cutoff: float
    peak: int
    held: int
    fallbacks: int


def measure() -> Iterator[Row]:
    for name, kernel, rows in CLASSES:
        # This compiles the solver, which must not count as memory.
        fit_kernel(gaussian(100, CONDITIONS + kernel.columns).problem, kernel, 1.0)
        small, large = _cost(kernel, rows // 10), _cost(kernel, rows)
        sizes = f"{rows:,} rows against {rows // 10:,}"
        yield Row(
            f"The {name} fit, {sizes}",
            duration(large.fit),
            duration(small.fit),
            large.fit / small.fit,
            note=f"{CONDITIONS} conditions, {kernel.columns} coordinates, λ = {PENALTY}.",
        )
        yield Row(
            f"One {name} cutoff, {sizes}",
            duration(large.cutoff),
            duration(small.cutoff),
            large.cutoff / small.cutoff,
            note=f"{NEW_ROWS} rows in a batch, {large.fallbacks + small.fallbacks} fallbacks.",
        )
        yield Row(
            f"Peak memory of the {name} fit, {sizes}",
            megabytes(large.peak),
            megabytes(small.peak),
            large.peak / small.peak,
            note=(
                f"an n × n matrix would be {figure(8 * rows**2 / large.peak)} times the larger "
                f"peak. The finished fits hold {megabytes(large.held)} and {megabytes(small.held)}."
            ),
        )


def _cost(kernel: Kernel, rows: int) -> Cost:
    workload = gaussian(rows, CONDITIONS + kernel.columns, NEW_ROWS)
    solve = partial(fit_kernel, workload.problem, kernel, PENALTY * (rows + 1))
    tracemalloc.start()
    fit = solve()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    queries = workload.queries()
    times = seconds(solve, repeats=1), seconds_per_cutoff(fit, queries)
    return Cost(*times, peak, fit.nbytes, fit.cutoffs(queries).fallbacks)
