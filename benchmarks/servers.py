"""Servers on a free loopback port, each held to one core and stopped after use."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from benchmarks.client import HOST, RefusedError, exchange, request
from benchmarks.workloads import LEVEL, Workload
from solvers.problem import Floats

NAME = "benchmark"
# The first start compiles the solvers.
START_SECONDS = 300


@contextmanager
def tiltproof(workload: Workload) -> Iterator[int]:
    """The port of a server that holds this calibration."""
    rows = _records(workload.problem.features)
    for row, score in zip(rows, workload.problem.scores.tolist(), strict=True):
        row["target"] = row["predicted"] + score
    body = {
        "name": NAME,
        "alpha": round(1 - LEVEL, 12),
        "score": {"type": "absolute", "target": "target", "prediction": "predicted"},
        "conditions": [name for name in rows[0] if name.startswith("x")],
        "data": rows,
    }
    with _serve("app", "serve") as port:
        exchange(port, request("POST", "/calibrate", orjson.dumps(body)))
        yield port


def bare_route() -> AbstractContextManager[int]:
    """Under the same uvicorn settings as `tiltproof serve`."""
    return _serve("uvicorn", "benchmarks.peers.bare_route:app", "--no-access-log", "--ws", "none")


def prediction(features: Floats) -> bytes:
    body = {"calibration": NAME, "data": _records(features)}
    return request("POST", "/predict-set", orjson.dumps(body))


def _records(features: Floats) -> list[dict[str, float]]:
    names = [f"x{index}" for index in range(1, features.shape[1])]
    return [
        dict(zip(names, row, strict=True), predicted=sum(row)) for row in features[:, 1:].tolist()
    ]


@contextmanager
def _serve(*module: str) -> Iterator[int]:
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    with TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        # The caller's own settings could point at a database or a cache that is in use.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("TILTPROOF_")}
        settings = {"TILTPROOF_DATABASE_URL": f"sqlite:///{folder}/x.db", "TILTPROOF_THREADS": "1"}
        command = [sys.executable, "-m", *module, "--host", HOST, "--port", str(port)]
        process = subprocess.Popen(command, env=inherited | settings, stdout=log, stderr=log)
        try:
            os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
            if not _becomes_ready(process, port):
                log.seek(0)
                raise RuntimeError(f"{' '.join(module)} did not become ready:\n{log.read()}")
            yield port
        finally:
            process.kill()
            process.wait()


def _becomes_ready(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError, RefusedError):
            exchange(port, request("GET", "/health/ready"))
            return True
        time.sleep(0.1)
    return False
