"""What a calibration remembers of how its dates were written, so as to read later ones alike."""

import numpy as np

from tiltproof.schemas.export import DateHabit
from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.tables.columns import TEXTUAL, Column, DateColumn, TextColumn, levels_of
from tiltproof.services.tables.dates import FIRST_SECOND, LAST_SECOND, date_texts, microseconds
from tiltproof.services.tables.zones import (
    SUMMER_SHIFT,
    Zoning,
    known_zone,
    offset_text,
    offsets_at_instants,
    offsets_on_clock,
)
from tiltproof.solvers.problem import Floats


def habit_of(column: Column) -> DateHabit | None:
    """Times from several zones have no one clock, so each stays on its own."""
    zone, offsets = None, []
    if column.zoning is not None:
        zone, found = column.zoning.zone, column.zoning.offsets
        distinct, counts = np.unique(found[~np.isnan(found)], return_counts=True)
        if zone is None and len(distinct) and np.ptp(distinct) <= SUMMER_SHIFT:
            offsets = distinct[np.argsort(-counts, kind="stable")].tolist()
    if zone is None and not offsets and column.day_first is None:
        return None
    return DateHabit(zone=zone, offsets=offsets, day_first=column.day_first)


def on_clock(name: str, column: Column, habit: DateHabit) -> tuple[Column, list[str]]:
    """The column with its times on the calibration's clock, and any warning of that."""
    if column.kind == "number" and not column.doubtful and (habit.zone or habit.offsets):
        column = _instants(column)
    if column.kind not in TEXTUAL or column.doubtful:
        return column, []
    if habit.zone is not None:
        return _in_zone(name, column, habit.zone), []
    if not habit.offsets or column.zoning is None:
        return column, []
    own = column.zoning.offsets
    foreign = ~np.isnan(own) & ~np.isin(own, habit.offsets)
    if len(habit.offsets) == 1 and column.zoning.zone != "UTC":
        foreign &= np.abs(own - habit.offsets[0]) != SUMMER_SHIFT  # the zone's other season
    if not foreign.any():
        return column, []
    usual = habit.offsets[0]
    warning = coded(
        "clock_guessed",
        f"Column {quoted(name)} has times at {offset_text(own[foreign][0])}, which were moved to "
        f"the calibration's {offset_text(usual)}. If its zone has summer time, they may be an "
        "hour off. Send them in that zone, or calibrate on times that name it, as "
        '"2024-03-01T14:30-05:00[America/New_York]" does.',
    )
    return _moved(column, own, Zoning(np.where(foreign, usual, own))), [warning]


def _instants(column: Column) -> Column:
    """pandas writes zoned times in JSON as milliseconds since 1970 in UTC."""
    seconds = column.dates()
    if (np.isnan(seconds) != column.missing()).any():
        return column
    return DateColumn(seconds, Zoning(seconds * 0.0, "UTC"))


def _in_zone(name: str, column: Column, zone: str) -> Column:
    """A time with no offset is taken to be on that zone's clock already."""
    own = np.full(len(column), np.nan) if column.zoning is None else column.zoning.offsets
    if column.zoning is not None and column.zoning.zone == zone and not np.isnan(own).any():
        return column
    if known_zone(zone) is None:
        raise InvalidError(
            f"The calibration reads column {quoted(name)} in the time zone {quoted(zone)}, which "
            "this machine does not know. Install or upgrade the Python package tzdata."
        )
    seconds = column.dates()
    offsets, bare = offsets_at_instants(zone, seconds - own), np.isnan(own)
    offsets[bare] = offsets_on_clock(zone, seconds[bare])
    return _moved(column, own, Zoning(offsets, zone))


def _moved(column: Column, own: Floats, zoning: Zoning) -> Column:
    shifts = np.nan_to_num(zoning.offsets - own)
    seconds = np.clip(column.dates() + shifts, FIRST_SECOND, LAST_SECOND)
    if isinstance(column, DateColumn):
        return DateColumn(seconds, zoning, column.day_first)
    levels = column.levels()
    if shifts.any():
        texts = np.array(levels.names, object)[levels.codes]
        texts[shifts != 0] = date_texts(microseconds(seconds[shifts != 0]))
        levels = levels_of(texts.tolist())
    return TextColumn(levels, column.kind, zoning)
