"""A batch of JSON records over HTTP, from connecting to the last byte, against MAPIE in process."""

from collections.abc import Iterator

import numpy as np
import orjson

from benchmarks import servers
from benchmarks.client import exchange
from benchmarks.peers.mapie import time_mapie
from benchmarks.report import Row, duration, megabytes
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.linear import fit_linear

ROWS = 10_000


def measure() -> Iterator[Row]:
    workload = gaussian(2_000, 10, new_rows=ROWS)
    message = servers.prediction(workload.new_rows)
    with servers.tiltproof(workload) as port:
        results = orjson.loads(exchange(port, message))["results"]
        ours = seconds(lambda: exchange(port, message), budget=3) / ROWS
    expected = fit_linear(workload.problem).cutoffs(workload.queries()).values
    np.testing.assert_allclose([result["cutoff"] for result in results], expected, atol=1e-8)
    peer = time_mapie(workload)
    yield Row(
        f"A row of a {ROWS:,}-row HTTP batch, 2,000 × 10",
        duration(ours),
        duration(peer.seconds),
        peer.seconds / ours,
        at_least=150,
        note=f"the request is {megabytes(len(message))}. {peer.describe(expected)}",
    )
