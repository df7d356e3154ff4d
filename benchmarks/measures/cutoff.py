"""One deterministic cutoff against MAPIE's. No two new rows are equal."""

from collections.abc import Iterator

from benchmarks.peers.mapie import time_mapie
from benchmarks.report import Row, duration
from benchmarks.timing import seconds_per_cutoff
from benchmarks.workloads import Workload, gaussian
from tiltproof.solvers.linear import fit_linear

# Rows, features and the target.
SIZES = [
    (650, 5, 1_200),
    (2_000, 10, 1_000),
    (20_000, 10, 3_000),
    (10_000, 50, 1_500),
    (2_000, 100, 1_000),
]


def measure() -> Iterator[Row]:
    for rows, width, target in SIZES:
        workload = gaussian(rows, width, new_rows=50_000 // width)
        yield against_mapie(f"One cutoff, {rows:,} × {width}", workload, target)


def against_mapie(
    title: str, workload: Workload, target: float | None, randomize: bool = False
) -> Row:
    fit, queries = fit_linear(workload.problem), workload.queries(randomize)
    ours = seconds_per_cutoff(fit, queries)
    peer = time_mapie(workload, randomize)
    cutoffs, count = fit.cutoffs(queries), len(queries.thresholds)
    note = (
        f"{count:,} rows in a batch, {cutoffs.pivots / count:.1f} pivots a row, "
        f"{cutoffs.fallbacks} fallbacks. {peer.describe(None if randomize else cutoffs.values)}"
    )
    ratio = peer.seconds / ours
    return Row(title, duration(ours), duration(peer.seconds), ratio, at_least=target, note=note)
