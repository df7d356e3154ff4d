"""A large batch of cutoffs on two threads against one."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.services.answering.batches import BatchSolver
from tiltproof.solvers.linear import fit_linear

ROWS, WIDTH, ROUNDS = 100_000, 10, 15


def measure() -> Iterator[Row]:
    workload = gaussian(2_000, WIDTH, new_rows=ROWS)
    asked = fit_linear(workload.problem), workload.queries(), WIDTH**2
    with closing(BatchSolver(1)) as one, closing(BatchSolver(2)) as two:
        # They take turns, so that a drift in the machine's speed meets both.
        turns = [
            [seconds(partial(solver.cutoffs, *asked), 1, 0) for solver in (two, one)]
            for _ in range(ROUNDS)
        ]
    ours, single = np.median(turns, axis=0)
    title = f"{ROWS:,} cutoffs at 2,000 × {WIDTH}, two threads against one"
    yield Row(title, duration(ours), duration(single), single / ours, at_least=1.8)
