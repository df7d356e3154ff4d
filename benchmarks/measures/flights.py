"""One cutoff on real flights, which have rare carriers and tied scores.

Flights have few distinct feature rows, and equal rows could share a deterministic cutoff. So that
batch holds each distinct row once, rare carriers included. The randomised batch is held-out flights
as they come, each with a threshold of its own.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.measures.cutoff import against_mapie
from benchmarks.report import Row
from benchmarks.workloads import flights


def measure() -> Iterator[Row]:
    traffic = flights()
    distinct = np.random.default_rng(0).permutation(np.unique(traffic.new_rows, axis=0))
    yield against_mapie(
        "One cutoff, flights, no two rows equal", traffic._replace(new_rows=distinct), 1_000
    )
    yield against_mapie("One cutoff, flights, randomised", traffic, 1_000, randomize=True)
