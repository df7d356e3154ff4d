"""Signs that outcomes would shape sets that were issued before them, which flatters a backtest."""

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.adaptive.tracker import Rows
from tiltproof.solvers.problem import Floats, Integers

FEWEST_REPEATS = 10
OVERLAP, STANDARD_ERRORS = 0.35, 3.5
"""Errors overlap if each goes with the one before by this much, and beyond chance. Forecasts of a
random walk that are made two periods ahead give 0.5."""
FIRST_SERIAL, LAST_SERIAL = 25_569, 55_153
"""A spreadsheet's numbers for the years from 1970 to 2050."""


def timing_warnings(model: Model, timeline: Timeline, table: Table) -> list[str]:
    return _serial_numbers(timeline, table) + issue_warnings(model, timeline, table)


def _serial_numbers(timeline: Timeline, table: Table) -> list[str]:
    name = timeline.spec.time
    times = timeline.times(Faults(table), name)
    if timeline.dated or times.min() < FIRST_SERIAL or times.max() > LAST_SERIAL:
        return []
    text = (
        f"{quoted(name)} holds numbers such as {times[0]:g}, which is how a spreadsheet saves a "
        "date that has lost its format. Later rows must then have such numbers too, and real "
        "dates will be refused. Format the column as dates, and calibrate again."
    )
    return [coded("serial_times", text)]


def issue_warnings(model: Model, timeline: Timeline, table: Table) -> list[str]:
    spec, faults = timeline.spec, Faults(table)
    rows = timeline.read(faults, np.zeros((table.rows, 0)))
    if spec.issued is not None:
        late = np.count_nonzero(timeline.times(faults, spec.issued) > rows.times)
        if 2 * late <= table.rows:
            return []
        return [
            coded(
                "issued_after_outcome",
                f"In {late:,} of {table.rows:,} rows, {quoted(spec.issued)} is later than "
                f"{quoted(spec.time)}, so the forecast was made after its outcome. Check that "
                + cure("adapt.time")
                + " and "
                + cure("adapt.issued")
                + " are not swapped.",
            )
        ]
    if spec.lead is not None or not isinstance(model.score, RegressionScore):
        return []
    order = np.lexsort((rows.times, rows.series))
    series, times = rows.series[order], rows.times[order]
    outcomes = table.column(model.score.target).numbers()[order]
    repeated = (series[1:] == series[:-1]) & (times[1:] == times[:-1])
    if repeated.sum() < FEWEST_REPEATS or (outcomes[1:] != outcomes[:-1])[repeated].any():
        return _overlap(model.score, faults, rows)
    return [
        coded(
            "issued_unknown",
            "The same outcome has several forecasts, as with several horizons. Each counts as made "
            "just before its outcome, so a backtest looks better than live sets will. Name the "
            "column of when each was made in " + cure("adapt.issued") + ".",
        )
    ]


def _overlap(score: RegressionScore, faults: Faults, rows: Rows) -> list[str]:
    """Forecasts that reach several periods ahead share most of their errors with the next ones."""
    spread, series = score.spread(faults), np.unique(rows.series, return_inverse=True)[1]
    ranks = _centred_ranks((score.outcomes(faults) - spread.middle) / spread.scale, series)
    periods = np.unique(rows.times, return_inverse=True)[1]
    cells, places = np.unique(series * len(series) + periods, return_inverse=True)
    means = np.bincount(places, ranks) / np.bincount(places)
    products = (means[1:] * means[:-1])[np.diff(cells // len(series)) == 0]
    if not len(products) or not (variance := np.mean(ranks**2)):
        return []
    likeness = min(float(products.mean() / variance), 1.0)
    if likeness < max(OVERLAP, STANDARD_ERRORS / np.sqrt(len(products))):
        return []
    text = (
        f"Each error is much like the one before (a correlation of {likeness:.2f}), as when "
        "forecasts are made several periods ahead. Each counts as made just before its outcome, so "
        "a backtest may then look far better than live sets will. Give the number of periods in "
    )
    text += cure("adapt.lead") + ", which is 1 for the next period, or name the column of when "
    return [coded("errors_overlap", text + "each was made in " + cure("adapt.issued") + ".")]


def _centred_ranks(errors: Floats, series: Integers) -> Floats:
    """Each error's rank in its series, from −0.5 to 0.5. That removes bias, size and outliers."""
    overall = np.unique(errors, return_inverse=True)[1]
    counts = np.bincount(series)
    ranks = (
        scipy.stats.rankdata(series * len(series) + overall) - (counts.cumsum() - counts)[series]
    )
    return np.asarray((ranks - 0.5) / counts[series] - 0.5)
