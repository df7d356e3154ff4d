"""Single-row requests a second on one worker, against a bare FastAPI route with the same bodies.

Ours checks an API key, counts metrics and logs each request. The bare route does none of that.
"""

import statistics
from collections.abc import Iterator

from benchmarks import servers
from benchmarks.client import CONNECTIONS, load
from benchmarks.report import Row
from benchmarks.workloads import gaussian

ROUNDS = 9
ROUND_SECONDS = 1.0


def measure() -> Iterator[Row]:
    workload = gaussian(2_000, 10)
    messages = [servers.prediction(row[None]) for row in workload.new_rows]
    with servers.tiltproof(workload) as our_port, servers.bare_route() as peer_port:
        # The servers take turns, so that a drift in the machine's speed meets both.
        rounds = [
            [load(port, messages, ROUND_SECONDS) for port in (our_port, peer_port)]
            for _ in range(1 + ROUNDS)
        ][1:]
    ours, peer = (statistics.median(turns[side].per_second for turns in rounds) for side in (0, 1))
    client = max(turn.client_share for turns in rounds for turn in turns)
    yield Row(
        "Single-row requests a second, against a bare route",
        f"{ours:,.0f}",
        f"{peer:,.0f}",
        ours / peer,
        at_least=0.7,
        note=f"2,000 × 10, {CONNECTIONS} connections, with keys, metrics and request logs on. "
        f"The client used {client:.0%} of a core.",
    )
