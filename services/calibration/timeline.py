"""Read when each row happens, when it was issued, and which series it belongs to."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tiltproof.schemas.adaptation import AdaptSpec
from tiltproof.services.calibration.jumps import far_gap
from tiltproof.services.common.draws import Tokens, digest
from tiltproof.services.tables import Column, Faults, Table
from tiltproof.services.tables.columns import TEXTUAL, level_name
from tiltproof.services.tables.dates import DAY, date_part, date_text
from tiltproof.services.tables.periods import start_of
from tiltproof.solvers.adaptive.calendar import CALENDARS, SEASONS
from tiltproof.solvers.adaptive.tracker import MOST_SNAPSHOTS, Rows
from tiltproof.solvers.problem import Floats, Integers, Mask

LATEST = 1e100
"""A time as a number is at most this large, so that any two can be subtracted."""
LONG_WEEKEND = 5 * DAY
REMEMBERED_CHARACTERS = 40
"""The longest text that the caches of times and series hold. A date is cut to this."""


@lru_cache(maxsize=4096)
def seconds_of(text: str | None) -> float:
    """The time that an ISO date spells, or a month such as 2024-03. Otherwise NaN."""
    return start_of(text)


def _dates(column: Column) -> Floats:
    if column.kind != "text" or len(column) > 1:
        return column.dates()
    codes, names = column.levels()
    return np.array(
        [seconds_of(name and name[:REMEMBERED_CHARACTERS]) for name in names], np.float64
    )[codes]


@dataclass(frozen=True)
class Timeline:
    spec: AdaptSpec
    dated: bool
    """Times are dates, in seconds since 1970, and not plain numbers."""
    calendars: tuple[str, ...] = ()
    """The parts of a date whose seasons may have errors of their own size."""
    far: float | None = None
    """A longer gap between one time and the next may be a slip."""
    periods: tuple[float, ...] = ()
    """With `lead`, the latest distinct times, among which it is counted back."""

    @classmethod
    def of(cls, spec: AdaptSpec, table: Table) -> "Timeline":
        timeline = cls._without_periods(spec, table)
        if spec.lead is None:
            return timeline
        return replace(
            timeline, periods=tuple(np.unique(timeline.times(Faults(table), spec.time)).tolist())
        )

    def with_periods(self, times: Floats) -> "Timeline":
        """The timeline once those times have passed. It forgets the periods of long ago."""
        if self.spec.lead is None:
            return self
        kept = np.union1d(self.periods, times)[-(self.spec.lead + MOST_SNAPSHOTS) :]
        return replace(self, periods=tuple(kept.tolist()))

    @classmethod
    def _without_periods(cls, spec: AdaptSpec, table: Table) -> "Timeline":
        column = table.column(spec.time)
        if column.kind not in TEXTUAL or np.isfinite(column.numbers()).any():
            return cls(spec, False, (), far_gap(column.numbers(), 0))
        times = _dates(column)
        gaps = np.diff(np.unique(times[np.isfinite(times)]))
        days = np.median(gaps) / DAY if len(gaps) else 1.0
        far = far_gap(times, LONG_WEEKEND)
        if days < 7:
            return cls(spec, True, ("weekday", "hour") if days < 1 else ("weekday",), far)
        return cls(spec, True, ("month",) if 28 <= days < 100 else (), far)

    def times(self, faults: Faults, name: str) -> Floats:
        """A column's times. Unusable ones are marked, and read as 0."""
        single = self.dated and faults.table.rows == 1
        if single and math.isfinite(time := seconds_of(_short_text(faults.table, name))):
            return np.array([time])
        column = faults.table.column(name)
        times = _dates(column) if self.dated else column.numbers()
        if len(times) == 1 and abs(times.item()) <= LATEST:
            return times
        unusable = ~(np.abs(times) <= LATEST)
        (faults.add_non_dates if self.dated else faults.add_non_numbers)(unusable, name)
        return np.where(unusable, 0.0, times)

    def read(self, faults: Faults, features: Floats, timed: bool = True) -> Rows:
        """Unless `timed`, the rows have no times, and count as coming after every outcome."""
        table, spec = faults.table, self.spec
        if not timed:
            future, seasons = (
                np.full(table.rows, math.inf),
                np.full((table.rows, CALENDARS), SEASONS - 1),
            )
            return Rows(features, self._series(table), future, future, seasons)
        times = self.times(faults, spec.time)
        known = np.nextafter(times, -math.inf)
        if spec.issued is not None:
            known = np.minimum(known, self.times(faults, spec.issued))
        elif spec.lead is not None and spec.lead > 1 and table.rows:
            known = np.minimum(known, self._counted_back(times, ~faults.rows, spec.lead))
        return Rows(features, self._series(table), times, known, self._seasons(times))

    def _counted_back(self, times: Floats, valid: Mask, lead: int) -> Floats:
        """The period that lies so many before each time."""
        periods = np.union1d(self.periods, times[valid])
        if len(periods) < 2:
            return times
        places = np.minimum(periods.searchsorted(times), len(periods) - 1) - lead
        return np.asarray(
            periods[np.maximum(places, 0)] + np.minimum(places, 0) * np.diff(periods).min()
        )

    def issued_before(self, rows: Rows, latest: float) -> Mask:
        """Which rows were surely issued before that time.

        The periods between the last outcome and a new forecast are unknown, and may be short.
        """
        early = rows.known < latest
        if self.spec.lead is None or len(self.periods) < 2:
            return early
        shortest = np.diff(self.periods).min()
        return np.asarray(early & (rows.times - (self.spec.lead - 0.5) * shortest < latest))

    def shown(self, time: float) -> str | float:
        return (date_text(time) or time) if self.dated else time

    def _series(self, table: Table) -> Tokens:
        """A missing name is a series like any other."""
        if self.spec.series is None:
            return np.zeros(table.rows, np.uint64)
        if table.rows == 1 and (cell := _short_text(table, self.spec.series)) is not None:
            return np.array([_known_token(level_name(cell))], np.uint64)
        codes, names = table.column(self.spec.series).levels()
        found = (
            _known_token(n) if len(n or "") <= REMEMBERED_CHARACTERS else _token(n) for n in names
        )
        return np.fromiter(found, np.uint64, len(names))[codes]

    def _seasons(self, times: Floats) -> Integers:
        if len(times) == 1:
            return _seasons_at(self.calendars, times.item())
        return _seasons(self.calendars, times)


def _short_text(table: Table, name: str) -> str | None:
    """A single row's cell, if it is such a text. This spares building its column."""
    cell = table.first_cell(name)
    return cell if type(cell) is str and 0 < len(cell) <= REMEMBERED_CHARACTERS else None


def _token(name: str | None) -> int:
    return int.from_bytes(digest("" if name is None else f"={name}"), "little")


_known_token = lru_cache(maxsize=1 << 15)(_token)


def _seasons(calendars: tuple[str, ...], times: Floats) -> Integers:
    seasons = np.zeros((len(times), CALENDARS), np.int64)
    for place, part in enumerate(calendars):
        seasons[:, place] = date_part(part, times)
    return seasons


@lru_cache(maxsize=4096)
def _seasons_at(calendars: tuple[str, ...], time: float) -> Integers:
    """Single rows mostly ask about the same few times."""
    return _seasons(calendars, np.array([time]))
