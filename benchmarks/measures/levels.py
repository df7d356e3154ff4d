"""Nine nested levels against one, and p-values against cutoffs and plain fits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import orjson

import tiltproof
from benchmarks import servers
from benchmarks.client import exchange
from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.services.answering.grid import Grid
from tiltproof.solvers.problem import Floats

NINE = [0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1]
ROWS, WIDTH, NEW_ROWS = 2_000, 10, 10_000
ROUNDS = 7
RAW = {"type": "raw", "column": "s"}


def measure() -> Iterator[Row]:
    workload = gaussian(ROWS, WIDTH, NEW_ROWS)
    with servers.tiltproof(workload) as port:
        for rows in (1, NEW_ROWS):
            one = servers.prediction(workload.new_rows[:rows])
            nine = servers.prediction(workload.new_rows[:rows], alphas=NINE)
            assert len(orjson.loads(exchange(port, nine))["results"][0]["sets"]) == len(NINE)
            ours, plain = _over_http(port, nine), _over_http(port, one)
            title = f"Nine levels against one over HTTP, {ROWS:,} × {WIDTH}, batch of {rows:,}"
            yield Row(title, duration(ours), duration(plain), ours / plain, at_most=6)


def _over_http(port: int, message: bytes) -> float:
    return seconds(lambda: exchange(port, message), budget=2)


def measure_p_values() -> Iterator[Row]:
    problem = gaussian(ROWS + NEW_ROWS, WIDTH).problem
    old, new = (
        {"x": problem.features[part, 1:], "s": problem.scores[part]}
        for part in (slice(ROWS), slice(ROWS, None))
    )
    calibration = tiltproof.calibrate(old, RAW, conditions=["x"])
    cutoff = seconds(lambda: calibration.predict(new)) / NEW_ROWS

    def row(title: str, scores: Floats, at_most: float | None) -> Row:
        ours = seconds(lambda: calibration.p_value(new | {"s": scores})) / NEW_ROWS
        return Row(title, duration(ours), duration(cutoff), ours / cutoff, at_most=at_most)

    yield row(f"A p-value against a cutoff, {ROWS:,} × {WIDTH}", new["s"], 20)
    yield row("The same, where every row is a far outlier", np.full(NEW_ROWS, 1e6), None)
    for rows, width in ((650, 5), (ROWS, WIDTH), (20_000, WIDTH)):
        yield _whole_grid(rows, width)


def _whole_grid(rows: int, width: int) -> Row:
    problem = gaussian(rows, width, new_rows=0).problem
    table = {"x": problem.features[:, 1:], "s": problem.scores}
    core, fresh = tiltproof.calibrate(table, RAW, conditions=["x"])._core, count()
    problems = core.model.problems(core.rows(), 0.1)
    jobs: list[Callable[[], object]] = [
        # Under a new id, the cache has none of the grid's fits.
        lambda: list(Grid(replace(core, id=str(next(fresh))))),
        lambda: core.model.fit(problems, 0.1),
    ]
    # They take turns, so that a drift in the machine's speed meets both.
    whole, plain = np.median([[seconds(job, 1, 0) for job in jobs] for _ in range(ROUNDS)], axis=0)
    title = f"Fitting all {len(Grid(core).alphas)} levels at {rows:,} × {width}, against one fit"
    return Row(title, duration(whole), duration(plain), whole / plain, at_most=20)
