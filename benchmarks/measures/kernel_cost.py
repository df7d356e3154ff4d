"""The rbf class against commit 0079775's, on tied and on large data. Their answers must agree."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measures.kernel_growth import CONDITIONS, PENALTY, RBF, RBF_ROWS
from benchmarks.releases import Timed, releases
from benchmarks.report import Row, duration
from benchmarks.workloads import Workload, gaussian, zero_heavy_counts
from tiltproof.solvers.kernel import Kernel
from tiltproof.solvers.kernel.fourier import median_gamma

TIED_ROWS, TIED_COLUMNS, NEW_ROWS = 3_000, 6, 20
TIED_TARGET, FIT_TARGET, GROWTH_TARGET, ROUNDS = 15, 3, 25, 3
SAME = 1e-8
"""How far two cutoffs may differ, as a share of the scores' spread."""


def measure() -> Iterator[Row]:
    sides = zero_heavy_counts(TIED_ROWS, TIED_COLUMNS, NEW_ROWS)
    for gamma in (median_gamma(sides[0].problem.features[:, -TIED_COLUMNS:]), RBF.gamma):
        kernel = Kernel("rbf", TIED_COLUMNS, gamma)
        lower, upper = (_run(side, kernel, 1, ROUNDS)[1] for side in sides)
        both = [
            one and other and {"seconds": one["seconds"] + other["seconds"]}
            for one, other in zip(lower, upper, strict=True)
        ]
        title = f"One rbf interval on {TIED_ROWS:,} counts with many zeros, γ = {gamma:.2g}"
        note = f"λ = {PENALTY}, {TIED_COLUMNS} columns, and the prediction as a condition."
        yield Timed._make(both).row(title, TIED_TARGET, note, NEW_ROWS)

    small, large = (
        _run(gaussian(rows, CONDITIONS + RBF.columns, NEW_ROWS), RBF, ROUNDS, 1)[0]
        for rows in (RBF_ROWS // 10, RBF_ROWS)
    )
    yield large.row(f"The rbf fit on {RBF_ROWS:,} rows", FIT_TARGET)
    times = large.ours["seconds"], small.ours["seconds"]
    title = f"The rbf fit's CPU time, {RBF_ROWS:,} rows against {RBF_ROWS // 10:,}"
    larger, smaller = map(duration, times)
    yield Row(title, larger, smaller, times[0] / times[1], at_most=GROWTH_TARGET)


def _run(workload: Workload, kernel: Kernel, fits: int, batches: int) -> tuple[Timed, Timed]:
    """The times of a fit and of a batch of cutoffs, each over that many rounds."""
    problem = workload.problem
    with releases(problem, workload.queries(), kernel, PENALTY * (len(problem.scores) + 1)) as both:
        fit = both.run("fit", fits)
        ours, old = batch = both.run("cutoffs", batches)
    slack = SAME * problem.scores.std()
    if old is not None and not np.allclose(ours["values"], old["values"], rtol=0, atol=slack):
        raise RuntimeError(f"The two releases' rbf cutoffs on {len(problem.scores):,} rows differ.")
    return fit, batch
