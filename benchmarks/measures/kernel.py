"""One deterministic rbf cutoff on Communities and Crime, against `conditionalconformal`'s."""

from collections.abc import Iterator

import numpy as np

from benchmarks.crime import KERNEL, ROWS
from benchmarks.peers.condconf import time_condconf
from benchmarks.report import Row, duration
from benchmarks.timing import seconds_per_cutoff
from benchmarks.workloads import LEVEL, Workload
from tiltproof.solvers.kernel import fit_kernel

# λ and the target.
PENALTIES = [(0.005, 5_000), (0.0005, 2_000)]


def measure(crime: Workload) -> Iterator[Row]:
    queries = crime.queries()
    for penalty, target in PENALTIES:
        fit = fit_kernel(crime.problem, KERNEL, penalty * (ROWS + 1))
        ours, peer = seconds_per_cutoff(fit, queries), time_condconf(crime, KERNEL, penalty)
        cutoffs, count = fit.cutoffs(queries), len(queries.thresholds)
        on_fit = np.count_nonzero(np.abs(fit.duals - (LEVEL - 0.5)) < 0.5 - 1e-9)
        yield Row(
            f"One rbf cutoff, {ROWS} communities, λ = {penalty}",
            duration(ours),
            duration(peer.seconds),
            peer.seconds / ours,
            at_least=target,
            note=(
                f"{on_fit} rows on the fit. {count:,} rows in a batch, "
                f"{cutoffs.pivots / count:.1f} pivots a row, {cutoffs.fallbacks} fallbacks. "
                f"{peer.describe(cutoffs.values)}"
            ),
        )
