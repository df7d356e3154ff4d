"""A million rows as files, over HTTP: Parquet in and out, and a calibration from CSV."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
import orjson
import polars as pl

from benchmarks import servers
from benchmarks.client import exchange, request
from benchmarks.memory import peak_bytes, reset_peak
from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Floats

ROWS = 1_000_000
BOUNDARY = "8f1c0b6e5d7a4392b6e0c1d2a3f45678"
CSV_MEMORY = 2e9


def measure() -> Iterator[Row]:
    yield from _predict()
    yield _calibrate()


def _predict() -> Iterator[Row]:
    workload, peaks, sizes = gaussian(2_000, 10, new_rows=ROWS), [], []
    solve = partial(fit_linear(workload.problem).cutoffs, workload.queries())
    with servers.serve("tiltproof", "serve") as (port, server):
        exchange(port, servers.calibration(workload))
        for rows in (ROWS // 10, ROWS):
            _frame(workload.new_rows[:rows]).write_parquet(file := io.BytesIO())
            message = _upload("/predict-set", file, {"calibration": servers.NAME})
            before = reset_peak(server.handle.pid)
            reply = exchange(port, message)
            peaks.append(peak_bytes(server.handle.pid) - before)
            sizes.append(len(message))
        turns = [
            [seconds(work, 1, 0) for work in (partial(exchange, port, message), solve)]
            for _ in range(3)
        ]
    np.testing.assert_allclose(pl.read_parquet(bytes(reply))["cutoff"], solve().values, atol=1e-8)
    ours, solver = np.median(turns, axis=0)
    title = f"{ROWS:,} × 10 as Parquet in and out, against the solver alone"
    yield Row(title, duration(ours), duration(solver), ours / solver, at_most=1.5)
    yield Row(
        "Its rise in memory, against a tenth of the rows",
        megabytes(peaks[1]),
        megabytes(peaks[0]),
        peaks[1] / peaks[0],
        at_most=round(sizes[1] / sizes[0], 1),
        note=f"the larger file is {megabytes(sizes[1])}.",
    )


def _calibrate() -> Row:
    problem = gaussian(ROWS, 10, new_rows=0).problem
    frame = _frame(problem.features).with_columns(target=pl.col("predicted") + problem.scores)
    frame.write_csv(file := io.BytesIO())
    score = {"type": "absolute", "target": "target", "prediction": "predicted"}
    message = _upload("/calibrate", file, {"score": score, "conditions": frame.columns[:9]})
    with servers.serve("tiltproof", "serve", settings={"wait_seconds": "55"}) as (port, server):
        taken = seconds(lambda: orjson.loads(exchange(port, message))["rows"], 1, 0)
        peak = peak_bytes(server.handle.pid)
    return Row(
        f"The server's peak memory, calibrating from a {ROWS:,}-row CSV",
        megabytes(peak),
        megabytes(CSV_MEMORY),
        peak / CSV_MEMORY,
        at_most=1,
        note=f"the file is {megabytes(len(message))}, and the request took {duration(taken)}.",
    )


def _frame(features: Floats) -> pl.DataFrame:
    columns = {f"x{index}": features[:, index] for index in range(1, features.shape[1])}
    return pl.DataFrame(columns | {"predicted": features[:, 1:].sum(axis=1)})


def _upload(path: str, file: io.BytesIO, spec: dict[str, object]) -> bytes:
    parts = {'name="spec"': orjson.dumps(spec), 'name="file"; filename="rows"': file.getvalue()}
    body = b"".join(
        f"--{BOUNDARY}\r\nContent-Disposition: form-data; {names}\r\n\r\n".encode() + part + b"\r\n"
        for names, part in parts.items()
    )
    headers = f"Content-Type: multipart/form-data; boundary={BOUNDARY}\r\n"
    headers += "Accept: application/vnd.apache.parquet\r\n"
    return request("POST", path, body + f"--{BOUNDARY}--\r\n".encode(), headers)
