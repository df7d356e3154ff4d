"""Calibrate on the early rows, and replay the others through the very steps that live use takes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tiltproof.schemas.backtest import (
    BacktestGroup,
    BacktestPeriod,
    BacktestReply,
    BacktestRequest,
    Performance,
)
from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.adaptation import side_misses
from tiltproof.services.calibration.timeline import Timeline, seconds_of
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.common.progress import ignore, portion
from tiltproof.services.coverage.estimates import default_tilts
from tiltproof.services.fitting.fit import fit_plan, in_memory
from tiltproof.services.fitting.planning import find_faults, make_plan, recipe_of, valid_rows
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores import Intervals, Sets, read_score
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import number_in
from tiltproof.solvers.problem import Floats, Integers, Progress

MOST_PERIODS = 200_000
"""A period takes about a millisecond to replay, so this many take a few minutes."""
FIT_SHARE = 0.1
"""The part of the progress that goes to fitting the early rows."""
MEASURES = 5
"""For each set: 1, whether it covers, whether it is finite, and if so its size and its score."""


def run_backtest(
    request: BacktestRequest,
    table: Table,
    predictor: Predictor,
    limits: Limits,
    progress: Progress = ignore,
) -> BacktestReply:
    return backtest_after(None, request, table, predictor, limits, progress)


def backtest_after(
    earlier: Model | None,
    request: BacktestRequest,
    table: Table,
    predictor: Predictor,
    limits: Limits,
    progress: Progress = ignore,
) -> BacktestReply:
    """What an `earlier` model learned is kept."""
    recipe = recipe_of(request, table, limits)
    if recipe.adapt is None:
        detail = (
            "A backtest needs to know the rows' times. Name their column in "
            + cure("adapt.time")
            + "."
        )
        raise InvalidError.at("/adapt", detail)
    limits.check_table(table.rows, len(table.names))
    faults = find_faults(recipe, read_score(recipe.score, table, limits), table, limits)
    table, warnings = valid_rows(faults, request.invalid_rows)
    timeline = Timeline.of(recipe.adapt, table)
    early = _before(request.start, timeline, timeline.times(Faults(table), recipe.adapt.time))
    plan = make_plan(
        recipe, table.take(np.flatnonzero(early)), "error", request.seed, limits, earlier
    )
    calibration = in_memory(fit_plan(plan, portion(progress, 0, FIT_SHARE)), "backtest", 1)

    columns = {name: table.column(name) for name in calibration.labelled_columns}
    later = Table(columns, table.rows).take(np.flatnonzero(~early))
    limits.check_size(later.rows, calibration.model.width, "terms")
    rows = timeline.read(Faults(later), np.zeros((later.rows, 0)))
    times, periods = np.unique(rows.times, return_inverse=True)
    if len(times) > MOST_PERIODS:
        detail = f"There are {len(times):,} periods to replay, and the limit is {MOST_PERIODS:,}."
        raise InvalidError.at(
            "/start", f"{detail} Round the times, or choose a later " + cure("start") + "."
        )
    assert calibration.latest is not None
    fair = rows.known >= calibration.latest.adaptation.tracker.times[-1]
    if not fair.any():
        detail = (
            "Every later row was issued before the calibration's last outcome. Choose an earlier "
        )
        raise InvalidError.at("/start", detail + cure("start") + ".")
    if not fair.all():
        warnings.append(
            coded(
                "issued_early",
                f"{np.count_nonzero(~fair):,} rows were issued before the calibration's last "
                "outcome. They are reported as outcomes, and their own sets are left out of the "
                "figures.",
            )
        )

    asked = PredictRequest(calibration=calibration.reference, data=None, seed=0)
    frozen = predictor.predict(replace(calibration, latest=None), asked, later).sets
    issues = times.searchsorted(rows.known, "right")
    adapted = _replay(
        calibration, predictor, asked, later, periods, issues, portion(progress, FIT_SHARE, 1)
    )
    both = np.array([adapted, _measures(frozen, later, recipe.alpha)]) * fair
    by_period = np.array([[np.bincount(periods, each) for each in side] for side in both])
    return BacktestReply(
        **_compared(both.sum(axis=2)),
        alpha=recipe.alpha,
        calibration_rows=calibration.findings.rows,
        periods=[
            BacktestPeriod(time=timeline.shown(time), **_compared(by_period[..., place]))
            for place, time in enumerate(times.tolist())
            if by_period[0, 0, place]
        ],
        groups=_groups(calibration, later, both),
        warnings=list(dict.fromkeys(warnings + calibration.findings.warnings)),
    )


def _before(start: str | float, timeline: Timeline, times: Floats) -> np.ndarray:
    text = str(start).removesuffix(".0")
    moment = number_in(text)
    if timeline.dated:  # a year stands for its first day
        moment = seconds_of(f"{text}-01" if len(text) == len("2024") else text)
    if not times.min() < moment <= times.max():
        first, last = (quoted(timeline.shown(float(each))) for each in (times.min(), times.max()))
        detail = (
            f" must be a time after {first} and no later than {last}, written like those, "
            f"but is {quoted(start)}."
        )
        raise InvalidError.at("/start", cure("start", text="start") + detail)
    return times < moment


def _replay(
    calibration: Version,
    predictor: Predictor,
    asked: PredictRequest,
    table: Table,
    periods: Integers,
    issues: Integers,
    progress: Progress,
) -> Floats:
    """Each row's measures. A row gets its set after `issues` of the periods have been reported."""
    assert calibration.latest is not None
    model, latest, count = calibration.model, calibration.latest, int(periods.max()) + 1
    measures, missed = (
        np.zeros((MEASURES, table.rows)),
        np.zeros((len(model.score.sides), table.rows)),
    )
    for step, (issued, reported) in enumerate(
        zip(_parts(issues, count), _parts(periods, count), strict=True)
    ):
        if len(issued):
            sets = predictor.predict(calibration, asked, part := table.take(issued)).sets
            measures[:, issued] = _measures(sets, part, model.recipe.alpha)
            missed[:, issued] = side_misses(model.score, sets, Faults(part))
        latest.advance(latest.adaptation.after(model, table.take(reported), missed[:, reported]))
        progress((step + 1) / count)
    return measures


