"""What recording costs, and whether settling grows with the records, on both databases."""

import itertools
import os
import statistics
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

import numpy as np
import orjson

from benchmarks import backends, servers
from benchmarks.client import exchange, load, request
from benchmarks.memory import peak_bytes, reset_peak
from benchmarks.report import Row, duration, megabytes
from benchmarks.workloads import gaussian

BATCH, CONNECTIONS, ROUNDS, ROUND_SECONDS = 10_000, 32, 5, 1.0
FEW, OUTCOMES, FILL = 50_000, 1_000, 50_000
MANY = int(os.environ.get("BENCH_RECORDS", 5_000_000))
DATABASES = ("SQLite", "PostgreSQL")
RECORD = {"record": True, "id_column": "id"}


@contextmanager
def _server(database: str, features: int) -> Iterator[tuple[int, servers.Process]]:
    address: AbstractContextManager[str | None] = nullcontext()
    if database == "PostgreSQL":
        address = backends.postgres()
    with ExitStack() as stack:
        url = stack.enter_context(address)
        settings = {"database_url": url} if url else {}
        port, process = stack.enter_context(servers.serve("tiltproof", "serve", settings=settings))
        exchange(port, servers.calibration(gaussian(2_000, features)))
        yield port, process


def _prediction(ids: range, features: int, **fields: object) -> bytes:
    values = np.random.default_rng(ids.start).normal(size=(len(ids), features)).tolist()
    names = ["predicted", *(f"x{place}" for place in range(1, features))]
    rows = [
        dict(zip(names, row, strict=True), id=each) for each, row in zip(ids, values, strict=True)
    ]
    body = {"calibration": servers.NAME, "data": rows, **fields}
    return request("POST", "/predict-set", orjson.dumps(body))


def _timed(port: int, message: bytes) -> float:
    start = time.perf_counter()
    exchange(port, message)
    return time.perf_counter() - start


def measure_recording() -> Iterator[Row]:
    """Every recorded row has a new id, so none is a cheap repeat."""
    for database in DATABASES:
        starts = itertools.count(0, 10 * BATCH)
        with _server(database, 10) as (port, _):
            batches, singles = [], []
            for start in itertools.islice(starts, 1 + ROUNDS):
                ids = range(start, start + BATCH)
                batches.append(
                    [_timed(port, _prediction(ids, 10, **each)) for each in (RECORD, {})]
                )
            for start in itertools.islice(starts, ROUNDS):
                rows = [range(each, each + 1) for each in range(start, start + BATCH)]
                kinds = [[_prediction(ids, 10, **each) for ids in rows] for each in (RECORD, {})]
                singles.append(
                    [load(port, each, ROUND_SECONDS, CONNECTIONS).per_second for each in kinds]
                )
        ours, plain = map(statistics.median, zip(*batches[1:], strict=True))
        title = f"A recorded batch of {BATCH:,} rows on {database}, against a plain one"
        yield Row(title, duration(ours), duration(plain), ours / plain, at_most=3)
        ours, plain = map(statistics.median, zip(*singles, strict=True))
        title = f"Recorded single rows a second on {database}, against plain ones"
        note = f"{CONNECTIONS} connections."
        yield Row(title, f"{ours:,.0f}", f"{plain:,.0f}", ours / plain, at_least=0.5, note=note)


def measure_settling() -> Iterator[Row]:
    for database in DATABASES:
        with _server(database, 2) as (port, process):
            figures = []
            for first, count in ((0, FEW), (FEW, MANY)):
                for start in range(first, count, FILL):
                    exchange(port, _prediction(range(start, start + FILL), 2, **RECORD))
                reset_peak(process.handle.pid)
                figures.append((_settling(port, first, count), peak_bytes(process.handle.pid)))
        (few, small), (many, large) = figures
        title = f"among {MANY:,} records on {database}, against {FEW:,}"
        yield Row(
            f"Settling {OUTCOMES:,} outcomes {title}",
            duration(many),
            duration(few),
            many / few,
            at_most=2,
        )
        yield Row(f"Memory {title}", megabytes(large), megabytes(small), large / small, at_most=1.5)


def _settling(port: int, first: int, count: int) -> float:
    """The ids are scattered over the records, and none is settled twice."""
    rng = np.random.default_rng(0)
    times = []
    for ids in first + rng.choice(count - first, (2 + ROUNDS, OUTCOMES), replace=False):
        data = {"id": ids.tolist(), "target": rng.normal(size=OUTCOMES).tolist()}
        body = orjson.dumps({"data": data, "recorded": True, "id_column": "id"})
        times.append(_timed(port, request("POST", f"/calibrations/{servers.NAME}/outcomes", body)))
    return statistics.median(times[2:])
