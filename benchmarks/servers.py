"""Servers on a free loopback port, each stopped after use."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import orjson

from benchmarks.client import HOST, KEY, RefusedError, exchange, request
from benchmarks.workloads import LEVEL, Workload
from tiltproof.solvers.problem import Floats

NAME = "benchmark"
# The first start compiles the solvers.
START_SECONDS = 300
STOP_SECONDS = 40


class Process(NamedTuple):
    handle: subprocess.Popen[bytes]
    log: Path


@contextmanager
def tiltproof(workload: Workload) -> Iterator[int]:
    """The port of a server on one core that holds this calibration."""
    with serve("tiltproof", "serve") as (port, _):
        exchange(port, calibration(workload))
        yield port


def bare_route(parser: str) -> AbstractContextManager[tuple[int, Process]]:
    """With the parser `h11`, it has the same uvicorn settings as `tiltproof serve`."""
    options = "--no-access-log", "--ws", "none", "--http", parser
    return serve("uvicorn", "benchmarks.peers.bare_route:app", *options)


def calibration(workload: Workload, **fields: object) -> bytes:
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
    return request("POST", "/calibrate", orjson.dumps(body | fields))


def prediction(features: Floats, path: str = "/predict-set", **fields: object) -> bytes:
    body = {"calibration": NAME, "data": _records(features)}
    return request("POST", path, orjson.dumps(body | fields))


def _records(features: Floats) -> list[dict[str, float]]:
    names = [f"x{index}" for index in range(1, features.shape[1])]
    return [
        dict(zip(names, row, strict=True), predicted=sum(row)) for row in features[:, 1:].tolist()
    ]


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def run(
    *module: str, settings: dict[str, str] | None = None, checkout: str | None = None
) -> Iterator[Process]:
    """Run a module with an API key set, and its request logs going to a file."""
    with TemporaryDirectory() as folder, (path := Path(folder, "log")).open("w") as log:
        # The caller's own settings could point at a database or a cache that is in use.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("TILTPROOF_")}
        chosen = {
            "database_url": f"sqlite:///{folder}/x.db",
            "threads": "1",
            "api_keys": f"{KEY}:write",
            "log_level": "info",
        } | (settings or {})
        environment = inherited | {f"TILTPROOF_{k.upper()}": v for k, v in chosen.items()}
        environment |= {"PYTHONPATH": checkout} if checkout else {}
        command = [sys.executable, "-m", *module]
        process = subprocess.Popen(command, cwd=checkout, env=environment, stdout=log, stderr=log)
        try:
            yield Process(process, path)
        finally:
            process.terminate()  # a kill would leave its workers running
            with suppress(subprocess.TimeoutExpired):
                process.wait(STOP_SECONDS)
            process.kill()
            process.wait()


@contextmanager
def serve(
    *module: str,
    settings: dict[str, str] | None = None,
    one_core: bool = True,
    checkout: str | None = None,
) -> Iterator[tuple[int, Process]]:
    port = free_port()
    with run(
        *module, "--host", HOST, "--port", str(port), settings=settings, checkout=checkout
    ) as process:
        if one_core:
            os.sched_setaffinity(process.handle.pid, {max(os.sched_getaffinity(0))})
        if not _becomes_ready(process.handle, port):
            log = process.log.read_text()
            raise RuntimeError(f"{' '.join(module)} did not become ready:\n{log}")
        yield port, process


def _becomes_ready(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError, RefusedError):
            exchange(port, request("GET", "/health/ready"))
            return True
        time.sleep(0.1)
    return False
