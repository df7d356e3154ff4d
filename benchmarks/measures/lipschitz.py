"""One Lipschitz cutoff against the same programme over all pairs of rows, solved from cold."""

import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import seconds, seconds_per_cutoff
from benchmarks.workloads import LEVEL, Workload, gaussian
from tiltproof.solvers.lipschitz import fit_lipschitz, warm_up

ROWS, MOST_ROWS = 650, 5_000
CONDITIONS, COLUMNS = 3, 4
"""The columns of φ, with its intercept, and the coordinates."""
PENALTY = 0.02
TARGET = 100
LIMIT_SECONDS = 60


def measure() -> Iterator[Row]:
    warm_up()
    workload = gaussian(ROWS, CONDITIONS + COLUMNS, new_rows=50)
    ours, first, note = _time_ours(workload)
    peer, cutoff = _time_all_pairs(workload)
    if cutoff is None:
        shown = f"over {duration(peer)}"
        note += " The all-pairs LP met its time limit, so the ratio is a floor."
    elif math.isclose(cutoff, first, rel_tol=1e-6):
        shown = duration(peer)
        note += " The all-pairs LP answered one row, with our cutoff."
    else:
        raise RuntimeError(f"The all-pairs LP's cutoff is {cutoff}, and ours is {first}.")
    title = f"One Lipschitz cutoff, {ROWS:,} rows"
    yield Row(title, duration(ours), shown, peer / ours, at_least=TARGET, note=note)

    large, _, note = _time_ours(gaussian(MOST_ROWS, CONDITIONS + COLUMNS, new_rows=10))
    title = f"One Lipschitz cutoff, {MOST_ROWS:,} rows against {ROWS:,}"
    yield Row(title, duration(large), duration(ours), large / ours, note=note)


def _strength(workload: Workload) -> float:
    return PENALTY * (len(workload.problem.scores) + 1)


def _time_ours(workload: Workload) -> tuple[float, float, str]:
    """The time of a cutoff, the first row's cutoff and a note."""
    solve = partial(fit_lipschitz, workload.problem, COLUMNS, _strength(workload))
    fit, queries = solve(), workload.queries()
    cutoffs, count = fit.cutoffs(queries), len(queries.thresholds)
    note = (
        f"{COLUMNS} coordinates, λ = {PENALTY}. The fit takes {duration(seconds(solve, 1))} and "
        f"holds {megabytes(fit.nbytes)}. {count:,} rows in a batch, "
        f"{cutoffs.pivots / count:.1f} pivots a row, {cutoffs.fallbacks} fallbacks."
    )
    return seconds_per_cutoff(fit, queries), float(cutoffs.values[0]), note


def _time_all_pairs(workload: Workload) -> tuple[float, float | None]:
    """HiGHS's time on the first new row, and its cutoff unless it met the time limit.

    This is the transport form, which has few equations. Building it is not timed.
    """
    features = np.vstack([workload.problem.features, workload.new_rows[0]])
    linear, points, count = features[:, :CONDITIONS], features[:, CONDITIONS:], len(features)
    tails, heads = np.nonzero(~np.eye(count, dtype=bool))
    eye = sparse.eye_array(count, format="csc")
    equalities = sparse.block_array([[eye, eye[:, heads] - eye[:, tails]], [linear.T, None]])
    spent = np.append(np.zeros(count), np.linalg.norm(points[tails] - points[heads], axis=1))
    costs, bounds = np.zeros(len(spent)), np.tile([0.0, np.inf], (len(spent), 1))
    costs[: count - 1] = -workload.problem.scores
    bounds[: count - 1], bounds[count - 1] = (LEVEL - 1, LEVEL), LEVEL
    system = spent[None], [_strength(workload)], equalities, np.zeros(count + CONDITIONS)
    start = time.perf_counter()
    result = linprog(costs, *system, bounds, options={"time_limit": LIMIT_SECONDS})
    elapsed = time.perf_counter() - start
    if result.status == 1:
        return elapsed, None
    if not result.success:
        raise RuntimeError(f"The all-pairs LP failed: {result.message}")
    multipliers = -result.eqlin.marginals
    return elapsed, float(multipliers[count - 1] + linear[-1] @ multipliers[count:])
