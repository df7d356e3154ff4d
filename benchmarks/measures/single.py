"""Single-row requests a second of processor time, against a bare FastAPI route.

Ours checks an API key, counts metrics and logs each request. The bare route does none of that.
"""

import statistics
from collections.abc import Iterator

from benchmarks import servers
from benchmarks.client import CONNECTIONS, exchange, load
from benchmarks.memory import cpu_seconds
from benchmarks.report import Row
from benchmarks.workloads import gaussian

ROUNDS = 9
ROUND_SECONDS = 1.0


def measure() -> Iterator[Row]:
    workload = gaussian(2_000, 10)
    messages = [servers.prediction(row[None]) for row in workload.new_rows]

    def rate(port: int, process: servers.Process) -> float:
        before = cpu_seconds(process.handle.pid)
        answered = load(port, messages, ROUND_SECONDS).answered
        return answered / (cpu_seconds(process.handle.pid) - before)

    with (
        servers.serve("tiltproof", "serve") as server,
        servers.serve("tiltproof", "serve", settings={"http_parser": "httptools"}) as quicker,
        servers.bare_route("h11") as alike,
        servers.bare_route("httptools") as quickest,
    ):
        for port, _ in (server, quicker):
            exchange(port, servers.calibration(workload))
        # The servers take turns, so that a drift in the machine's speed meets them all.
        rounds = [
            [rate(*each) for each in (server, quicker, alike, quickest)] for _ in range(1 + ROUNDS)
        ]
    ours, our_best, peer, other = map(statistics.median, zip(*rounds[1:], strict=True))
    yield Row(
        "Single-row requests a second of processor time, against a bare route",
        f"{ours:,.0f}",
        f"{peer:,.0f}",
        ours / peer,
        at_least=0.5,
        note=f"2,000 × 10, {CONNECTIONS} connections, with keys, metrics and request logs on. "
        "Both use the parser h11.",
    )
    yield Row(
        "The same, against a bare route on httptools",
        f"{ours:,.0f}",
        f"{other:,.0f}",
        ours / other,
        at_least=0.5,
        note="That parser drops the body of a request that offers `Upgrade: h2c`.",
    )
    yield Row(
        "The same, where ours is on httptools too",
        f"{our_best:,.0f}",
        f"{other:,.0f}",
        our_best / other,
        at_least=0.5,
    )
