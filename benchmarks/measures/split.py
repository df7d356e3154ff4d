"""One whole split of Communities and Crime over HTTP, against `conditionalconformal`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from benchmarks.client import exchange, request
from benchmarks.crime import COORDINATES, KERNEL, RACES
from benchmarks.peers.condconf import time_condconf
from benchmarks.report import Row, duration
from benchmarks.servers import NAME, serve
from benchmarks.timing import seconds
from benchmarks.workloads import LEVEL, Workload
from tiltproof.solvers.problem import Floats

TARGET = 200


def measure(crime: Workload) -> Iterator[Row]:
    with serve("tiltproof", "serve") as (port, _):
        penalty, cutoffs = _split(port, crime)
        ours = seconds(lambda: _split(port, crime), repeats=5)
    peer = time_condconf(crime, KERNEL, penalty)
    whole = peer.seconds * len(cutoffs)
    yield Row(
        f"A whole split over HTTP: cross-validation, fit and {len(cutoffs)} rbf cutoffs",
        duration(ours),
        duration(whole),
        whole / ours,
        at_least=TARGET,
        note=(
            f"The peer's time is {len(cutoffs)} times its median of {duration(peer.seconds)} a "
            f"cutoff. It is given our λ = {penalty:.2g}, and its set-up is not timed. "
            f"Without MOSEK it solves with OSQP. {peer.describe(cutoffs)}"
        ),
    )


def _split(port: int, crime: Workload) -> tuple[float, Floats]:
    """The chosen λ and the new rows' cutoffs. Each call makes a version, so nothing is cached."""
    calibration = {
        "name": NAME,
        "alpha": round(1 - LEVEL, 12),
        "score": {"type": "raw", "column": "score"},
        "conditions": RACES,
        "smooth": {"type": "rbf", "columns": COORDINATES, "gamma": KERNEL.gamma, "lambda": "cv"},
        "seed": 0,
        "data": _columns(crime.problem.features) | {"score": crime.problem.scores.tolist()},
    }
    fitted = _post(port, "/calibrate", calibration)
    sets = _post(port, "/predict-set", {"calibration": NAME, "data": _columns(crime.new_rows)})
    return fitted["smooth"]["lambda"], np.array([row["cutoff"] for row in sets["results"]])


def _columns(features: Floats) -> dict[str, list[float]]:
    return dict(zip(COORDINATES, features[:, -KERNEL.columns :].T.tolist(), strict=True))


def _post(port: int, path: str, body: object) -> Any:
    return orjson.loads(exchange(port, request("POST", path, orjson.dumps(body))))
