"""Guess the columns of a forecast's time, its series, and when it was made."""

from typing import NamedTuple

import numpy as np

from tiltproof.schemas.adaptation import AdaptSpec
from tiltproof.services.calibration.timeline import REMEMBERED_CHARACTERS, Timeline, seconds_of
from tiltproof.services.tables import Column, Faults, Table, clues
from tiltproof.services.tables.clues import says, words
from tiltproof.services.tables.regrouping import column_of
from tiltproof.services.tables.roles import named_as_fold
from tiltproof.solvers.problem import Floats

PERIOD = {"year", "period", "week", "time", "timestamp", "date", "t", "step"}
ISSUED = {"issued", "issue", "made", "origin", "cutoff", "created", "asof", "as", "run", "vintage"}
WINDOW = {"window", "train", "training", "backtest"}
"""A backtest names the start of each window of forecasts, or the end of its training."""
METRIC = {"rmse", "mse", "mae", "mape", "smape", "wape", "mase", "rmsse", "bias", "metric"}
FEWEST_PERIODS = 4


def time_columns(table: Table, taken: set[str]) -> dict[str, Floats]:
    """The times of each column that could order the rows, with dates first. NaN is unusable."""
    free = [name for name in table.names if name not in taken]
    names = [name for name in free if _dated(table.column(name))]
    names += [
        name
        for name in free
        if table.column(name).kind == "number" and len(words(name)) == 1 and says(name, PERIOD)
    ]
    found = {name: _times(table, name) for name in names}
    return {
        name: times
        for name, times in found.items()
        if len(np.unique(times[np.isfinite(times)])) >= FEWEST_PERIODS
    }


def _times(table: Table, name: str) -> Floats:
    faults = Faults(table)
    times = Timeline.of(AdaptSpec(time=name), table).times(faults, name)
    return np.where(faults.rows, np.nan, times) if faults else times


def _dated(column: Column) -> bool:
    if column.kind != "text":
        return column.kind == "date"
    names = filter(None, column.levels().names[:50])
    seconds = np.array([seconds_of(name[:REMEMBERED_CHARACTERS]) for name in names])
    return bool(np.isfinite(seconds).sum() > 0.9 * len(seconds))


def halfway(table: Table, name: str, times: Floats) -> str | float:
    """A time at which a backtest can start, with about half of the rows before it."""
    known = np.sort(times[np.isfinite(times)])
    start = max(known[len(known) // 2], known[known > known[0]][0])
    return Timeline.of(AdaptSpec(time=name), table).shown(float(start))


class Clock(NamedTuple):
    time: str
    issued: str | None
    known: dict[str, Floats]
    """The times in those two columns, and in any other that holds times."""


def guess_clock(table: Table, times: dict[str, Floats], taken: set[str]) -> Clock | None:
    """Which of the `time_columns` says when a row happens, and which when it was forecast."""
    if not times:
        return None
    free = [name for name in table.names if name not in taken and name not in times]
    # Forecasts may have been made on only a few days, which could not order the rows.
    seldom = [name for name in free if _sounds_early(name) and _dated(table.column(name))]
    known = times | {name: _times(table, name) for name in seldom}
    early = [name for name in known if _sounds_early(name)]
    in_turn = sorted(times, key=_sounds_early)
    candidates = [in_turn[0]] if in_turn[0] not in early else in_turn
    pairs = ((t, i) for t in candidates for i in early if _precedes(known[i], known[t]) and i != t)
    time, issued = next(pairs, (in_turn[0], None))
    return Clock(time, issued, known)


def dated_clock(table: Table, taken: set[str]) -> Clock | None:
    """Of dates alone, since a number named `time` or `year` may as well describe its row."""
    numbers = {name for name in table.names if table.column(name).kind == "number"}
    return guess_clock(table, time_columns(table, taken | numbers), taken | numbers)


def guess_adapt(table: Table, times: dict[str, Floats], taken: set[str]) -> AdaptSpec | None:
    if not table.rows or (clock := guess_clock(table, times, taken)) is None:
        return None
    time, issued, known = clock
    keys = np.unique(times[time], return_inverse=True)[1]
    if issued is not None:
        keys = keys * table.rows + np.unique(known[issued], return_inverse=True)[1]
        keys = np.unique(keys, return_inverse=True)[1]
    free = [name for name in table.names if name not in taken and name not in known]
    names = [name for name in free if _may_name_series(table, name)]
    return AdaptSpec(time=time, issued=issued, series=_series(table, keys, names))


def tells_when(table: Table, name: str) -> bool:
    """Whether the column holds dates, or numbers that are named like times or windows."""
    column = column_of(table, name)
    return _dated(column) or (column.kind == "number" and says(name, PERIOD | ISSUED | WINDOW))


def _sounds_early(name: str) -> bool:
    return says(name, ISSUED | WINDOW | clues.PREDICTION)


def _precedes(first: Floats, second: Floats) -> bool:
    return bool(np.mean(first <= second) > 0.95)


def _may_name_series(table: Table, name: str) -> bool:
    """A measurement, such as each window's error, can tell rows apart and still names nothing."""
    column = table.column(name)
    if named_as_fold(name):
        return False
    if column.kind != "number":
        return column.kind == "text"
    values = column.numbers()[~column.missing()]
    return not says(name, METRIC | clues.ERROR) and bool((values == np.floor(values)).all())


def _series(table: Table, moments: np.ndarray, names: list[str]) -> str | None:
    """The column of fewest levels that tells apart the rows of one moment."""
    shared = table.rows / (moments.max() + 1)
    if shared < 1.5:
        return None
    rows = np.flatnonzero(moments <= max(20, 20_000 / shared))
    fitting = {}
    for name in names:
        codes = table.column(name).take(rows).levels().codes
        levels = int(codes.max()) + 1
        distinct = len(np.unique(moments[rows] * levels + codes))
        if levels <= min(3 * shared, len(rows) / 2) and distinct > 0.98 * len(rows):
            fitting[name] = levels
    return min(fitting, key=fitting.__getitem__, default=None)
