"""Whether a cutoff's time grows with the calibration."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.linear import fit_linear

# The pivots that a cutoff needs depend on the luck of the calibration's basis.
SEEDS = 3
NEW_ROWS = 5_000
ROUNDS = 25


def measure() -> Iterator[Row]:
    small = large = 0.0
    for seed in range(SEEDS):
        batches = _batch(10_000, seed), _batch(1_000_000, seed)
        # The sizes take turns, so that a drift in the machine's speed meets both.
        rounds = [[seconds(batch, repeats=1, budget=0) for batch in batches] for _ in range(ROUNDS)]
        small += statistics.median(turns[0] for turns in rounds) / (SEEDS * NEW_ROWS)
        large += statistics.median(turns[1] for turns in rounds) / (SEEDS * NEW_ROWS)
    yield Row(
        "One cutoff, 1,000,000 × 10 against 10,000 × 10",
        duration(large),
        duration(small),
        large / small,
        at_most=1.5,
        note=f"the mean of {SEEDS} calibrations of each size.",
    )


def _batch(rows: int, seed: int) -> Callable[[], object]:
    workload = gaussian(rows, 10, new_rows=NEW_ROWS, seed=seed)
    return partial(fit_linear(workload.problem).cutoffs, workload.queries())
