"""Read dates as people write them: `2024-01-31`, `31/01/2024`, `Jan 31, 2024 2:05 PM`."""

import polars as pl

from tiltproof.schemas.messages import cure
from tiltproof.services.tables.dates import DAY
from tiltproof.services.tables.files.numbers import DoubtError

LAST_SHORT_YEAR = 68
"""As in POSIX, 68 is 2068 and 69 is 1969."""

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, None)
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:t|,?\s+)(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9](?:[.,][0-9]+)?))?\s?(?<half>[ap]m)?"
    r"(?:\s?(?:z|utc|gmt|[-+][0-9]{2}:?(?:[0-9]{2})?))?)?"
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
_PARTS = ["year", "month", "day", "hour", "minute", "second", "half"]


def looks_like_dates(cells: pl.Series) -> bool:
    """Whether most of some present cells have the shape of a date."""
    lowered = cells.str.to_lowercase()
    found = pl.select(pl.any_horizontal(lowered.str.contains(each) for each in _PATTERNS))
    return 2 * found.to_series().sum() > len(cells)


def spelled_dates(cells: pl.Series, day_first: bool | None) -> pl.Series:
    """Wall-clock seconds since 1970, null where a cell is not a date."""
    cells = cells.str.to_lowercase()
    seconds = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    for form, pattern in zip(_FORMS, _PATTERNS, strict=True):
        if not cells.str.contains(pattern).any():
            continue
        parts = cells.str.extract_groups(pattern).struct.unnest().select(_PARTS)
        found = _seconds(parts)
        if form == _EITHER_ORDER:
            swapped = _seconds(parts.rename({"day": "month", "month": "day"}))
            found = _in_order(found, swapped, day_first)
        seconds = seconds.fill_null(found)
    return seconds


def _in_order(by_day: pl.Series, by_month: pl.Series, day_first: bool | None) -> pl.Series:
    if day_first is not None:
        return by_day if day_first else by_month
    needs_day = (by_day.is_not_null() & by_month.is_null()).any()
    needs_month = (by_month.is_not_null() & by_day.is_null()).any()
    if needs_day != needs_month:
        return by_day if needs_day else by_month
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
    return by_day.fill_null(by_month)


def _seconds(parts: pl.DataFrame) -> pl.Series:
    year, hour, half = pl.col("year").cast(pl.Int64), pl.col("hour").cast(pl.Int64), pl.col("half")
    century = pl.when(year > 99).then(0).when(year > LAST_SHORT_YEAR).then(1900).otherwise(2000)
    day = pl.concat_str(
        year + century, pl.col("month").replace(_MONTH_NUMBERS), "day", separator="-"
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
