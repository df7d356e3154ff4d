"""Quantiles, several adaptive levels and totals: their accuracy on real tables, and their cost."""

import statistics
from collections.abc import Iterator
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import tiltproof
from benchmarks import forecasts, servers, tables
from benchmarks.client import exchange
from benchmarks.peers.predictive import predictive_systems
from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import gaussian
from tiltproof.solvers.problem import Floats

TEN = [round(0.05 + 0.1 * step, 2) for step in range(10)]
NINE = [round(0.1 * step, 1) for step in range(1, 10)]
ROWS, NEW_ROWS, SPLITS = 2_000, 3_000, 2
FOLLOWED, FURTHER = [0.05, 0.25, 0.5, 0.75, 0.95], [0.5, 0.2]
MOST_GAP, MOST_PERIODS = 0.02, 700
SCORE = {"type": "absolute", "target": "y", "prediction": "predicted"}
PREDICTED = {
    "wages": "log_wage",
    "doctor_visits": "visits",
    "electricity": "price",
    "covid_deaths": "deaths",
}
"""The files of `--data` that come with a model's output, and their targets."""


def pinball(quantiles: Floats, outcomes: Floats, levels: list[float]) -> float:
    errors = outcomes[:, None] - quantiles
    return float(np.maximum(errors * levels, errors * levels - errors).mean())


def measure() -> Iterator[Row]:
    ratios = {}
    for table in _tables():
        plain, ours, *peers = np.mean([_losses(table, split) for split in range(SPLITS)], axis=0)
        ratios[table.name] = ours / plain, min(peers) / plain
        title = f"Pinball loss over the plain residuals', {table.name}, against crepes' best"
        yield Row(title, f"{ours / plain:.3f}", f"{min(peers) / plain:.3f}", ours / min(peers))
    ours, peer = map(statistics.geometric_mean, zip(*ratios.values(), strict=True))
    title = f"Pinball loss at ten levels, geometric mean of {len(ratios)} tables, against"
    yield Row(f"{title} the plain residuals", f"{ours:.3f}", "1", ours, at_most=0.91)
    yield Row(f"{title} crepes' best", f"{ours:.3f}", f"{peer:.3f}", ours / peer, at_most=1)


def _tables() -> Iterator[tables.Public]:
    yield from (each for each in tables.regression_tables() if len(each.rows) > ROWS + 500)
    for name, target in PREDICTED.items():
        if path := tables.data_file(f"{name}.csv.gz"):
            yield tables.Public(name, pd.read_csv(path), target)


def _losses(table: tables.Public, split: int) -> list[float]:
    """Those of the plain residuals' quantiles, of ours, and of each predictive system."""
    rows = table.rows.sample(frac=1, random_state=split)
    old, new = rows[:ROWS], rows[ROWS : ROWS + NEW_ROWS]
    calibration = tiltproof.calibrate(old, table.score, learn=True, seed=split, progress=False)
    ours = calibration.quantiles(new, levels=TEN).filter(like="quantile_").to_numpy()
    residuals = old[table.target] - old.predicted
    plain = new.predicted.to_numpy()[:, None] + np.quantile(residuals, TEN)
    found = [plain, ours, *predictive_systems(old, new, table.target, TEN)]
    return [pinball(each, new[table.target].to_numpy(float), TEN) for each in found]


def measure_followed() -> Iterator[Row]:
    for name, (table, *_) in (*forecasts.targeted(), *forecasts.others()):
        times = np.unique(table.rows.time)[: table.early + MOST_PERIODS]
        if name.endswith("hourly series"):  # so few periods would leave each hour too few rows
            continue
        run = partial(_backtest, table, times)
        reply = run(SCORE, 0.1, levels=FOLLOWED, alphas=FURTHER)
        gaps = [(abs(each.adapted.below - each.level), each) for each in reply.levels]
        gaps += [(abs(each.adapted.coverage - 1 + each.alpha), each) for each in reply.alphas]
        gaps += [(abs(each.adapted.coverage - 0.9), each) for each in reply.groups]
        gap, worst = max(gaps, key=lambda pair: pair[0])
        note = f"That is {worst.tilt}, of {worst.rows:,} rows."
        if large := [gap for gap, each in gaps if each.rows >= 500]:
            note += f" In groups of 500 rows or more, it is {100 * max(large):.1f}."
        title = f"The worst gap of eight adaptive levels in any group, {name}, in points"
        yield Row(title, f"{100 * gap:.1f}", "2", gap / MOST_GAP, at_most=1, note=note)

        ours = sum(each.adapted.pinball for each in reply.levels if each.tilt == "all rows")
        apart = sum(_own_loss(table, times, level) for level in FOLLOWED)
        title = f"Pinball loss of five adaptive levels, {name}, against a calibration for each"
        yield Row(title, f"{ours:.4g}", f"{apart:.4g}", ours / apart, at_most=1)


def _adapt(rows: pd.DataFrame) -> dict[str, Any]:
    return {name: name for name in ("time", "series", "issued") if name in rows}


def _backtest(
    table: forecasts.Forecasts, times: np.ndarray, score: dict[str, str], alpha: float, **more: Any
) -> Any:
    rows = table.rows[table.rows.time <= times[-1]]
    start = rows.time[rows.time >= times[table.early]].min()
    fields: dict[str, Any] = {"conditions": table.conditions, "alpha": alpha, "start": start}
    return tiltproof.backtest(rows, score, adapt=_adapt(rows) | more, progress=False, **fields)


