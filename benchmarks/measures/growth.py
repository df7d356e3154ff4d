"""Whether a cutoff's time grows with the calibration."""

import statistics
from collections.abc import Iterator

from benchmarks.report import Row, duration
from benchmarks.timing import seconds_per_cutoff
from benchmarks.workloads import gaussian
from solvers.linear import fit_linear

# The pivots that a cutoff needs depend on the luck of the calibration's basis.
SEEDS = 3


def measure() -> Iterator[Row]:
    small, large = _mean_seconds(10_000), _mean_seconds(1_000_000)
    yield Row(
        "One cutoff, 1,000,000 × 10 against 10,000 × 10",
        duration(large),
        duration(small),
        large / small,
        at_most=1.5,
        note=f"the mean of {SEEDS} calibrations of each size.",
    )


def _mean_seconds(rows: int) -> float:
    workloads = (gaussian(rows, 10, seed=seed) for seed in range(SEEDS))
    return statistics.mean(
        seconds_per_cutoff(fit_linear(workload.problem), workload.queries())
        for workload in workloads
    )
