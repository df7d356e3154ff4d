"""Months, quarters and weeks, such as `Jan 2010` and `2010-Q1`. As dates they are their starts."""

import math
import re
from collections.abc import Sequence

from tiltproof.services.tables.dates import seconds_in

LAST_SHORT_YEAR = 68
"""As in POSIX, 68 is 2068 and 69 is 1969."""

_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, None)
}
_YEAR, _NAME = "(?P<year>[12][0-9]{3})", r"(?P<month>[a-z]{3,9})\.?"
_SHORT = re.compile(rf"{_NAME}[- ]'?(?P<year>[0-9]{{2}})")
_FORMS = [
    re.compile(rf"{_YEAR}[-/m](?P<month>0[1-9]|1[0-2])"),
    re.compile(rf"(?P<month>0?[1-9]|1[0-2])/{_YEAR}"),
    re.compile(rf"{_NAME},?[-/ ]?{_YEAR}"),
    re.compile(rf"{_YEAR}[-/ ]{_NAME}"),
    re.compile(rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])"),
    re.compile(rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}"),
    _SHORT,
]
_LONGEST = len("2024-01-01/2024-01-07")
_FEW_NUMBERS, _SHORTEST_MONTH = 4, 28


def start_of(text: str | None) -> float:
    """The date that an ISO text spells, or the start of a period. Otherwise NaN."""
    seconds = seconds_in(text)
    if not math.isnan(seconds) or text is None or len(text) > _LONGEST:
        return seconds
    first, _, last = text.partition("/")
    if not math.isnan(seconds_in(last)):  # a week, as pandas writes it
        return seconds_in(first)
    text = text.strip().lower()
    for form in _FORMS:
        if found := form.fullmatch(text):
            return _start(found.groupdict())
    return math.nan


def _start(parts: dict[str, str]) -> float:
    year = int(parts["year"])
    if year < 100:
        year += 1900 if year > LAST_SHORT_YEAR else 2000
    if "quarter" in parts:
        month = str(3 * int(parts["quarter"]) - 2)
    else:
        month = MONTH_NUMBERS.get(parts["month"], parts["month"])
    return seconds_in(f"{year}-{month:0>2}-01")


def starts_of(levels: Sequence[str | None]) -> list[float]:
    """Those of a column's levels. `Jan-10` is no date if the others show that 10 may be a day."""
    short = {
        level: int(found["year"])
        for level in levels
        if level and len(level) <= _LONGEST and (found := _SHORT.fullmatch(level.strip().lower()))
    }
    numbers = set(short.values())
    may_be_days = (
        len(numbers) > _FEW_NUMBERS
        and all(1 <= number <= 31 for number in numbers)
        and (len(numbers) >= _SHORTEST_MONTH or 2 * len(numbers) > len(short))
    )
    return [math.nan if may_be_days and level in short else start_of(level) for level in levels]
