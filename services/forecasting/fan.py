"""The quantiles of one series through time."""

import math

import numpy as np

from tiltproof.schemas.adaptation import AdaptSpec
from tiltproof.schemas.forecasts import Fan, FanPoint, FanRequest
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.answering.results import valid_notes
from tiltproof.services.calibration.following import followed_levels
from tiltproof.services.calibration.time_columns import guess_adapt, time_columns
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.calibration.totals import PARTS, notes_on_counts
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.forecasting.ladder import ladder_of
from tiltproof.services.forecasting.quantiles import check_levels, warnings_of
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.problem import Floats, Integers, Mask

USUAL_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
MOST_CHOICES, MOST_POINTS = 1_000, 5_000


def fan(calibration: Version, request: FanRequest, table: Table, predictor: Predictor) -> Fan:
    model, adapt = calibration.model, calibration.model.recipe.adapt
    levels = sorted(request.levels) or followed_levels(model.recipe) or USUAL_LEVELS
    check_levels(calibration, levels)
    time = request.time or (adapt.time if adapt else None)
    if time is None:
        detail = "A fan chart needs the rows' times. Name their column in " + cure("time") + "."
        raise InvalidError.at("/time", detail)
    predictor.admit(calibration, table)
    table.read_as_text(calibration.text_columns)
    table.require(time, "/time")

    timeline, faults = Timeline.of(AdaptSpec(time=time), table), Faults(table)
    times = timeline.times(faults, time)
    adapt = adapt or _guessed(table, time, times, set(model.score.columns))
    series = request.series or adapt.series
    show, choices, chosen = _series(request, series, table)
    ladder_of(calibration, faults, predictor.solver)  # marks the rows that cannot be answered
    if request.invalid_rows == "error":
        faults.refuse()
    if not len(rows := np.flatnonzero(chosen & ~faults.rows)):
        faults.refuse("No valid row is left to draw: mend the data.")
        raise InvalidError.at("/data", "The data has no rows. Send the forecasts to draw.")
    drawn = _one_a_time(rows, times, _issues(adapt, timeline, table))[-MOST_POINTS:]

    part = table.take(drawn)
    ladder = ladder_of(calibration, Faults(part), predictor.solver)
    values = ladder.quantiles(levels)
    target, outcomes = model.score.target, np.full(part.rows, np.nan)
    if part.has([target]):
        outcomes = part.column(target).numbers()
    warnings = warnings_of(ladder)
    if len(drawn) < len(rows):
        text = (
            f"{len(drawn):,} of the {len(rows):,} rows are drawn: the latest forecast for each of "
            f"at most {MOST_POINTS:,} times. If the rows are of several series, name their column "
        )
        warnings.append(coded("rows_not_drawn", text + "in " + cure("series") + "."))
    notes = ladder.notes() | (notes_on_counts(model, part) if model.recipe.total else {})
    if notes := valid_notes(notes, ladder.faults):
        text = f"{len(notes):,} of the points have a note, such as: {notes[min(notes)]}"
        warnings.append(coded("points_in_doubt", text))
    cells = [[_finite(cell) for cell in row] for row in np.vstack([outcomes, values]).T.tolist()]
    return Fan(
        calibration=calibration.summary.name,
        version=calibration.summary.version,
        target=target,
        levels=levels,
        series=series,
        show=show,
        choices=choices,
        points=[
            FanPoint(time=timeline.shown(moment), outcome=outcome, quantiles=quantiles)
            for moment, (outcome, *quantiles) in zip(times[drawn].tolist(), cells, strict=True)
        ],
        warnings=warnings,
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _guessed(table: Table, time: str, times: Floats, taken: set[str]) -> AdaptSpec:
    """The columns of series and of issue times, which only `adapt` would have named."""
    guess = guess_adapt(table, time_columns(table, taken) or {time: times}, taken | {PARTS})
    if guess is None:
        return AdaptSpec(time=time)
    return guess if guess.time == time else AdaptSpec(time=time, series=guess.series)


def _series(
    request: FanRequest, column: str | None, table: Table
) -> tuple[str | None, list[str], Mask]:
    """The series to draw, those that there are, and its rows."""
    if column is None:
        if request.show is not None:
            detail = "Name the column that tells series apart in " + cure("series") + "."
            raise InvalidError.at("/series", detail)
        return None, [], np.ones(table.rows, np.bool_)
    table.require(column, "/series")
    codes, names = table.column(column).levels()
    in_turn = codes[np.sort(np.unique(codes, return_index=True)[1])]
    known = [name for code in in_turn.tolist() if (name := names[code]) is not None]
    if request.show is None and not known:
        return None, [], np.ones(table.rows, np.bool_)
    show = known[0] if request.show is None else level_name(request.show)
    if show not in known:
        detail = f"No row has {quoted(show)} in {quoted(column)}. {suggestion(show, known)}"
        raise InvalidError.at("/show", detail)
    return show, known[:MOST_CHOICES], codes == names.index(show)


def _issues(adapt: AdaptSpec, timeline: Timeline, table: Table) -> np.ndarray:
    if adapt.issued is None or not table.has([adapt.issued]):
        return np.zeros(table.rows)
    return timeline.times(Faults(table), adapt.issued)


def _one_a_time(rows: Integers, times: np.ndarray, issues: np.ndarray) -> Integers:
    """In order of time, the row of each time that was issued last, or else that stands last."""
    rows = rows[np.lexsort((rows, issues[rows], times[rows]))]
    return np.asarray(rows[np.append(np.diff(times[rows]) > 0, True)])