def _parts(codes: Integers, count: int) -> list[Integers]:
    """The rows that have each code."""
    return np.split(
        np.argsort(codes, kind="stable"), np.bincount(codes, minlength=count).cumsum()[:-1]
    )


def _measures(sets: Sets, table: Table, alpha: float) -> Floats:
    faults, sizes = Faults(table), sets.sizes()
    finite, scores = np.isfinite(sizes), np.full(table.rows, np.nan)
    if isinstance(sets, Intervals):
        outcomes = sets.outcome.read(faults)
        finite &= ~sets.empty  # an empty set is no distance from its outcome
        scores = sizes + 2 / alpha * np.maximum(
            np.maximum(sets.lower - outcomes, outcomes - sets.upper), 0
        )
    known = np.where(finite, [sizes, scores], 0)
    return np.array([np.ones(table.rows), sets.covers(faults), finite, *known])


def _groups(calibration: Version, table: Table, measures: Floats) -> list[BacktestGroup]:
    found = []
    for tilts in default_tilts(calibration.model, table):
        for place, name in enumerate(tilts.names):
            if tilts.weights is None:
                weights = np.asarray(tilts.codes == place)
            else:
                weights = tilts.weights.reshape(table.rows, -1)[:, place]
            if (sums := measures @ weights)[0, 0] > 0:
                rows = np.count_nonzero(measures[0, 0] * weights)
                found.append(BacktestGroup(tilt=name, **_compared(sums, int(rows))))
    return found


def _compared(sums: Floats, count: int | None = None) -> dict[str, Any]:
    adapted, frozen = (
        Performance(
            coverage=covered / rows,
            width=size / finite if finite else None,
            interval_score=score / finite if finite and not math.isnan(score) else None,
            unbounded=max(0, 1 - finite / rows),
        )
        for rows, covered, finite, size, score in sums.tolist()
    )
    return {"rows": count or round(sums[0, 0]), "adapted": adapted, "frozen": frozen}
