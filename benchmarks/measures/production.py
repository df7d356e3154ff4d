"""Two server workers on PostgreSQL and Redis under mixed load, with and without a large fit."""

import itertools
import math
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from benchmarks import backends, servers
from benchmarks.client import Connection, RefusedError, exchange, request
from benchmarks.report import Row, duration, megabytes
from benchmarks.workloads import gaussian

SECONDS = 60.0
LARGE_ROWS = 100_000
REFITS = 200
BATCH_ROWS = 1_000
POLL_SECONDS = 0.1
SINGLE, BATCH, COVERAGE = "single rows", f"{BATCH_ROWS:,}-row batches", "coverage estimates"


class Stream(NamedTuple):
    kind: str
    messages: Sequence[bytes]
    pause: float


class Phase(NamedTuple):
    latencies: dict[str, list[float]]
    errors: list[str]
    seconds: float

    def rate(self, kind: str) -> float:
        return len(self.latencies[kind]) / self.seconds

    def p99(self, kind: str) -> float:
        return float(np.quantile(self.latencies[kind] or [math.nan], 0.99))


def measure(seconds: float = SECONDS) -> Iterator[Row]:
    workload = gaussian(2_000, 10)
    streams, large = _streams(workload.new_rows), _large_fit()
    with ExitStack() as stack:
        try:
            port, server, worker = _deploy(stack)
        except backends.MissingError as error:
            yield Row("Mixed load", "not run", "", math.nan, at_most=0, note=f"Needs {error}.")
            return
        _fit(port, servers.calibration(workload))
        pool = stack.enter_context(ThreadPoolExecutor(1))
        # Memory is first read once the processes have met each kind of request.
        warming = pool.submit(_keep_fitting, port, large, seconds / 6)
        _phase(port, streams, seconds / 6)
        warming.result()
        idle = _phase(port, streams, seconds / 3)
        before = [_memory(each.handle.pid) for each in (server, worker)]
        fitting = pool.submit(_keep_fitting, port, large, seconds)
        busy = _phase(port, streams, seconds)
        fits = fitting.result()
        after = [_memory(each.handle.pid) for each in (server, worker)]
    yield from _rows(idle, busy, fits)
    for name, start, end in zip(("servers'", "job worker's"), before, after, strict=True):
        label = f"Mixed load: the {name} memory at the end, against the start"
        yield Row(label, megabytes(end), megabytes(start), end / start)


def measure_refits(fits: int = REFITS) -> Iterator[Row]:
    """Whether memory levels off. Each version is deleted, so that any growth is not the cache's."""
    large, sizes = _large_fit(), []
    with ExitStack() as stack:
        try:
            port, *processes = _deploy(stack)
        except backends.MissingError as error:
            yield Row("Many fits", "not run", "", math.nan, at_most=0, note=f"Needs {error}.")
            return
        for _ in range(fits):
            _fit(port, large)
            exchange(port, request("DELETE", "/calibrations/large"))
            sizes.append([_memory(each.handle.pid) for each in processes])
    for name, series in zip(("servers'", "job worker's"), np.transpose(sizes), strict=True):
        quarters = [float(np.median(part)) for part in np.array_split(series, 4)]
        yield Row(
            f"The {name} memory over {fits} fits of {LARGE_ROWS:,} × 55: the last quarter, "
            "against the second",
            megabytes(quarters[3]),
            megabytes(quarters[1]),
            quarters[3] / quarters[1],
            at_most=1.03,
            note=f"{megabytes(series[0])} after the first fit, and {megabytes(series.max())} at "
            f"most. The quarters' medians are {', '.join(map(megabytes, quarters))}.",
        )


def _deploy(stack: ExitStack) -> tuple[int, servers.Process, servers.Process]:
    """The port, the server and the job worker."""
    settings = {
        "database_url": stack.enter_context(backends.postgres()),
        "redis_url": stack.enter_context(backends.redis()),
        "queue": "redis",
    }
    worker = stack.enter_context(servers.run("tiltproof", "worker", settings=settings))
    port, server = stack.enter_context(
        servers.serve("tiltproof", "serve", "--workers", "2", settings=settings, one_core=False)
    )
    return port, server, worker


