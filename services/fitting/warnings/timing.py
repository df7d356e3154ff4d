"""Signs that outcomes would shape sets that were issued before them, which flatters a backtest."""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table

FEWEST_REPEATS = 10
FIRST_SERIAL, LAST_SERIAL = 25_569, 55_153
"""A spreadsheet's numbers for the years from 1970 to 2050."""


def timing_warnings(model: Model, timeline: Timeline, table: Table) -> list[str]:
    return _serial_numbers(timeline, table) + _issue_times(model, timeline, table)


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


def _issue_times(model: Model, timeline: Timeline, table: Table) -> list[str]:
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
    if not isinstance(model.score, RegressionScore) or not table.has([model.score.target]):
        return []
    order = np.lexsort((rows.times, rows.series))
    series, times = rows.series[order], rows.times[order]
    outcomes = table.column(model.score.target).numbers()[order]
    repeated = (series[1:] == series[:-1]) & (times[1:] == times[:-1])
    if repeated.sum() < FEWEST_REPEATS or (outcomes[1:] != outcomes[:-1])[repeated].any():
        return []
    return [
        coded(
            "issued_unknown",
            "The same outcome has several forecasts, as with several horizons. Each counts as made "
            "just before its outcome, so a backtest looks better than live sets will. Name the "
            "column of when each was made in " + cure("adapt.issued") + ".",
        )
    ]
