"""What one caller can cost the others: a slow batch, a large body, a request that swells."""

import io
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import orjson
import polars as pl

from benchmarks import servers
from benchmarks.client import Connection, RefusedError, exchange, request
from benchmarks.memory import cpu_seconds, peak_bytes, reset_peak
from benchmarks.report import Row
from benchmarks.workloads import gaussian

ROUNDS = 7
LIVE = request("GET", "/health/live")
RAW = {"type": "raw", "column": "s"}


def _post(path: str, **body: object) -> bytes:
    return request("POST", path, orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY))


def _seconds(port: int, message: bytes) -> float:
    started = time.perf_counter()
    exchange(port, message)
    return time.perf_counter() - started


def _seconds_until_idle(process: int) -> float:
    started = time.perf_counter()
    while (waited := time.perf_counter() - started) < 30:
        before = cpu_seconds(process)
        time.sleep(0.2)
        if cpu_seconds(process) - before < 0.03:
            break
    return waited


def measure() -> Iterator[Row]:
    rng, workload = np.random.default_rng(0), gaussian(2_000, 10)
    batch = servers.prediction(np.resize(workload.new_rows, (20_000, 10)))
    rows = {name: rng.normal(size=600) for name in "sxz"}
    new = {name: rng.normal(size=200_000) for name in "xz"}
    smooth = {"type": "lipschitz", "columns": ["x", "z"], "lambda": 0.001}
    slow = {
        "Lipschitz": _post("/predict-set", calibration="slow", data=new),
        "bisection": _post(
            "/predict-set",
            calibration="slow",
            data={name: values[:2_000] for name, values in new.items()},
            method="bisection",
        ),
    }
    for threads in (1, 2):
        settings = {"threads": str(threads), "max_work_seconds": "inf"}
        with servers.serve("tiltproof", "serve", settings=settings, one_core=False) as served:
            port, process = served
            exchange(port, servers.calibration(workload))
            exchange(port, _post("/calibrate", name="slow", score=RAW, data=rows, smooth=smooth))
            for name, message in slow.items():
                idle = statistics.median(_seconds(port, batch) for _ in range(ROUNDS))
                with closing(Connection(port)) as leaving:
                    leaving.send(message)
                    time.sleep(0.5)
                    busy = statistics.median(_seconds(port, batch) for _ in range(ROUNDS))
                stop = _seconds_until_idle(process.handle.pid)
                case = f"a slow {name} batch, at TILTPROOF_THREADS={threads}"
                times = f"{busy:.3f} s", f"{idle:.3f} s"
                yield Row(f"20,000 rows beside {case}", *times, busy / idle, at_most=3)
                yield Row(f"Stopping {case}", f"{stop:.2f} s", "1 s", stop, at_most=1)


def large_body() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    rows = {name: rng.normal(size=500) for name in "sxz"}
    values = rng.normal(size=(1_000, 2)).tolist()
    records = orjson.dumps([{"x": x, "z": z} for x, z in values])[1:-1]
    lists, column = orjson.dumps(values)[1:-1], orjson.dumps(np.ravel(values).tolist())[1:-1]

    def repeated(piece: bytes, times: int) -> bytes:
        return b"[" + b",".join([piece] * times) + b"]"

    # Each holds just under the default limit of five million rows.
    shapes: dict[str, Callable[[], bytes]] = {
        "records": lambda: repeated(records, 4_999),
        "rows": lambda: b'{"columns":["x","z"],"data":%b}' % repeated(lists, 4_999),
        "columns": lambda: b'{"x":%b,"z":%b}' % ((repeated(column, 2_499),) * 2),
    }
    with servers.serve("tiltproof", "serve", one_core=False) as (port, _):
        exchange(port, _post("/calibrate", name="c", score=RAW, data=rows, conditions=["x", "z"]))
        for shape, data in shapes.items():
            message = request("POST", "/predict-set", b'{"calibration":"c","data":%b}' % data())
            longest, end = 0.0, np.inf
            with ThreadPoolExecutor(1) as pool:
                reply = pool.submit(_seconds, port, message)
                while time.perf_counter() < end:
                    longest = max(longest, _seconds(port, LIVE))
                    time.sleep(0.02)
                    if reply.done():  # the server may still be freeing it
                        end = min(end, time.perf_counter() + 2)
            yield Row(
                f"The slowest health check beside {len(message) >> 20} MB of JSON {shape}",
                f"{longest:.2f} s",
                "1 s",
                longest,
                at_most=1,
                note=f"The prediction took {reply.result():.0f} s.",
            )


def swelling() -> Iterator[Row]:
    rng, file = np.random.default_rng(0), io.BytesIO()
    pl.select(text=pl.repeat("x" * 20_000, 100_000, dtype=pl.Categorical)).write_parquet(file)
    form = (
        b'--cut\r\nContent-Disposition: form-data; name="spec"\r\n\r\n'
        b'{"calibration": "c", "include_input": true}\r\n'
        b'--cut\r\nContent-Disposition: form-data; name="file"; filename="f"\r\n\r\n%b\r\n--cut--'
    ) % file.getvalue()
    headers = "Content-Type: multipart/form-data; boundary=cut\r\nAccept: text/csv\r\n"
    data = {"s": rng.normal(size=20), "v": rng.integers(0, 2, (20, 40_000))}
    smooth = {"type": "rbf", "columns": ["v"], "lambda": 0.1}
    messages = {
        f"{count:,} Fourier features of 40,000 entries": _post(
            "/calibrate", score=RAW, data=data, smooth=smooth | {"features": count}
        )
        for count in (2_048, 500)
    } | {"one long text on 100,000 Parquet rows": request("POST", "/predict-set", form, headers)}
    with servers.serve("tiltproof", "serve", one_core=False) as (port, process):
        exchange(port, _post("/calibrate", name="c", score=RAW, data={"s": data["s"]}))
        for name, message in messages.items():
            before, note = reset_peak(process.handle.pid), "It was answered."
            try:
                exchange(port, message)
            except RefusedError as error:
                note = f"It was refused with {str(error).split()[1]}."
            rise = (peak_bytes(process.handle.pid) - before) / 2**20
            yield Row(
                f"Memory for {name}", f"{rise:.0f} MB", "500 MB", rise / 500, at_most=1, note=note
            )
