"""Time zones, and the offsets from UTC that zoned times carry."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tiltproof.services.tables.dates import DAY, FIRST_SECOND, LAST_SECOND
from tiltproof.solvers.problem import Floats, Integers

SUMMER_SHIFT = 3_600
"""How far a change of the clocks moves an offset."""


class Zoning(NamedTuple):
    """What places a column's times in UTC."""

    offsets: Floats
    """The seconds that each row's clock is ahead of UTC, or NaN if it does not say."""
    zone: str | None = None
    """The zone of all the rows, if they name one."""


def taken(zoning: Zoning | None, rows: Integers) -> Zoning | None:
    return None if zoning is None else Zoning(zoning.offsets[rows], zoning.zone)


def known_zone(name: str | None) -> str | None:
    """The name, if it is a zone's. A fixed offset is none, since it may be a zone's winter."""
    if name is None or name.startswith(("Etc/GMT+", "Etc/GMT-")):
        return None
    if name == "UTC":
        return name
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return None
    return name


def offsets_at_instants(zone: str, instants: Floats) -> Floats:
    if zone == "UTC":
        return instants * 0.0
    clock = ZoneInfo(zone)
    return _offsets(instants, lambda moment: moment.replace(tzinfo=UTC).astimezone(clock))


def offsets_on_clock(zone: str, seconds: Floats) -> Floats:
    """Of a time that the clock shows twice, the first is meant."""
    if zone == "UTC":
        return seconds * 0.0
    clock = ZoneInfo(zone)
    return _offsets(seconds, lambda moment: moment.replace(tzinfo=clock))


def _offsets(seconds: Floats, place: Callable[[datetime], datetime]) -> Floats:
    """Each day is looked up once. Only on a day when the clocks change is each time."""

    def look_up(times: Floats) -> Floats:
        within = np.clip(times, FIRST_SECOND + 2 * DAY, LAST_SECOND - 2 * DAY).tolist()
        moments = (place(datetime(1970, 1, 1) + timedelta(seconds=each)) for each in within)
        return np.array([(each.utcoffset() or timedelta()).total_seconds() for each in moments])

    known = np.isfinite(seconds)
    times = seconds[known]
    days, places = np.unique(times // DAY * DAY, return_inverse=True)
    found = look_up(days)[places]
    changing = found != look_up(days + DAY)[places]
    distinct, places = np.unique(times[changing], return_inverse=True)
    found[changing] = look_up(distinct)[places]
    offsets = np.full(len(seconds), np.nan)
    offsets[known] = found
    return offsets


def offset_text(offset: float) -> str:
    """Such as `+05:30`, or nothing for NaN."""
    if math.isnan(offset):
        return ""
    minutes, seconds = divmod(round(abs(offset)), 60)
    text = f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{seconds:02}" if seconds else text
