"""Calibrate on the early rows, and replay the others through the very steps that live use takes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tiltproof.schemas.backtest import (
    BacktestAlpha,
    BacktestGroup,
    BacktestLevel,
    BacktestPeriod,
    BacktestReply,
    BacktestRequest,
    Performance,
    QuantilePerformance,
)
from tiltproof.schemas.messages import code_of, coded, cure
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.adaptation import side_misses
from tiltproof.services.calibration.following import followed_alphas, followed_levels
from tiltproof.services.calibration.timeline import Timeline, seconds_of
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.common.progress import ignore, portion
from tiltproof.services.coverage.estimates import default_tilts
from tiltproof.services.fitting.fit import fit_plan, in_memory
from tiltproof.services.fitting.planning import find_faults, make_plan, recipe_of, valid_rows
from tiltproof.services.fitting.warnings.timing import issue_warnings
from tiltproof.services.forecasting.ladder import ladder_of
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores import Intervals, Sets, read_score
from tiltproof.services.model.scores.spread import is_upper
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
    limits.check_size(later.rows, calibration.model.columns, "terms")
    followed = len(followed_alphas(recipe)) + len(followed_levels(recipe))
    if followed > 1:
        limits.check_size(later.rows, 2 * followed * MEASURES, "figures of the levels")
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

    alphas = followed_alphas(recipe)
    several = alphas if len(alphas) > 1 else None
    asked = PredictRequest(calibration=calibration.reference, data=None, seed=0, alphas=several)
    frozen = _judged(replace(calibration, latest=None), predictor, asked, later)[0]
    issues = times.searchsorted(rows.known, "right")
    adapted = _replay(
        calibration, predictor, asked, later, periods, issues, portion(progress, FIT_SHARE, 1)
    )
    by_level = np.stack([adapted, frozen], axis=1) * fair
    groups, both = _groups(calibration, later, by_level), by_level[0]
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
        groups=[
            BacktestGroup(tilt=name, **_compared(sums[0], count)) for name, count, sums in groups
        ],
        alphas=[
            BacktestAlpha(alpha=alpha, tilt=name, **_compared(sums[place], count))
            for place, alpha in enumerate(alphas[1:], 1)
            for name, count, sums in groups
        ],
        levels=[
            BacktestLevel(level=level, tilt=name, rows=count, **_compared_quantiles(sums[place]))
            for place, level in enumerate(followed_levels(recipe), len(alphas))
            for name, count, sums in groups
        ],
        warnings=_all_warnings(calibration, timeline, table, warnings),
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
    followed = len(followed_alphas(model.recipe)) + len(followed_levels(model.recipe))
    measures = np.zeros((followed, MEASURES, table.rows))
    missed = np.zeros((len(model.score.sides), table.rows))
    for step, (issued, reported) in enumerate(
        zip(_parts(issues, count), _parts(periods, count), strict=True)
    ):
        if len(issued):
            part = table.take(issued)
            measures[..., issued], sets = _judged(calibration, predictor, asked, part)
            missed[:, issued] = side_misses(model.score, sets, Faults(part))
        latest.advance(latest.adaptation.after(model, table.take(reported), missed[:, reported]))
        progress((step + 1) / count)
    return measures


def _judged(
    calibration: Version, predictor: Predictor, asked: PredictRequest, table: Table
) -> tuple[Floats, Sets]:
    """(levels, MEASURES, rows) for the sets and then the quantiles, and the sets at its own α."""
    results, measures = predictor.predict(calibration, asked, table), []
    for block, alpha in zip(results.blocks, results.alphas, strict=True):
        assert isinstance(block.values, Sets)
        measures.append(_measures(block.values, table, alpha))
    if levels := followed_levels(calibration.model.recipe):
        ladder = ladder_of(calibration, Faults(table), predictor.solver)
        outcomes = ladder.score.given_outcomes(ladder.faults)
        for level, values in zip(levels, ladder.quantiles(levels), strict=True):
            measures.append(_quantile_measures(values, outcomes, level))
    return np.array(measures), results.sets


def _quantile_measures(quantiles: Floats, outcomes: Floats, level: float) -> Floats:
    """As those of a set. Being below stands for being covered, and the pinball loss for a score."""
    finite = np.isfinite(quantiles)
    errors = np.where(finite, outcomes - quantiles, 0)
    below = outcomes <= quantiles if is_upper(level) else outcomes < quantiles
    losses = np.maximum(level * errors, (level - 1) * errors)
    return np.array([np.ones(len(errors)), below, finite, np.zeros(len(errors)), losses])


def _all_warnings(
    calibration: Version, timeline: Timeline, table: Table, own: list[str]
) -> list[str]:
    """The early rows may be too few to show what all the rows do of their times of issue."""
    found = own + calibration.findings.warnings
    codes = set(map(code_of, found))
    later = issue_warnings(calibration.model, timeline, table)
    return list(dict.fromkeys(found + [each for each in later if code_of(each) not in codes]))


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


def _groups(calibration: Version, table: Table, measures: Floats) -> list[tuple[str, int, Floats]]:
    """Each group's name, its count of rows, and its sums of the measures."""
    found = []
    for tilts in default_tilts(calibration.model, table):
        for place, name in enumerate(tilts.names):
            if tilts.weights is None:
                weights = np.asarray(tilts.codes == place)
            else:
                weights = tilts.weights.reshape(table.rows, -1)[:, place]
            if (sums := measures @ weights)[0, 0, 0] > 0:
                rows = np.count_nonzero(measures[0, 0, 0] * weights)
                found.append((name, int(rows), sums))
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


def _compared_quantiles(sums: Floats) -> dict[str, Any]:
    adapted, frozen = (
        QuantilePerformance(
            below=below / rows,
            pinball=loss / finite if finite else None,
            unbounded=max(0, 1 - finite / rows),
        )
        for rows, below, finite, _, loss in sums.tolist()
    )
    return {"adapted": adapted, "frozen": frozen}
