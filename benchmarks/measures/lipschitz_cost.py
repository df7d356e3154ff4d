"""A Lipschitz cutoff against commit 0079775's. Their answers must agree."""

from collections.abc import Iterator

import numpy as np

from benchmarks.crime import COORDINATES
from benchmarks.measures.lipschitz import COLUMNS, CONDITIONS, MOST_ROWS, PENALTY, ROWS
from benchmarks.releases import releases
from benchmarks.report import Row
from benchmarks.workloads import Workload, gaussian
from tiltproof.solvers.problem import Problem

TARGET, ROUNDS = 8, 3
SAME = 1e-10
"""How far two cutoffs may differ, as a share of the scores' spread. It is HiGHS's tolerance."""


def measure() -> Iterator[Row]:
    for rows, asked in ((ROWS, 60), (MOST_ROWS, 10)):
        workload = gaussian(rows, CONDITIONS + COLUMNS, new_rows=asked)
        yield _compare(f"{rows:,} normal rows", workload, COLUMNS, PENALTY)


def measure_crime(workload: Workload) -> Iterator[Row]:
    workload = workload._replace(new_rows=workload.new_rows[:60])
    for penalty in (PENALTY / 10, PENALTY, PENALTY * 2.5):
        yield _compare("Communities and Crime", workload, len(COORDINATES), penalty)
    name = f"Communities and Crime redrawn to {MOST_ROWS:,} rows"
    yield _compare(name, _redrawn(workload), len(COORDINATES), PENALTY)


def _redrawn(workload: Workload) -> Workload:
    """The table is too small, so draw rows again and move each by a tenth of a deviation."""
    rng, (features, scores, _, levels) = np.random.default_rng(2), workload.problem[:4]
    drawn = rng.integers(len(scores), size=MOST_ROWS)
    table = np.column_stack([features, scores])
    table = table[drawn] + rng.normal(size=(MOST_ROWS, table.shape[1])) * table.std(axis=0) / 10
    problem = Problem(
        table[:, :-1].copy(), table[:, -1].copy(), rng.random(MOST_ROWS), levels[drawn]
    )
    return Workload(problem, workload.new_rows[:10])


def _compare(name: str, workload: Workload, columns: int, penalty: float) -> Row:
    strength, count = penalty * (len(workload.problem.scores) + 1), len(workload.new_rows)
    with releases(workload.problem, workload.queries(), columns, strength) as both:
        both.run("fit")
        ours, old = timed = both.run("cutoffs", ROUNDS)
    title = f"One Lipschitz cutoff, {name}, λ = {penalty:g}"
    if old is not None:
        slack = SAME * workload.problem.scores.std()
        same = np.isclose(ours["values"], old["values"], rtol=0, atol=slack)
        if not (same.all() and np.allclose(ours["keys"], old["keys"])):
            raise RuntimeError(f"{title}: the two releases' answers differ.")
    note = f"{ours['pivots'] / count:.1f} pivots a row, {ours['fallbacks']} fallbacks in {count}."
    return timed.row(title, TARGET, note, count)
