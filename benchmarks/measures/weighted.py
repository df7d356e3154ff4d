"""What weights cost a cutoff, and what a start saves a grid of levels."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.linear import LinearFit, fit_linear
from tiltproof.solvers.problem import Problem

MOST_ITEMS = 7
GRID_RATIO = 1.1
ROUNDS = 7


def measure() -> Iterator[Row]:
    for items, width in ((2_000, 10), (10_000, 50)):
        yield _weighted_cutoff(items, width)
    for rows, width in ((650, 5), (2_000, 10), (20_000, 10)):
        yield _grid(rows, width)


def _weighted_cutoff(items: int, width: int) -> Row:
    workload = gaussian(items, width, new_rows=20_000 // width)
    plain, queries = workload.problem, workload.queries()
    sizes = np.random.default_rng(0).integers(1, MOST_ITEMS + 1, items)
    examples = np.repeat(np.arange(items), sizes)[:items]
    weights = 1 / np.bincount(examples)[examples]
    weighted = plain._replace(features=plain.features[examples], weights=weights, examples=examples)
    return _compare(
        f"One weighted cutoff against a plain one, {items:,} items × {width}",
        [partial(fit_linear(problem).cutoffs, queries) for problem in (weighted, plain)],
        len(queries.thresholds),
        at_most=3,
        note=f"An example has 1 to {MOST_ITEMS} items.",
    )


def _grid(rows: int, width: int) -> Row:
    problem = gaussian(rows, width, new_rows=0).problem
    fits = _fit_grid(problem)
    held = {id(array): array for fit in fits for array in fit.arrays().values()}
    memory = sum(array.nbytes for array in held.values())
    return _compare(
        f"A p-value's grid of levels against one fit, {rows:,} × {width}",
        [partial(_fit_grid, problem), partial(fit_linear, problem)],
        1,
        at_most=20,
        note=f"{len(fits)} levels, which hold {memory / 1e6:.0f} MB.",
    )


def _fit_grid(problem: Problem) -> list[LinearFit]:
    rows = len(problem.scores)
    fits: list[LinearFit] = []
    for alpha in GRID_RATIO ** np.arange(np.log(rows + 1) / np.log(GRID_RATIO)) / (rows + 1):
        levels = np.full(rows, 1 - alpha)
        fits.append(fit_linear(problem._replace(levels=levels), fits[-1] if fits else None))
    return fits


def _compare(
    title: str, jobs: list[Callable[[], object]], count: int, at_most: float, note: str
) -> Row:
    """The two jobs take turns, so that a drift in the machine's speed meets both."""
    rounds = [[seconds(job, repeats=1, budget=0) for job in jobs] for _ in range(ROUNDS)]
    ours, plain = (statistics.median(times) / count for times in zip(*rounds, strict=True))
    return Row(title, duration(ours), duration(plain), ours / plain, at_most=at_most, note=note)
