"""What `learn` costs: to calibrate, as the rows grow, and to predict."""

import gc
import os
import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import orjson
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

import tiltproof
from benchmarks import servers
from benchmarks.client import exchange, load, request
from benchmarks.memory import peak_bytes, reset_peak
from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import seconds
from tiltproof.services.server.heap import release_memory

ROWS, BATCH, FRAME, ROUNDS = 2_000, 10_000, 200_000, 5
NAMES = [f"x{place}" for place in range(20)]
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}


def draw(count: int, seed: int = 0) -> pd.DataFrame:
    """Five of the twenty columns move the model's bias and the size of its errors."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, len(NAMES)))
    predicted = x.sum(axis=1)
    spread = np.exp(0.5 * x[:, 0] + 0.3 * np.abs(x[:, 1])) * np.where(x[:, 2] > 1, 2, 1)
    outcomes = predicted + 0.5 * x[:, 3] * (x[:, 4] > 0) + spread * rng.normal(size=count)
    return pd.DataFrame(x, columns=NAMES).assign(p=predicted, y=outcomes)


def measure() -> Iterator[Row]:
    os.environ["TILTPROOF_THREADS"] = "1"
    yield from _learning()
    yield from _over_http()
    new = draw(FRAME, 1).drop(columns="y")
    made = [tiltproof.calibrate(draw(ROWS), SCORE, learn=each, seed=0) for each in (True, False)]
    ours, plain = _in_turns(*(partial(each.predict, new) for each in made))
    title = f"A row of a {FRAME:,}-row frame in the library, learned against plain"
    yield Row(title, duration(ours / FRAME), duration(plain / FRAME), ours / plain)


def _learning() -> Iterator[Row]:
    small, large = draw(ROWS), draw(10 * ROWS)
    few, many = (partial(tiltproof.calibrate, t, SCORE, learn=True, seed=0) for t in (small, large))
    with threadpool_limits(1):
        ours, peer, tenfold = _in_turns(
            few, lambda: HistGradientBoostingRegressor().fit(small[NAMES], small["y"]), many
        )
    yield Row(
        f"Learning from {ROWS:,} × {len(NAMES)}, against one default boosted fit",
        duration(ours),
        duration(peer),
        ours / peer,
        at_most=10,
        note="the whole calibration, against HistGradientBoostingRegressor, each on one thread.",
    )
    sizes = f"{len(large):,} rows against {ROWS:,}"
    times = duration(tenfold), duration(ours)
    yield Row(f"Learning's time, {sizes}", *times, tenfold / ours, at_most=12)
    most, least = _peak_memory(many, large), _peak_memory(few, small)
    yield Row(
        f"Learning's peak memory, {sizes}",
        megabytes(most),
        megabytes(least),
        most / least,
        at_most=12,
        note="the table, plus the most that resident memory rises.",
    )


def _over_http() -> Iterator[Row]:
    """The plain calibration has no conditions, and both get the same records with every column."""
    body = {"score": SCORE, "seed": 0, "data": draw(ROWS).to_dict("records")}
    new, names = draw(BATCH, 1).drop(columns="y").to_dict("records"), ("learned", "plain")
    batches = [_post("/predict-set", calibration=name, data=new) for name in names]
    singles = [[_post("/predict-set", calibration=n, data=[r]) for r in new[:500]] for n in names]
    with servers.serve("tiltproof", "serve") as (port, _):
        reply = orjson.loads(exchange(port, _post("/calibrate", name=names[0], learn=True, **body)))
        exchange(port, _post("/calibrate", name=names[1], **body))
        ours, plain = _in_turns(*(partial(exchange, port, each) for each in batches))
        rounds = [[1 / load(port, each, 0.5).per_second for each in singles] for _ in range(ROUNDS)]
    yield Row(
        f"A row of a {BATCH:,}-row HTTP batch, learned against plain",
        duration(ours / BATCH),
        duration(plain / BATCH),
        ours / plain,
        at_most=5,
        note=f"it learned from {len(reply['learned']['columns'])} of the {len(NAMES)} columns.",
    )
    ours, plain = map(statistics.median, zip(*rounds, strict=True))
    title = "A single-row request, learned against plain"
    yield Row(title, duration(ours), duration(plain), ours / plain, at_most=1.3)


def _post(path: str, **body: object) -> bytes:
    return request("POST", path, orjson.dumps(body))


def _in_turns(*works: Callable[[], object]) -> list[float]:
    """Each one's median time. They take turns, so that a drift in speed meets all of them."""
    rounds = [[seconds(work, 1, 0) for work in works] for _ in range(1 + ROUNDS)][1:]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _peak_memory(work: Callable[[], object], table: pd.DataFrame) -> int:
    gc.collect()
    release_memory()
    before = reset_peak(os.getpid())
    work()
    return peak_bytes(os.getpid()) - before + int(table.memory_usage().sum())
