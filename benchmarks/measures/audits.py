"""How often an audit fails sound intervals and constant widths, and how its cost grows."""

import os
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import tiltproof
from benchmarks.report import Row, duration, megabytes
from benchmarks.tables import regression_tables
from benchmarks.timing import seconds

DRAWS, HALF = int(os.environ.get("BENCH_SPLITS", 500)), 1.6448536
audit = partial(tiltproof.audit, target="y", lower="lo", upper="hi")


def sound(rows: int, columns: int, seed: int, size: int = 1) -> pd.DataFrame:
    """Exactly 90% for every row. A cluster of `size` rows shares most of its error."""
    rng, cluster = np.random.default_rng(seed), np.arange(rows) // size
    frame = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    frame["x0"] = rng.normal(size=rows)[cluster]
    errors = 0.8**0.5 * rng.normal(size=rows)[cluster] + 0.2**0.5 * rng.normal(size=rows)
    return frame.assign(
        g=rng.choice(list("abcdef"), rows)[cluster], person=cluster, lo=-HALF, hi=HALF, y=errors
    )


def measure() -> Iterator[Row]:
    for title, size, cluster in (
        ("independent rows", 1, None),
        ("200 clusters", 10, "person"),
        ("40 clusters", 50, "person"),
        ("200 clusters, not named", 10, None),
    ):
        found = (
            audit(sound(2_000, 5, seed, size), conditions=["g"], cluster=cluster)
            for seed in range(DRAWS)
        )
        share = float(np.mean([each.verdict == "fails" for each in found]))
        yield Row(
            f"Sound intervals that fail, {title}", f"{share:.1%}", "5%", share / 0.05, at_most=1
        )
    passed: list[str] = []
    count = 0
    for table in regression_tables():
        rows, predicted = table.rows, table.rows["predicted"]
        half = (rows[table.target] - predicted).abs().quantile(0.9)
        verdict = tiltproof.audit(
            rows, target=table.target, lower=predicted - half, upper=predicted + half
        ).verdict
        passed, count = passed + [table.name] * (verdict != "fails"), count + 1
    note = f"these do not: {', '.join(passed) or 'none'}."
    yield Row(
        f"Constant widths that fail, of {count} tables",
        str(count - len(passed)),
        "",
        np.nan,
        note=note,
    )


def measure_cost() -> Iterator[Row]:
    times, peaks = [], []
    for rows in (1_000_000, 100_000):
        work = partial(audit, sound(rows, 15, 0), conditions=["g"])
        times.append(seconds(work, 2, 0))
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    title = "An audit of 1,000,000 rows × 20, against 100,000"
    yield Row(
        f"{title}: time", duration(times[0]), duration(times[1]), times[0] / times[1], at_most=12
    )
    yield Row(
        f"{title}: memory",
        megabytes(peaks[0]),
        megabytes(peaks[1]),
        peaks[0] / peaks[1],
        at_most=12,
    )
