"""Sets that adapt: their coverage and interval score on real forecasts, and after upsets."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import tiltproof
from benchmarks import forecasts
from benchmarks.measures.learned import interval_score
from benchmarks.peers.online import peer_cutoffs
from benchmarks.report import Row
from tiltproof.solvers.problem import Floats

ALPHA = 0.1
SCORE = {"type": "absolute", "target": "y", "prediction": "predicted"}
MOST_GAP, MOST_SCORE = 0.015, 0.95
CALM, UPSET, SETTLING, AFTER = 500, 1_000, 200, 1_000


def measure() -> Iterator[Row]:
    for name, tables in forecasts.targeted():
        yield from _compared(name, tables, targets=True)
    for name, tables in forecasts.others():
        yield from _compared(name, tables, targets=False)
    yield from _upsets()


def _compared(name: str, tables: list[forecasts.Forecasts], targets: bool) -> Iterator[Row]:
    replies = [_backtest(each) for each in tables]
    groups = [group for reply in replies for group in reply["groups"]]
    ours, frozen = ([group[side]["coverage"] for group in groups] for side in ("adapted", "frozen"))
    gaps = np.abs(np.array(ours) - (1 - ALPHA))
    beyond = [
        f"{group['tilt']} ({group['rows']:,} rows) {share:.1%}"
        for group, share, gap in zip(groups, ours, gaps, strict=True)
        if gap > MOST_GAP
    ]
    within = [share for share, gap in zip(ours, gaps, strict=True) if gap <= MOST_GAP]
    note = f"Further off than 1.5 points: {'; '.join(beyond)}." if beyond else ""
    if beyond and within:
        note += f" The others are from {min(within):.1%} to {max(within):.1%}."
    yield Row(
        f"Coverage by group, {name}, against frozen; the worst gap over 1.5 points",
        f"{min(ours):.1%} to {max(ours):.1%}",
        f"{min(frozen):.1%} to {max(frozen):.1%}",
        gaps.max() / MOST_GAP,
        at_most=1 if targets and tables[0].conditions else None,
        note=note,
    )
    scores = statistics.geometric_mean(reply["adapted"]["interval_score"] for reply in replies)
    peers = statistics.geometric_mean(_best_peer(each) for each in tables)
    yield Row(
        f"Interval score, {name}, against the best tuned peer",
        f"{scores:.4g}",
        f"{peers:.4g}",
        scores / peers,
        at_most=MOST_SCORE if targets else None,
    )


def _backtest(table: forecasts.Forecasts) -> dict[str, Any]:
    rows = table.rows
    return tiltproof.backtest(
        rows,
        SCORE,
        adapt={name: name for name in ("time", "series", "issued") if name in rows},
        start=rows.time.drop_duplicates().sort_values().iloc[table.early],
        conditions=table.conditions,
        alpha=ALPHA,
        seed=0,
        progress=False,
    )


def _best_peer(table: forecasts.Forecasts) -> float:
    """On the rows that a backtest judges. The method and its step are chosen with hindsight."""
    rows = table.rows
    periods = np.unique(rows.time)
    times = periods.searchsorted(rows.time).astype(np.float64)
    known = times - 1
    if "issued" in rows:
        known = np.minimum(known, periods.searchsorted(rows.issued, "right") - 1)
    names = [name for name in ("series", "ahead") if name in rows]
    keys = rows.groupby(names).ngroup().to_numpy() if names else np.zeros(len(rows), np.int64)
    errors = (rows.y - rows.predicted).abs().to_numpy()
    cutoffs = peer_cutoffs(keys, times, known, errors, table.early, ALPHA)
    judged = known >= table.early - 1
    return float(interval_score(-cutoffs, cutoffs, errors, ALPHA)[:, judged].mean(axis=1).min())


def _upsets() -> Iterator[Row]:
    """One series with one row a report. Errors are calm, then upset, then calm again."""
    for name, factors in (
        ("a jump of 100×", np.full(UPSET, 100.0)),
        ("a steady climb to 100×", np.linspace(1, 100, UPSET)),
        ("3,000 zeros", np.zeros(3 * UPSET)),
    ):
        sizes = np.r_[np.ones(CALM), factors, np.ones(SETTLING + AFTER)]
        noise = np.random.default_rng(0).normal(size=len(sizes))
        (covered, widths), (_, usual) = _single(sizes * noise), _single(noise)
        during, settling, after = (
            part.mean() for part in np.split(covered, [len(factors), len(factors) + SETTLING])
        )
        yield Row(
            f"Coverage after {name}, against the target",
            f"{after:.1%}",
            f"{1 - ALPHA:.0%}",
            after / (1 - ALPHA),
            at_least=round(1 - MOST_GAP / (1 - ALPHA), 3),
            note=f"{during:.1%} during it, and {settling:.1%} in the first {SETTLING} rows after. "
            f"The figures are of the next {AFTER:,}.",
        )
        ours, calm = widths[-AFTER:].mean(), usual[-AFTER:].mean()
        title = f"Width after {name}, against a series that stayed calm"
        yield Row(title, f"{ours:.3g}", f"{calm:.3g}", ours / calm, at_most=1.25)


def _single(errors: Floats) -> Floats:
    rows = pd.DataFrame({"time": np.arange(len(errors)), "y": errors, "predicted": 0.0})
    periods = [each["adapted"] for each in _backtest(forecasts.Forecasts(rows, CALM))["periods"]]
    return np.array(
        [(each["coverage"], math.inf if each["unbounded"] else each["width"]) for each in periods]
    ).T