def _own_loss(table: forecasts.Forecasts, times: np.ndarray, level: float) -> float:
    """A one-sided set at that level is served and reported, period by period."""
    side, alpha = ("upper", 1 - level) if level >= 0.5 else ("lower", level)
    rows = table.rows[table.rows.time <= times[-1]].reset_index(drop=True)
    periods = times.searchsorted(rows.time)
    issues = np.minimum(periods, times.searchsorted(rows.get("issued", rows.time), "right"))
    calibration = tiltproof.calibrate(
        rows[periods < table.early],
        SCORE | {"type": "signed", "side": side},
        adapt=_adapt(rows),
        conditions=table.conditions,
        alpha=alpha,
        progress=False,
    )
    bounds = np.full(len(rows), np.nan)
    for period in range(table.early, len(times)):
        if (asked := issues == period).any():
            bounds[asked] = calibration.predict(rows[asked])[side]
        calibration.report_outcomes(rows[periods == period])
    judged = np.isfinite(bounds)
    return pinball(bounds[judged, None], rows.y.to_numpy(float)[judged], [level])


def measure_totals() -> Iterator[Row]:
    for name, rows, by, adapt in _parts():
        totals = rows.groupby(by, sort=False)
        rows = rows[totals.y.transform("size") == totals.size().max()]
        number = rows.groupby(by, sort=False).ngroup().to_numpy()
        found = [_split(rows, by, number, split) for split in range(10)]
        ours, added, independent = (
            f"{coverage:.1%} at {width:.4g} wide" for coverage, width in np.mean(found, axis=0)
        )
        note = f"Assuming independence gives {independent}."
        title = f"Frozen totals, {name}, against adding up the bounds; the gap from 90.5% over 2.5"
        gap = abs(np.mean(found, axis=0)[0, 0] - 0.905) / 0.025
        yield Row(title, ours, added, gap, at_most=1, note=note)

        ends = rows.groupby(by).time.max().sort_values()
        fields: dict[str, Any] = {"total": {"by": by}, "start": ends.iloc[len(ends) // 3]}
        reply = tiltproof.backtest(rows, SCORE, adapt=adapt, progress=False, **fields)
        ours, frozen = (f"{reply[side].coverage:.1%}" for side in ("adapted", "frozen"))
        title = f"Adaptive totals, {name}, against frozen; the gap from 90.5% over 2.5"
        yield Row(title, ours, frozen, abs(reply.adapted.coverage - 0.905) / 0.025, at_most=1)


def _parts() -> Iterator[tuple[str, pd.DataFrame, list[str], dict[str, Any]]]:
    found = {name: each[0].rows for name, each in (*forecasts.targeted(), *forecasts.others())}
    for name in ("covid_deaths", "txhousing", "economics"):
        if (rows := found.get(name)) is not None:
            yield f"{name} over horizons", rows, ["series", "issued"], _adapt(rows)
    if (rows := found.get("electricity as 24 daily series")) is not None:
        yield "electricity over a day's hours", rows, ["time"], {"time": "time"}
    rows = found["txhousing"].query("ahead == 1")
    whole = rows[rows.groupby("series").y.transform("size") == rows.time.nunique()]
    yield "txhousing over cities", whole, ["time"], {"time": "time"}


def _split(
    rows: pd.DataFrame, by: list[str], number: np.ndarray, split: int
) -> list[tuple[float, float]]:
    """The coverage and width of our totals, of the parts' summed bounds, and of independence."""
    early = (np.random.default_rng(split).random(number.max() + 1) < 0.5)[number]
    old, new = rows[early], rows[~early]
    sets = tiltproof.calibrate(old, SCORE, total={"by": by}, progress=False).predict(new)
    errors = (new.y - new.predicted).groupby([new[name] for name in by], sort=False)
    parts, residuals = errors.size().to_numpy(), old.y - old.predicted
    halves = [
        (sets.upper - sets.lower).to_numpy() / 2,
        parts * np.quantile(residuals.abs(), 0.9),
        np.sqrt(parts) * ndtri(0.95) * residuals.std(),
    ]
    missed_by = errors.sum().abs().to_numpy()
    return [(float(np.mean(missed_by <= half)), float(2 * half.mean())) for half in halves]


def measure_cost() -> Iterator[Row]:
    workload = gaussian(ROWS, 10, 10_000)
    with servers.tiltproof(workload) as port:
        for count in (1, 10_000):
            one = servers.prediction(workload.new_rows[:count])
            nine = servers.prediction(workload.new_rows[:count], path="/quantiles", levels=NINE)
            assert b'"quantiles"' in exchange(port, nine)
            ours, plain = (seconds(partial(exchange, port, each), budget=2) for each in (nine, one))
            title = f"Nine quantiles against one set over HTTP, {ROWS:,} × 10, batch of {count:,}"
            yield Row(title, duration(ours), duration(plain), ours / plain, at_most=6)
    for series in (1, 50, 1_000):
        plain = _report(series)
        for name, more in (("quantiles", {"levels": NINE}), ("sets", {"alphas": NINE})):
            ours = _report(series, **more)
            title = f"A report of {series:,} rows to nine adaptive {name}, against one level"
            yield Row(title, duration(ours), duration(plain), ours / plain, at_most=4)


def _report(series: int, **more: Any) -> float:
    """The mean processor time of a report, since only some reports refit."""
    early, reports = max(30, 600 // series), 60
    time, name = (each.ravel() for each in np.mgrid[: early + reports, :series])
    noise = np.random.default_rng(0).normal(size=len(time))
    rows = pd.DataFrame({"time": time, "series": name, "y": noise, "predicted": 0.0})
    calibration = tiltproof.calibrate(rows[time < early], SCORE, adapt=_adapt(rows) | more)
    periods = [rows[time == each].to_dict("list") for each in range(early, early + reports)]
    calibration.report_outcomes(periods.pop(0))
    started = process_time()
    for period in periods:
        calibration.report_outcomes(period)
    return (process_time() - started) / len(periods)
