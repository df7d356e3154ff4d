"""Read dates as people write them: `2024-01-31`, `31/01/2024`, `Jan 31, 2024 2:05 PM`."""

from typing import NamedTuple

import polars as pl

from tiltproof.schemas.messages import cure
from tiltproof.services.tables.dates import DAY, offset_in
from tiltproof.services.tables.files.numbers import DoubtError
from tiltproof.services.tables.periods import LAST_SHORT_YEAR, MONTH_NUMBERS
from tiltproof.services.tables.zones import Zoning, known_zone

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:t|,?\s+)(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9](?:[.,][0-9]+)?))?\s?(?<half>[ap]m)?"
    r"(?:\s?(?<offset>z|utc|gmt|[-+][0-9]{2}:?(?:[0-9]{2})?)(?:\[[-+/\w]{1,64}\])?)?)?"
)
_SMALL, _YEAR = "[0-9]{1,2}", "(?<year>[0-9]{4}|[0-9]{2})"
_DAY, _NAME = rf"(?<day>{_SMALL})(?:st|nd|rd|th)?", r"(?<month>[a-z]{3,9})\.?"
_EITHER_ORDER = rf"(?<day>{_SMALL})[/-](?<month>{_SMALL})[/-]{_YEAR}"
_FORMS = [
    rf"(?<year>[0-9]{{4}})[-/.](?<month>{_SMALL})[-/.](?<day>{_SMALL})",
    rf"(?<day>{_SMALL})\. ?(?<month>{_SMALL})\. ?(?<year>[0-9]{{4}})",
    r"(?<day>[0-9]{2})\.(?<month>[0-9]{2})\.(?<year>[0-9]{2})",
    rf"{_DAY}[-/ ]{_NAME}[-/, ] ?{_YEAR}",
    rf"{_NAME} {_DAY},? {_YEAR}",
    _EITHER_ORDER,
]
_PATTERNS = [f"^{_WEEKDAY}{form}{_TIME}$" for form in _FORMS]


class SpelledDates(NamedTuple):
    seconds: pl.Series
    """Since 1970 on the clock as written, and null where a cell is not a date."""
    zoning: Zoning | None
    day_first: bool | None
    """The order that was used, if any cell needed one."""


def looks_like_dates(cells: pl.Series) -> bool:
    """Whether most of some present cells have the shape of a date."""
    lowered = cells.str.to_lowercase()
    found = pl.select(pl.any_horizontal(lowered.str.contains(each) for each in _PATTERNS))
    return 2 * found.to_series().sum() > len(cells)


def spelled_dates(cells: pl.Series, day_first: bool | None, usual: bool | None) -> SpelledDates:
    """`usual` is the order to take if neither `day_first` nor the cells tell it."""
    written, cells, order = cells, cells.str.to_lowercase(), None
    offsets = pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    seconds = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    for form, pattern in zip(_FORMS, _PATTERNS, strict=True):
        if not cells.str.contains(pattern).any():
            continue
        parts = cells.str.extract_groups(pattern).struct.unnest()
        offsets = offsets.fill_null(parts["offset"])
        found = _seconds(parts)
        if form == _EITHER_ORDER:
            swapped = _seconds(parts.rename({"day": "month", "month": "day"}))
            order = _order(found, swapped, usual) if day_first is None else day_first
            if order is None:
                found = found.fill_null(swapped)
            elif not order:
                found = swapped
        seconds = seconds.fill_null(found)
    return SpelledDates(seconds, _zoning(written, offsets.set(seconds.is_null(), None)), order)


def _zoning(written: pl.Series, offsets: pl.Series) -> Zoning | None:
    if not offsets.count():
        return None
    spellings = offsets.drop_nulls().unique().to_list()
    found = {
        each: offset_in("2000-01-01T00:00" + ("Z" if each.isalpha() else each.rstrip(":")))
        for each in spellings
    }
    sizes = offsets.replace_strict(
        {each: size for each, (size, _) in found.items()}, default=None, return_dtype=pl.Float64
    )
    named = written.filter(offsets.is_not_null()).str.extract(r"\[(.+)\]$").unique().to_list()
    zone = known_zone(named[0]) if len(named) == 1 else None
    in_utc = all(name == "UTC" for _, name in found.values())
    return Zoning(sizes.to_numpy(), "UTC" if in_utc else zone)


def _order(by_day: pl.Series, by_month: pl.Series, usual: bool | None) -> bool | None:
    """Whether the day is first. None if it makes no difference."""
    needs_day = (by_day.is_not_null() & by_month.is_null()).any()
    needs_month = (by_month.is_not_null() & by_day.is_null()).any()
    if needs_day != needs_month:
        return bool(needs_day)
    if usual is not None and not needs_day:
        return usual
    differing = (by_day != by_month).arg_true()
    if len(differing):
        raise DoubtError(
            differing[0],
            "may have the day or the month first. Send "
            + cure("file.day_first", True)
            + " or "
            + cure("file.day_first", False, text="false")
            + ".",
            "text",
        )
    return None


def _seconds(parts: pl.DataFrame) -> pl.Series:
    year, hour, half = pl.col("year").cast(pl.Int64), pl.col("hour").cast(pl.Int64), pl.col("half")
    century = pl.when(year > 99).then(0).when(year > LAST_SHORT_YEAR).then(1900).otherwise(2000)
    day = pl.concat_str(
        year + century, pl.col("month").replace(MONTH_NUMBERS), "day", separator="-"
    ).str.to_date("%Y-%m-%d", strict=False)
    hours = (
        pl.when(half.is_null() & (hour.fill_null(0) < 24))
        .then(hour.fill_null(0))
        .when(hour <= 12)
        .then(hour % 12 + 12 * (half == "pm").cast(pl.Int64))
    )
    minutes = pl.col("minute").cast(pl.Int64).fill_null(0)
    seconds = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    return parts.select(
        day.cast(pl.Int64) * DAY + hours * 3_600 + minutes * 60 + seconds
    ).to_series()
