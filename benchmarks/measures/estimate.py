"""A coverage estimate on a large calibration, against the fit that it reuses."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.schemas.coverage import CoverageQuery, CoverageRequest
from tiltproof.services.operations import OPERATIONS
from tiltproof.services.server.engine import Engine, Options
from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.solvers import linear
from tiltproof.solvers.problem import Floats

ROWS, WIDTH = 1_000_000, 10
NAMES = [f"x{place}" for place in range(1, WIDTH)]
ALPHAS = (0.09, 0.1, 0.11)
"""Each has a fit and a first estimate of its own."""


def measure() -> Iterator[Row]:
    linear.warm_up()
    workload = gaussian(ROWS, WIDTH, new_rows=ROWS)
    table = _table(workload.problem.features, s=workload.problem.scores)
    fields = {"name": "large", "alpha": 0.2, "conditions": NAMES, "data": None}
    request = CalibrateRequest.model_validate(fields | {"score": {"type": "raw", "column": "s"}})
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Engine(Options(f"sqlite:///{folder}/db", cache_bytes=4 << 30))) as engine,
    ):
        calibration = engine.make(OPERATIONS["calibrate"], request, table)

        def ask(tilt: str, alpha: float) -> object:
            query = CoverageQuery(calibration="large", tilt=[tilt], alpha=alpha)
            return engine.run(OPERATIONS["estimate_coverage"], query)

        def once_each(work: Callable[[float], object]) -> float:
            return statistics.median(_once(partial(work, alpha)) for alpha in ALPHAS)

        fit = once_each(calibration.fits)
        first = once_each(partial(ask, "exp(0.5 * x1)"))
        inside = once_each(partial(ask, "x1 + 10"))
        later = seconds(partial(ask, "exp(0.5 * x2)", 0.1))
        traffic = _table(workload.new_rows + 0.5 * (np.arange(WIDTH) == 1))
        asked = CoverageRequest(calibration="large", alpha=0.1)
        sampled = _once(partial(engine.run, OPERATIONS["coverage"], asked, traffic))
    size = f"{ROWS:,} × {WIDTH}, against the fit"
    note = (
        "The first tilt that is in the span of the conditions, and is not one of them, takes "
        f"{duration(inside)} once. An estimate for {ROWS:,} rows of traffic takes "
        f"{duration(sampled)}."
    )
    for name, ours, text in [("The first", first, note), ("A later", later, "")]:
        title = f"{name} coverage estimate, {size}"
        yield Row(title, duration(ours), duration(fit), fit / ours, at_least=20, note=text)


def _table(features: Floats, **more: Floats) -> Table:
    columns = dict(zip(NAMES, features.T[1:].copy(), strict=True)) | more
    return Table({name: NumberColumn(values) for name, values in columns.items()}, len(features))


def _once(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
