"""The fit on the flights, against handing the whole linear programme to HiGHS."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import LEVEL, flights
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Problem


def measure() -> Iterator[Row]:
    problem = flights().problem
    gain = fit_linear(problem).duals @ problem.scores
    np.testing.assert_allclose(gain, _plain_solve(problem, presolve=False), rtol=1e-7)
    ours = seconds(lambda: fit_linear(problem))
    peer = seconds(lambda: _plain_solve(problem, presolve=True))
    unpresolved = seconds(lambda: _plain_solve(problem, presolve=False))
    rows, width = problem.features.shape
    yield Row(
        f"The fit, {rows:,} flights × {width}, against plain HiGHS",
        duration(ours),
        duration(peer),
        peer / ours,
        at_least=5,
        note=f"`linprog` with its defaults. Without presolve it takes {duration(unpresolved)}.",
    )


def _plain_solve(problem: Problem, presolve: bool) -> float:
    result = linprog(
        -problem.scores,
        A_eq=problem.features.T,
        b_eq=np.zeros(problem.features.shape[1]),
        bounds=(LEVEL - 1, LEVEL),
        method="highs",
        options={"presolve": presolve, "time_limit": 120},
    )
    if not result.success:
        raise RuntimeError(f"HiGHS did not finish: {result.message}")
    return -float(result.fun)
