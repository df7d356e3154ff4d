"""Coverage of new clusters on public tables, and what `assurance` gives on independent rows."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tiltproof
from benchmarks.clustered import Clustered, clustered_tables
from benchmarks.report import Row, duration
from benchmarks.timing import seconds

SPLITS = int(os.environ.get("BENCH_SPLITS", 40))
MOST_CLUSTERS, COPIED_ROWS, COPIES = 200, 100, 10
WARNED = {"likely_clusters", "copied_rows"}


class Trial(NamedTuple):
    coverage: float
    """Of the new clusters, each of which counts once."""
    in_range: bool
    allowed: float
    """The most that the method may cover on average, with that many clusters."""
    warned: bool


def covered(calibration: tiltproof.Calibration, table: Clustered, new: pd.DataFrame) -> pd.Series:
    sets, truth = calibration.predict(new), new[table.target]
    return (sets["lower"] <= truth) & (truth <= sets["upper"])


def trial(table: Clustered, rows: pd.DataFrame, new: pd.DataFrame, **options: Any) -> Trial:
    calibration = tiltproof.calibrate(rows, table.score, learn=True, **options)
    reply = calibration.describe()
    assert reply.coverage_range is not None
    coverage = float(covered(calibration, table, new).groupby(new[table.cluster]).mean().mean())
    low, high = reply.coverage_range
    sides = 1 if reply["learned"]["status"] != "learned" else 2
    allowed = 0.9 + sides / ((reply.clusters or reply.rows) + 1)
    warned = not WARNED.isdisjoint(reply["warning_codes"])
    return Trial(coverage, low <= coverage <= high, allowed, warned)


def measure() -> Iterator[Row]:
    for table in clustered_tables():
        count = min(MOST_CLUSTERS, table.clusters // 2)
        named, unnamed, copied = [], [], []
        for seed in range(SPLITS):
            rows, new = table.split(count, np.random.default_rng(seed))
            named.append(trial(table, rows, new, cluster=table.cluster, seed=seed))
            unnamed.append(trial(table, rows, new, seed=seed))
            if count >= COPIED_ROWS:
                one_each = rows.sample(frac=1, random_state=seed).drop_duplicates(table.cluster)
                copies = pd.concat([one_each[:COPIED_ROWS]] * COPIES).drop(columns=table.cluster)
                copied.append(trial(table, copies, new, seed=seed))
        title = f"{table.name}, {count} clusters"
        coverage, in_range, allowed, _ = np.mean(named, axis=0)
        note = f"the range held {in_range:.0%} of the time, against a target of 85%."
        yield Row(f"{title}, named", f"{coverage:.1%}", "89%", coverage / 0.89, 1, note=note)
        most = allowed + 0.01
        yield Row(f"{title}, the most", f"{coverage:.1%}", f"{most:.1%}", coverage / most, None, 1)
        for kind, trials in (("not named", unnamed), ("copied rows", copied)):
            if trials:
                coverage, _, _, warned = np.mean(trials, axis=0)
                note = f"{warned:.0%} got the warning."
                yield Row(
                    f"{title}, {kind}", f"{coverage:.1%}", "87%", coverage / 0.87, 1, note=note
                )


def measure_assurance() -> Iterator[Row]:
    """Rows are drawn with replacement, so a group's true coverage is that of its whole table."""
    for table in clustered_tables():
        every, reached, by_cluster = table.rows, [], []
        every = every.assign(
            third=pd.qcut(every["predicted"].rank(method="first"), 3, labels=False)
        )
        members = every.groupby(table.cluster).indices
        for seed in range(5 * SPLITS):
            rows = every.sample(600, replace=True, random_state=seed)
            assure = partial(tiltproof.calibrate, score=table.score, assurance=0.9, seed=seed)
            needed = rows[[table.target, "predicted", "third"]]
            hits = covered(assure(needed, conditions=["category(third)"]), table, every)
            reached += list(hits.groupby(every["third"]).mean() >= 0.9)

            drawn = np.random.default_rng(seed).choice(list(members), MOST_CLUSTERS)
            places = [members[each] for each in drawn]
            ids = np.repeat(np.arange(len(places)), [len(each) for each in places])
            rows = every.iloc[np.concatenate(places)].assign(drawn=ids)
            hits = covered(assure(rows, cluster="drawn"), table, every)
            by_cluster.append(hits.groupby(every[table.cluster]).mean().mean() >= 0.9)
        for kind, found in (("groups of 200 rows", reached), ("200 clusters", by_cluster)):
            share = float(np.mean(found))
            yield Row(f"Assured, {table.name}, {kind}", f"{share:.1%}", "90%", share / 0.9, 1)


def measure_cost() -> Iterator[Row]:
    for table in list(clustered_tables())[:2]:
        rows, new = table.split(table.clusters // 2, np.random.default_rng(0))
        new = pd.concat([new] * (20_000 // len(new) + 1))[:20_000]
        new = new.assign(predicted=new["predicted"] + np.linspace(0, 1e-3, len(new)))
        conditions = ["predicted", "predicted ** 2", f"predicted > {rows['predicted'].median()}"]
        calibrate = partial(tiltproof.calibrate, rows, table.score, conditions=conditions)
        jobs = [
            partial(each.predict, new) for each in (calibrate(cluster=table.cluster), calibrate())
        ]
        # They take turns, so that a drift in the machine's speed meets both.
        rounds = [[seconds(job, repeats=1, budget=0) for job in jobs] for _ in range(7)]
        ours, peer = np.median(rounds, axis=0) / len(new)
        title = f"A clustered cutoff against a plain one, {table.name}"
        yield Row(title, duration(ours), duration(peer), ours / peer, at_most=3)