def _rows(idle: Phase, busy: Phase, fits: list[float]) -> Iterator[Row]:
    errors = idle.errors + busy.errors
    sent = len(errors) + sum(len(each) for one in (idle, busy) for each in one.latencies.values())
    note = (
        f"{busy.seconds:.0f} s beside {len(fits)} fits of {LARGE_ROWS:,} × 55 in a row, each "
        f"{duration(float(np.median(fits)))} with its upload. Idle is the same load with no fit. "
        "The client and all the services share the machine's cores."
    )
    if errors:
        note += f" The first error: {errors[0]!r}"
    label = "Mixed load: errors, against requests"
    yield Row(label, f"{len(errors):,}", f"{sent:,}", len(errors) / sent, at_most=0, note=note)
    ours, peer = busy.rate(SINGLE), idle.rate(SINGLE)
    label = f"Mixed load: {SINGLE} a second during a fit, against idle"
    yield Row(label, f"{ours:,.0f}", f"{peer:,.0f}", ours / peer if peer else math.nan)
    for kind in (SINGLE, BATCH, COVERAGE):
        ours, peer = busy.p99(kind), idle.p99(kind)
        label = f"Mixed load: p99 of {kind} during a fit, against idle"
        yield Row(label, duration(ours), duration(peer), ours / peer)


def _streams(rows: np.ndarray) -> list[Stream]:
    """Single rows go as fast as they are answered, and the rest with pauses."""
    singles = [servers.prediction(row[None]) for row in rows]
    batches = [servers.prediction(part) for part in np.split(rows, len(rows) // BATCH_ROWS)]
    path = f"/coverage-estimate?calibration={servers.NAME}&tilt="
    estimates = [request("GET", f"{path}x{index}%3E0") for index in range(1, 10)]
    return [
        *[Stream(SINGLE, singles, 0)] * 8,
        Stream(BATCH, batches, 0.1),
        Stream(COVERAGE, estimates, 0.1),
    ]


def _phase(port: int, streams: list[Stream], seconds: float) -> Phase:
    phase = Phase({stream.kind: [] for stream in streams}, [], seconds)
    deadline = time.perf_counter() + seconds

    def follow(stream: Stream) -> None:
        messages = itertools.cycle(stream.messages)
        while time.perf_counter() < deadline:
            try:
                with closing(Connection(port)) as connection:
                    while (start := time.perf_counter()) < deadline:
                        connection.send(next(messages))
                        connection.receive()
                        phase.latencies[stream.kind].append(time.perf_counter() - start)
                        if stream.pause:
                            time.sleep(stream.pause)
            except (OSError, RefusedError) as error:
                phase.errors.append(str(error))
                time.sleep(POLL_SECONDS)

    with ThreadPoolExecutor(len(streams)) as pool:
        list(pool.map(follow, streams))
    return phase


def _large_fit() -> bytes:
    """Products of the columns make the fit long beside its upload."""
    columns = [f"x{index}" for index in range(1, 10)]
    products = [f"{a} * {b}" for a, b in itertools.combinations_with_replacement(columns, 2)]
    return servers.calibration(
        gaussian(LARGE_ROWS, 10, new_rows=0), name="large", conditions=columns + products
    )


def _fit(port: int, message: bytes) -> None:
    job = orjson.loads(exchange(port, message))
    deadline = time.monotonic() + servers.START_SECONDS
    while job.get("status") in ("queued", "running") and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
        job = orjson.loads(exchange(port, request("GET", f"/jobs/{job['id']}")))
    if job["version"] is None:
        raise RuntimeError(f"A fit made no version: {job}")


def _keep_fitting(port: int, message: bytes, seconds: float) -> list[float]:
    """The time of each fit. Its version is deleted, so that any growth is not the cache's."""
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        _fit(port, message)
        exchange(port, request("DELETE", "/calibrations/large"))
        times.append(time.perf_counter() - start)
    return times


def _memory(pid: int) -> int:
    """The resident bytes of a process and its children."""
    own = re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return (1024 * int(own[1]) if own else 0) + sum(_memory(int(child)) for child in children)
