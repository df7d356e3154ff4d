"""What adapting costs over HTTP: a prediction, and a report of outcomes.

If BENCH_BASELINE names a checkout of commit 0079775, reports are compared with that release's.
Otherwise they are compared with a frozen calibration's.
"""

import os
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import orjson

from benchmarks import servers
from benchmarks.client import Connection, exchange, load, request
from benchmarks.measures.adaptive import SCORE
from benchmarks.report import Row, duration

ROWS, EARLY, TIMED, HISTORY = 1_000, 10, 40, 300
ROUNDS, ROUND_SECONDS, BATCH = 9, 0.4, 10_000


def measure() -> Iterator[Row]:
    with ExitStack() as stack:
        port = before = stack.enter_context(servers.serve("tiltproof", "serve"))[0]
        against = "a frozen calibration"
        if folder := os.environ.get("BENCH_BASELINE"):
            before = stack.enter_context(servers.serve("app", "serve", checkout=folder))[0]
            against = "commit 0079775"
        for series in (1, 1_000):
            rows = [row for day in range(EARLY) for row in _rows(day, ROWS, series)]
            body = {"score": SCORE, "conditions": ["group", "x"], "data": rows}
            adapt = {"time": "time"} | ({"series": "series"} if series > 1 else {})
            exchange(port, _post("/calibrate", body | {"name": "adapted", "adapt": adapt}))
            exchange(port, _post("/calibrate", body | {"name": "young", "adapt": adapt}))
            for each in {port, before}:
                exchange(each, _post("/calibrate", body | {"name": "frozen"}))
            yield from _reports(port, before, against, series)
            yield from _predictions(port, series)


def _reports(port: int, before: int, against: str, series: int) -> Iterator[Row]:
    times = []
    with closing(Connection(port)) as ours, closing(Connection(before)) as theirs:
        for day in range(EARLY, EARLY + HISTORY):
            body = {"data": _rows(day, ROWS, series)}
            turns = (ours, "adapted"), (theirs, "frozen")
            times.append([_timed(c, _post(f"/calibrations/{n}/outcomes", body)) for c, n in turns])
        # The two ages take turns, so that a drift in the machine's speed meets both.
        ages = []
        for day in range(EARLY, EARLY + TIMED):
            turns_by_age = ("adapted", day + HISTORY), ("young", day)
            ages.append(
                [
                    _timed(
                        ours,
                        _post(
                            f"/calibrations/{name}/outcomes", {"data": _rows(when, ROWS, series)}
                        ),
                    )
                    for name, when in turns_by_age
                ]
            )
    first, last = np.median(times[:TIMED], axis=0), np.median(times[-TIMED:], axis=0)
    title = f"A report of {ROWS:,} outcomes in {series:,} series"
    for when, (own, peer) in (("early", first), (f"after {HISTORY - TIMED} reports", last)):
        name = f"{title}, {when}, against {against}"
        yield Row(name, duration(own), duration(peer), own / peer, at_most=3)
    old, young = np.median(ages, axis=0)
    name = f"{title}, after {HISTORY} reports, against the first ones"
    yield Row(name, duration(old), duration(young), old / young, at_most=1.2)


def _predictions(port: int, series: int) -> Iterator[Row]:
    rows = _rows(EARLY + HISTORY + TIMED, BATCH, series)
    for row in rows:
        del row["y"]

    def asking(data: list[dict[str, Any]]) -> list[bytes]:
        return [
            _post("/predict-set", {"calibration": name, "data": data})
            for name in ("adapted", "frozen")
        ]

    singles = list(zip(*(asking([row]) for row in rows[:ROWS]), strict=True))
    single = [
        [1 / load(port, each, ROUND_SECONDS).per_second for each in singles] for _ in range(ROUNDS)
    ]
    with closing(Connection(port)) as connection:
        messages = asking(rows)
        batch = [[_timed(connection, each) for each in messages] for _ in range(2 * ROUNDS)]
    for name, rounds in (("one row", single), (f"{BATCH:,} rows", batch)):
        ours, frozen = np.median(rounds, axis=0)
        yield Row(
            f"An adapted prediction of {name}, {series:,} series, against a frozen one",
            duration(ours),
            duration(frozen),
            statistics.median(own / peer for own, peer in rounds),
            at_most=1.3,
        )


def _rows(day: int, count: int, series: int) -> list[dict[str, Any]]:
    draws = np.random.default_rng(day).normal(size=(count, 2)).tolist()
    date = str(np.datetime64("2020-01-01") + day)
    return [
        {"time": date, "series": f"s{row % series}", "group": f"g{row % 8}"}
        | {"x": x, "predicted": 10 + x, "y": 10 + x + error * (1 + row % 8)}
        for row, (x, error) in enumerate(draws)
    ]


def _post(path: str, body: dict[str, Any]) -> bytes:
    return request("POST", path, orjson.dumps(body))


def _timed(connection: Connection, message: bytes) -> float:
    start = time.perf_counter()
    connection.send(message)
    connection.receive()
    return time.perf_counter() - start
