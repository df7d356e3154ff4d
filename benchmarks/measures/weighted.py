"""What weights cost a cutoff."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.linear import fit_linear

MOST_ITEMS = 7
ROUNDS = 7


def measure() -> Iterator[Row]:
    for items, width in ((2_000, 10), (10_000, 50)):
        yield _weighted_cutoff(items, width)


def _weighted_cutoff(items: int, width: int) -> Row:
    workload = gaussian(items, width, new_rows=20_000 // width)
    plain, queries = workload.problem, workload.queries()
    sizes = np.random.default_rng(0).integers(1, MOST_ITEMS + 1, items)
    examples = np.repeat(np.arange(items), sizes)[:items]
    weights = 1 / np.bincount(examples)[examples]
    weighted = plain._replace(features=plain.features[examples], weights=weights, examples=examples)
    jobs = [partial(fit_linear(problem).cutoffs, queries) for problem in (weighted, plain)]
    # They take turns, so that a drift in the machine's speed meets both.
    rounds = [[seconds(job, repeats=1, budget=0) for job in jobs] for _ in range(ROUNDS)]
    ours, peer = np.median(rounds, axis=0) / len(queries.thresholds)
    title = f"One weighted cutoff against a plain one, {items:,} items × {width}"
    note = f"An example has 1 to {MOST_ITEMS} items."
    return Row(title, duration(ours), duration(peer), ours / peer, at_most=3, note=note)
