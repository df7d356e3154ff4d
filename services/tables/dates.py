"""ISO dates as seconds since 1970 on the clock as written, and back."""

import math
import re
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.problem import Floats

DAY = 86_400
FIRST_SECOND, LAST_SECOND = -62_135_596_800, 253_402_300_799
"""The years 1 to 9999."""

_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?)?)"
    r"(?: ?(?P<offset>Z|UTC|[-+][0-9]{2}(?::?[0-9]{2}(?::[0-9]{2})?)?)"
    r"(?:\[(?P<zone>[-+/\w]{1,64})\])?)?"
)


def _moment(text: str) -> datetime | None:
    found = _ISO.fullmatch(text)
    if found is None or len(found[1]) == 10 < len(text):
        return None
    try:
        return datetime.fromisoformat(found[1])
    except ValueError:
        return None


def seconds_in(text: str | None) -> float:
    """The date that an ISO text spells, or NaN. An offset from UTC is not applied."""
    moment = None if text is None else _moment(text.strip())
    return math.nan if moment is None else (moment - _EPOCH).total_seconds()


def offset_in(text: str | None) -> tuple[float, str | None]:
    """An ISO time's seconds ahead of UTC, or NaN, and the zone that it names as in RFC 9557."""
    found = None if text is None else _ISO.fullmatch(text.strip())
    if found is None or found["offset"] is None or _moment(found[0]) is None:
        return math.nan, None
    if found["offset"] in ("Z", "UTC"):
        return 0.0, "UTC"
    digits = found["offset"][1:].replace(":", "").ljust(6, "0")
    size = int(digits[:2]) * 3_600 + int(digits[2:4]) * 60 + int(digits[4:])
    if size >= DAY:
        return math.nan, None
    return float(-size if found["offset"][0] == "-" else size), found["zone"]


def _written(moment: datetime) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def date_text(seconds: float) -> str | None:
    """The one spelling of a date. Midnight is the day alone."""
    if not FIRST_SECOND <= seconds < LAST_SECOND + 1:
        return None
    return _written(_EPOCH + timedelta(seconds=seconds))


def microseconds(seconds: Floats) -> NDArray[np.datetime64]:
    """Dates as numpy's own, with NaT where one is missing."""
    missing = np.isnan(seconds)
    fraction, whole = np.modf(np.where(missing, 0.0, seconds))
    ticks = whole.astype(np.int64) * 1_000_000 + np.rint(fraction * 1e6).astype(np.int64)
    return np.where(missing, np.datetime64("NaT", "us"), ticks.astype("datetime64[us]"))


def date_texts(moments: NDArray[np.datetime64]) -> list[str | None]:
    """As `date_text`, for many."""
    return [
        None if text == "NaT" else text.removesuffix(".000000").removesuffix("T00:00:00")
        for text in np.datetime_as_string(moments).tolist()
    ]


def date_level(text: str) -> str:
    """The one spelling of a text that is an ISO date. Any other text stays as it is."""
    moment = _moment(text)
    return text if moment is None else _written(moment)


def date_part(part: str, seconds: Floats) -> Floats:
    """The year, month, day, weekday (Monday is 0) or hour of finite dates."""
    whole = np.floor(seconds).astype(np.int64)
    days = whole // DAY
    if part == "hour":
        found = whole // 3_600 % 24
    elif part == "weekday":
        found = (days + 3) % 7
    else:
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        if part == "day":
            found = days - months.astype("datetime64[D]").astype(np.int64) + 1
        else:
            count = months.astype(np.int64)
            found = count % 12 + 1 if part == "month" else count // 12 + 1970
    return np.asarray(found, np.float64)


def from_milliseconds(numbers: Floats) -> Floats:
    """Seconds, for the numbers that can only be milliseconds since 1970, and NaN for the others.

    A year, an hour or a count of seconds would be a moment close to 1970. So a date that close
    counts only if it is a midnight, or stands among later or earlier ones.
    """
    size = np.abs(np.where(np.isfinite(numbers), numbers, np.nan))
    usable = (size >= 1e11) & (size < 1e13)  # outside 1966 to 1973, and within 1653 to 2286
    midnight = (size % 86_400_000 == 0) & (size < 1e11)
    if usable.any():
        usable |= midnight | ((size >= 1e10) & (size < 1e11))
    elif (midnight | np.isnan(size)).all():
        usable = midnight & (size > 0).any()
    return np.where(usable, numbers / 1_000, np.nan)
